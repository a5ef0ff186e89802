import pytest

from ncluster.progress import Progress
from ncluster.run.pipeline import new_engine
from ncluster.storage.locate import locate
from tests.storage.stores import mounted, reachable

_ON_SPARK = [pytest.param(name, marks=pytest.mark.spark) for name in ("spark", "store", "hadoop")]


@pytest.fixture(params=["local", *_ON_SPARK])
def engine(request, tmp_path, monkeypatch):
    """In process, and on Spark with a work folder on a disk, in a store, or for Hadoop alone."""
    spark = None if request.param == "local" else request.getfixturevalue("spark")
    root = mounted(spark, tmp_path) if request.param == "hadoop" else tmp_path
    if request.param == "store":
        root = reachable(spark, tmp_path, monkeypatch)
    return new_engine(spark, locate(f"{root}/work", spark), Progress())
