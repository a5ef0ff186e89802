import pytest

from ncluster.progress import Progress
from ncluster.run.pipeline import new_engine
from ncluster.storage.locate import locate


@pytest.fixture(params=["local", pytest.param("spark", marks=pytest.mark.spark)])
def engine(request, tmp_path):
    spark = request.getfixturevalue("spark") if request.param == "spark" else None
    return new_engine(spark, locate(tmp_path / "work"), Progress())
