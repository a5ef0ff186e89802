"""Choosing between the engines, and getting a Spark session."""

import contextlib
import importlib.util
import os
import sys
import tempfile
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from local_kernels.core.errors import InputError
from ncluster.options import EngineOptions
from ncluster.redaction import without_secrets
from ncluster.storage.locate import UnreachableError, locate
from ncluster.storage.location import Location, is_classic

_THIS_MACHINE = ("localhost", "127.0.0.1")


def under_spark_submit() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ or "SPARK_REMOTE" in os.environ


def on_databricks() -> bool:
    """On one of its clusters, or as its client."""
    return "DATABRICKS_RUNTIME_VERSION" in os.environ or "databricks.connect" in sys.modules


def asks_for_spark(options: EngineOptions) -> bool:
    if options.engine != "auto":
        return options.engine == "spark"
    return bool(options.master or options.remote) or under_spark_submit()


@contextlib.contextmanager
def spark_session(options: EngineOptions, given: Any = None, keep: bool = False) -> Iterator[Any]:
    """The `given` or active session, untouched; else a new one, stopped unless `keep`."""
    if "pyspark" not in sys.modules and not importlib.util.find_spec("pyspark"):
        raise InputError(
            "this needs Spark, but Python finds no pyspark. Run the job with spark-submit, or pip "
            "install pyspark at your cluster's version"
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*pandas.*", category=FutureWarning)
        from pyspark.sql import SparkSession

        from ncluster.engine.compatibility import check_libraries, check_running_java
        from ncluster.engine.launch import start_spark, stopped_after

        check_libraries()
        active = given or SparkSession.getActiveSession() or SparkSession._instantiatedSession
        if active and (given or not options.remote):
            if options.conf or options.remote or options.master not in (None, master_of(active)):
                raise InputError(
                    "master, remote and conf are for a new Spark session, but one is running; "
                    "leave them out, or stop it first"
                )
            check_running_java(active)
            yield active
            return
        spark = start_spark(SparkSession.builder.appName("ncluster"), options)
        with contextlib.nullcontext() if keep else stopped_after(spark):
            check_running_java(spark)
            yield spark


@contextlib.contextmanager
def located(path: str) -> Iterator[tuple[Location, Any]]:
    """Where a path lies, and a session if only Spark's Hadoop can open it, as with HDFS."""
    with contextlib.ExitStack() as stack:
        try:
            location, spark = locate(path), None
        except UnreachableError as unreachable:
            print(f"starting Spark to reach {without_secrets(path)}", file=sys.stderr)
            try:
                spark = stack.enter_context(spark_session(EngineOptions()))
            except InputError as error:
                raise InputError(f"{unreachable}\n{error}") from None
            location = locate(path, spark)
        yield location, spark


def master_of(spark: Any) -> str | None:
    """None under Spark Connect, whose server is another machine for all we know."""
    return spark.conf.get("spark.master") if is_classic(spark) else None


def setting(spark: Any, key: str, if_hidden: str | None = None) -> str | None:
    """None if it is not set. Databricks' serverless compute refuses to tell most settings."""
    from pyspark.errors import PySparkException

    try:
        return spark.conf.get(key, None)  # type: ignore[no-any-return]
    except PySparkException as error:
        if "CONFIG_NOT_AVAILABLE" not in str(error):
            raise
        return if_hidden


def is_serverless(spark: Any) -> bool:
    """Whether it is Databricks' serverless compute, which has no executor size to tell."""
    if spark is None or is_classic(spark):
        return False
    return setting(spark, "spark.executor.memory", "hidden") == "hidden"


@contextlib.contextmanager
def scratch_folder(spark: Any, work: str | None) -> Iterator[Location]:
    """A new folder that the executors reach, for a run with no OUT; removed afterwards."""
    work = work or setting(spark, "spark.checkpoint.dir")
    if not work:
        master = master_of(spark)
        if not (master.startswith("local") if master else spark.client.host in _THIS_MACHINE):
            raise InputError(
                "on a cluster, name a folder that the driver and all executors reach: "
                "work=FOLDER, --work FOLDER or spark.checkpoint.dir"
            )
        work = Path(tempfile.gettempdir()).as_uri()
    folder = locate(work, spark) / f"ncluster-{uuid.uuid4().hex[:12]}"
    try:
        yield folder
    finally:
        folder.remove()
