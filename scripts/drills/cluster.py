"""A standalone master with two workers, whose executors have only the packed environment."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import pyspark

from ncluster.frames import spark_version
from ncluster.storage.locate import locate
from ncluster.storage.result_rows import read_table
from scripts.bench.processes import BIN, ROOT, WORK

SPARK_HOME = Path(pyspark.__file__).parent
SPARK_ENVIRONMENT = {
    "SPARK_HOME": str(SPARK_HOME),
    "SPARK_SCALA_VERSION": "2.12" if spark_version() < 4 else "2.13",
    "SPARK_LOCAL_IP": "127.0.0.1",
}


class Cluster(NamedTuple):
    url: str
    workers: list[subprocess.Popen]
    archive: Path

    def submit(self, *job: Any, script: Path = ROOT / "jobs" / "cluster.py") -> list[Any]:
        return [
            *(ROOT / "scripts" / "submit", "standalone", "--master", self.url),
            *("--archives", f"{self.archive}#environment"),
            *("--conf", f"spark.pyspark.driver.python={sys.executable}"),
            *("--conf", "spark.executor.cores=1", "--conf", "spark.ui.enabled=false"),
            *(script, *job),
        ]

    def processes(self, name: str) -> list[psutil.Process]:
        """The executors ("java") or their Python workers ("python")."""
        found = []
        for worker in self.workers:
            for child in psutil.Process(worker.pid).children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    if child.name().startswith(name):
                        found.append(child)
        return found


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_for_port(port: int) -> None:
    for _ in range(600):
        if listens(port):
            return
        time.sleep(0.2)
    raise TimeoutError(f"nothing listens on port {port}")


@contextlib.contextmanager
def started(
    *command: Any, log: Path, environment: dict[str, str] | None = None
) -> Iterator[subprocess.Popen]:
    """A process that is ended afterwards, with all that it started."""
    environment = (environment or os.environ) | SPARK_ENVIRONMENT
    with log.open("w") as file:
        process = subprocess.Popen(
            list(map(str, command)), stdout=file, stderr=file, env=environment, cwd=log.parent
        )
        try:
            yield process
        finally:
            kill_tree(process)


def kill_tree(process: subprocess.Popen) -> None:
    if process.poll() is None:
        parent = psutil.Process(process.pid)
        for member in [parent, *parent.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                member.send_signal(signal.SIGKILL)
    process.wait()


def pack_environment(*methods: str) -> Path:
    """An archive with these methods' compiled code. One that is newer than the source is kept."""
    archive = WORK / f"{'-'.join(('environment', *methods))}.tar.gz"
    sources = (ROOT / name for name in ("ncluster", "local_kernels"))
    changed = max(file.stat().st_mtime for folder in sources for file in folder.rglob("*.py"))
    if not archive.exists() or archive.stat().st_mtime < changed:
        subprocess.run(
            [ROOT / "scripts" / "pack-environment", archive, *(methods or ["none"])],
            env=os.environ | {"PYTHON": sys.executable},
            check=True,
            stdout=subprocess.DEVNULL,
        )
    return archive


def bare_environment() -> dict[str, str]:
    """A Python without our packages, and a home that cannot be written."""
    bare = {"PATH": f"{Path(sys.base_prefix) / 'bin'}:/usr/bin:/bin", "HOME": "/proc/none"}
    return bare | {name: os.environ[name] for name in ("JAVA_HOME",) if name in os.environ}


def hadoop_version() -> str:
    return next(SPARK_HOME.glob("jars/hadoop-client-api-*.jar")).stem.rpartition("-")[2]


def jar(artifact: str) -> Path:
    """GROUP:NAME:VERSION from Maven, without what it depends on."""
    _, name, version = artifact.split(":")
    file = WORK / "jars" / f"{name}-{version}.jar"
    if not file.exists():
        goal = ("dependency:copy", f"-Dartifact={artifact}", f"-DoutputDirectory={file.parent}")
        subprocess.run(["mvn", "--batch-mode", "--quiet", *goal], check=True)
    return file


@contextlib.contextmanager
def standalone(folder: Path, *compiled: str) -> Iterator[Cluster]:
    archive = pack_environment(*compiled)
    bare = bare_environment()
    launch, port = SPARK_HOME / "bin" / "spark-class", free_port()
    url = f"spark://127.0.0.1:{port}"
    with contextlib.ExitStack() as stack:

        def daemon(name: str, kind: str, *arguments: Any) -> subprocess.Popen:
            command = (
                launch,
                f"org.apache.spark.deploy.{kind.lower()}.{kind}",
                "--host",
                "127.0.0.1",
            )
            options = {"SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false"}
            process = started(
                *command,
                "--webui-port",
                0,
                *arguments,
                log=folder / f"{name}.log",
                environment=bare | options,
            )
            return stack.enter_context(process)

        daemon("master", "Master", "--port", port)
        wait_for_port(port)
        workers = [
            daemon(name, "Worker", "--cores", 1, "--memory", "4g", "--work-dir", folder / name, url)
            for name in ("worker-1", "worker-2")
        ]
        yield Cluster(url, workers, archive)


@contextlib.contextmanager
def connect_server(folder: Path, conf: dict[str, str]) -> Iterator[str]:
    """A Spark Connect server's URL."""
    port = free_port()
    conf = conf | {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": str(port),
        "spark.ui.enabled": "false",
    }
    server = [
        *(SPARK_HOME / "bin" / "spark-submit", "--master", "local[2]"),
        *("--class", "org.apache.spark.sql.connect.service.SparkConnectServer"),
        *(f"--conf={key}={value}" for key, value in conf.items()),
        "spark-internal",
    ]
    environment = os.environ | {"PYSPARK_PYTHON": sys.executable}
    with started(*server, log=folder / "server.log", environment=environment):
        wait_for_port(port)
        yield f"sc://127.0.0.1:{port}"


@contextlib.contextmanager
def drill_folder() -> Iterator[Path]:
    WORK.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="drill-", dir=WORK) as folder:
        yield Path(folder)


def generated(folder: Path, nodes: int) -> Path:
    """The edges of an LFR graph with ten edges a node; its truth lies beside them."""
    graph = folder / f"lfr-{nodes}"
    if not graph.exists():
        sizes = ("-p", f"nodes={nodes}", "-p", "min_size=20", "-p", "max_size=100")
        subprocess.run([BIN / "ncluster", "generate", "lfr", graph, *sizes, "--quiet"], check=True)
    return graph / "edges"


def membership(out: Path) -> Any:
    return read_table(locate(out / "membership")).sort_by("node")


def check(title: str, passed: bool) -> None:
    print(f"{'ok    ' if passed else 'FAILED'} {title}", flush=True)
    if not passed:
        sys.exit(1)
