"""Starting a Spark session of our own: checks first, then settings that suit block programs."""

import contextlib
import os
import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from local_kernels.core.errors import InputError
from ncluster.engine.compatibility import check_java
from ncluster.frames import spark_version
from ncluster.machine import machine_memory
from ncluster.options import EngineOptions
from ncluster.redaction import without_secrets
from ncluster.storage.location import is_classic

_LOG_SETTINGS = Path(__file__).with_name("log4j2.properties")
_LOCAL = "local[*,4]"  # all cores, and as many attempts at a task as on a cluster
# Most of the JVM's time would go to optimising code that runs a few times a step.
_JAVA_OPTIONS = (
    "-XX:Tier4InvocationThreshold=300000",
    "-XX:Tier4MinInvocationThreshold=100000",
    "-XX:Tier4CompileThreshold=500000",
    "-XX:Tier4BackEdgeThreshold=400000",
)


def start_spark(builder: Any, options: EngineOptions) -> Any:
    """Whatever the user has set, by --conf or by spark-submit, wins over our settings."""
    settings = {}
    if options.remote:
        builder = _connect(builder, options.remote)
    elif "PYSPARK_GATEWAY_PORT" in os.environ:
        settings = _submitted_settings(options.master)
    elif "SPARK_REMOTE" not in os.environ:
        check_java()
        settings = own_settings(options.master or str(options.conf.get("spark.master", _LOCAL)))
    try:
        builder = builder.config(map=settings | options.conf)
        return builder.create() if options.remote else builder.getOrCreate()
    except Exception as error:
        cause = without_secrets(str(getattr(error, "java_exception", error))).splitlines()[0]
        raise InputError(f"Spark did not start: {cause}. Check --master and --conf") from None


@contextlib.contextmanager
def stopped_after(spark: Any) -> Iterator[None]:
    """Stop it, but first stop passing on what its Python workers print.

    Spark closes an idle worker's socket before it ends the worker, which may then print a trace.
    """
    endings = [spark.stop]
    if is_classic(spark):
        java, streams = spark._jvm.java, spark._jvm.org.apache.commons.io.output
        errors = java.lang.System.err
        closable = java.io.PrintStream(streams.CloseShieldOutputStream(errors), True)
        java.lang.System.setErr(closable)
        endings = [lambda: java.lang.System.setErr(errors), closable.close, spark.stop]
    try:
        yield
    finally:
        for end in endings:
            # A JVM that died has its own error to tell.
            with contextlib.suppress(Exception), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Unable to cleanly shutdown")
                end()


def _connect(builder: Any, url: str) -> Any:
    try:
        import grpc
    except ImportError:
        raise InputError("--remote needs Spark Connect: pip install 'pyspark[connect]'") from None
    if url.startswith("sc://"):
        from pyspark.sql.connect.client import core

        channels = core.ChannelBuilder if spark_version() < 4 else core.DefaultChannelBuilder
        # The client itself would keep trying for ten minutes.
        try:
            with channels(url).toChannel() as channel:
                grpc.channel_ready_future(channel).result(timeout=15)
        except grpc.FutureTimeoutError:
            raise InputError(f"no Spark Connect server answers at {url.split('/;')[0]}") from None
    return builder.remote(url)


def _session_settings(master: str) -> dict[str, str]:
    settings = {
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.adaptive.enabled": "false",  # every step fixes its own partitions
    }
    # s3: must name the same store on Spark as in process, where pyarrow reads these variables.
    if endpoint := os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL"):
        settings["spark.hadoop.fs.s3a.endpoint"] = endpoint
        settings["spark.hadoop.fs.s3a.path.style.access"] = "true"
    if re.fullmatch(r"local(\[.*)?", master):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        settings |= {
            "spark.ui.enabled": "false",
            "spark.driver.host": os.environ.get("SPARK_LOCAL_IP", "127.0.0.1"),
            # With no network, compression and checksums only cost time.
            "spark.shuffle.compress": "false",
            "spark.shuffle.checksum.enabled": "false",
            "spark.sql.shuffle.orderIndependentChecksum.enabled": "false",
        }
        # Over TCP every Python task waits 40 ms for a delayed acknowledgement. The socket lies in
        # the JVM's temporary folder, whose path may be too long for it except where it is /tmp.
        if sys.platform == "linux":
            settings["spark.python.unix.domain.socket.enabled"] = "true"
    return settings


def own_settings(master: str) -> dict[str, str]:
    """For a JVM that we start ourselves."""
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    java = (f"-Dlog4j2.configurationFile={_LOG_SETTINGS.as_uri()}", *_JAVA_OPTIONS)
    settings = {"spark.master": master, "spark.driver.defaultJavaOptions": " ".join(java)}
    if master.startswith("local"):
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        settings["spark.driver.memory"] = f"{min(max(machine_memory() >> 22, 1024), 4096)}m"
    return settings | _session_settings(master)


def _submitted_settings(master: str | None) -> dict[str, str]:
    """For the JVM that spark-submit has started."""
    from pyspark import SparkContext

    SparkContext._ensure_initialized()
    _quieten(SparkContext._jvm)
    given = SparkContext._jvm.java.lang.System.getProperty
    ours = _session_settings(master or given("spark.master", ""))
    settings = {key: value for key, value in ours.items() if given(key) is None}
    return settings | ({"spark.master": master} if master else {})


def _quieten(jvm: Any) -> None:
    """Spark's built-in log settings print hundreds of lines; a user's own are respected."""
    from py4j.protocol import Py4JError

    with contextlib.suppress(Py4JError, TypeError):  # another logging library: let it talk
        # Spark would otherwise load its own settings again, on its next message.
        utilities = getattr(getattr(jvm.org.apache.spark.util, "Utils$"), "MODULE$")
        utilities.initializeLogIfNecessary(False, True)
        log4j = jvm.org.apache.logging.log4j
        source = log4j.LogManager.getContext(False).getConfiguration().getConfigurationSource()
        if "org/apache/spark/log4j2" in (source.getLocation() or ""):
            log4j.core.config.Configurator.reconfigure(jvm.java.net.URI(_LOG_SETTINGS.as_uri()))
