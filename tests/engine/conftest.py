import pytest

from ncluster.progress import Progress
from ncluster.run.pipeline import new_engine
from ncluster.storage.locate import locate
from tests.storage.stores import mounted

_ON_SPARK = [pytest.param(name, marks=pytest.mark.spark) for name in ("spark", "hadoop")]


@pytest.fixture(params=["local", *_ON_SPARK])
def engine(request, tmp_path):
    """In process, and on Spark with a work folder that is mounted or that only Hadoop reaches."""
    spark = None if request.param == "local" else request.getfixturevalue("spark")
    root = mounted(spark, tmp_path) if request.param == "hadoop" else tmp_path
    return new_engine(spark, locate(f"{root}/work", spark), Progress())
