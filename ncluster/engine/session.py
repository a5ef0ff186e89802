"""Choosing between the engines, and getting a Spark session."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from local_kernels.errors import InputError
from ncluster.io.location import Location, locate
from ncluster.options import EngineOptions

LEAST_JAVA = 17
_THIS_MACHINE = ("localhost", "127.0.0.1")
_LOG_SETTINGS = Path(__file__).with_name("log4j2.properties")
# Most of the JVM's time would go to optimising code that runs a few times a step.
_JAVA_OPTIONS = (
    "-XX:Tier4InvocationThreshold=300000",
    "-XX:Tier4MinInvocationThreshold=100000",
    "-XX:Tier4CompileThreshold=500000",
    "-XX:Tier4BackEdgeThreshold=400000",
)


def under_spark_submit() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ or "SPARK_REMOTE" in os.environ


def asks_for_spark(options: EngineOptions) -> bool:
    if options.engine != "auto":
        return options.engine == "spark"
    return bool(options.master or options.remote) or under_spark_submit()


def machine_memory() -> int:
    """Bytes that this process may use: the machine's, or its container's if that is less."""
    limits = []
    for file in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    import psutil

    return min([psutil.virtual_memory().total, *limits])


def check_java() -> None:
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=os.path.join(home, "bin") if home else None)
    advice = (
        f"Spark needs Java {LEAST_JAVA} or newer. Install it (apt install openjdk-17-jre-headless, "
        "or brew install openjdk@17) and point JAVA_HOME at it, or use --engine local."
    )
    if not java:
        where = f"under JAVA_HOME ({home})" if home else "on the PATH"
        raise InputError(f"there is no Java {where}. {advice}")
    try:
        said = subprocess.run([java, "-version"], capture_output=True, text=True, timeout=60).stderr
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"{java} does not run ({error}). {advice}") from None
    version = re.search(r'version "(?:1\.)?(\d+)', said)
    if not version or int(version[1]) < LEAST_JAVA:
        found = f"is Java {version[1]}" if version else "is not a working Java"
        raise InputError(f"{java} {found}. {advice}")


@contextlib.contextmanager
def spark_session(options: EngineOptions, given: Any = None, keep: bool = False) -> Iterator[Any]:
    """The `given` or active session, untouched; else a new one, stopped unless `keep`."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*pandas.*", category=FutureWarning)
        from pyspark.sql import SparkSession

        active = given or SparkSession.getActiveSession() or SparkSession._instantiatedSession
        if active and (given or not options.remote):
            if options.conf or options.remote or options.master not in (None, master_of(active)):
                raise InputError(
                    "master, remote and conf are for a new Spark session, but one is running; "
                    "leave them out, or stop it first"
                )
            yield active
            return
        spark = _start(SparkSession.builder.appName("ncluster"), options)
        try:
            yield spark
        finally:
            if not keep:
                with contextlib.suppress(Exception):  # a JVM that died has its own error to tell
                    spark.stop()


def master_of(spark: Any) -> str | None:
    """None under Spark Connect, whose server is another machine for all we know."""
    return spark.conf.get("spark.master") if "_jsparkSession" in vars(spark) else None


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


def _start(builder: Any, options: EngineOptions) -> Any:
    settings = {}
    if options.remote:
        builder = _connect(builder, options.remote)
    elif not under_spark_submit():
        check_java()
        settings = _own_settings(
            options.master or str(options.conf.get("spark.master", "local[*]"))
        )
    elif options.master:
        builder = builder.master(options.master)
    if "PYSPARK_GATEWAY_PORT" in os.environ:
        _quieten_submitted_jvm()
    for key, value in (settings | options.conf).items():
        builder = builder.config(key, value)
    try:
        return builder.create() if options.remote else builder.getOrCreate()
    except Exception as error:
        cause = str(getattr(error, "java_exception", error)).splitlines()[0]
        raise InputError(f"Spark did not start: {cause}. Check --master and --conf") from None


def _connect(builder: Any, url: str) -> Any:
    try:
        import grpc
    except ImportError:
        raise InputError("--remote needs Spark Connect: pip install 'pyspark[connect]'") from None
    if url.startswith("sc://"):
        from pyspark.sql.connect.client.core import DefaultChannelBuilder

        # The client itself would keep trying for ten minutes.
        try:
            with DefaultChannelBuilder(url).toChannel() as channel:
                grpc.channel_ready_future(channel).result(timeout=15)
        except grpc.FutureTimeoutError:
            raise InputError(f"no Spark Connect server answers at {url.split('/;')[0]}") from None
    return builder.remote(url)


def _own_settings(master: str) -> dict[str, str]:
    """For a JVM that we start ourselves."""
    settings = {
        "spark.master": master,
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.adaptive.enabled": "false",  # every step fixes its own partitions
        "spark.driver.defaultJavaOptions": " ".join(
            (f"-Dlog4j2.configurationFile={_LOG_SETTINGS.as_uri()}", *_JAVA_OPTIONS)
        ),
    }
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    if master.startswith("local"):
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        settings |= {
            "spark.ui.enabled": "false",
            "spark.driver.host": os.environ["SPARK_LOCAL_IP"],
            "spark.driver.memory": f"{min(max(machine_memory() >> 22, 1024), 4096)}m",
            # With no network, compression and checksums only cost time.
            "spark.shuffle.compress": "false",
            "spark.shuffle.checksum.enabled": "false",
            "spark.sql.shuffle.orderIndependentChecksum.enabled": "false",
        }
    return settings


def _quieten_submitted_jvm() -> None:
    """Spark's built-in log settings print hundreds of lines; a user's own are respected."""
    from pyspark import SparkContext

    SparkContext._ensure_initialized()
    log4j = SparkContext._jvm.org.apache.logging.log4j
    source = log4j.LogManager.getContext(False).getConfiguration().getConfigurationSource()
    if "org/apache/spark/log4j2" in (source.getLocation() or "org/apache/spark/log4j2"):
        log4j.core.config.Configurator.reconfigure(
            SparkContext._jvm.java.net.URI(_LOG_SETTINGS.as_uri())
        )
    if SparkContext._jvm.java.lang.System.getProperty("spark.master", "").startswith("local"):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
