"""One Spark session for the whole suite, on loopback."""

import os
import sys
from importlib.metadata import version

import pytest

from ncluster.engine.compatibility import check_java
from ncluster.engine.launch import own_settings
from tests.graphs import ROOT

GRAPHFRAMES_JARS = sorted((ROOT / ".jars").glob(f"graphframes-*spark{version('pyspark')[0]}_*.jar"))


def pytest_collection_modifyitems(items):
    for item in items:
        if "spark" in item.fixturenames:
            item.add_marker(pytest.mark.spark)


@pytest.fixture(autouse=True)
def low_limits_hold(monkeypatch):
    """`auto` would search the tests' small graphs in one task, whatever their limit."""
    monkeypatch.setattr("ncluster.methods.multilevel.auto.SMALL_GRAPH", 0)


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    from pyspark.sql import SparkSession

    check_java()
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    settings = own_settings("local[2,2]") | {
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": "2g",
        # Short jobs never repay the optimising compiler.
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        "spark.jars": ",".join(map(str, GRAPHFRAMES_JARS)),
    }
    session = SparkSession.builder.config(map=settings).getOrCreate()
    yield session
    session.stop()
