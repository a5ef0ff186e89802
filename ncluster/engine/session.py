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

        from ncluster.engine.launch import start_spark

        active = given or SparkSession.getActiveSession() or SparkSession._instantiatedSession
        if active and (given or not options.remote):
            if options.conf or options.remote or options.master not in (None, master_of(active)):
                raise InputError(
                    "master, remote and conf are for a new Spark session, but one is running; "
                    "leave them out, or stop it first"
                )
            yield active
            return
        spark = start_spark(SparkSession.builder.appName("ncluster"), options)
        try:
            yield spark
        finally:
            if not keep:
                with contextlib.suppress(Exception):  # a JVM that died has its own error to tell
                    spark.stop()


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


@contextlib.contextmanager
def scratch_folder(spark: Any, work: str | None) -> Iterator[Location]:
    """A new folder that the executors reach, for a run with no OUT; removed afterwards."""
    work = work or spark.conf.get("spark.checkpoint.dir", None)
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
