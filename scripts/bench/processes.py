"""Timing whole processes. Files are kept in .bench/.

NCLUSTER_BENCH_INPUTS names another folder for the graphs and rivals, which checkouts can share.
"""

import compileall
import functools
import json
import os
import signal
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow.parquet as pq

from ncluster.evaluation.compare import compare

ROOT = Path(__file__).parents[2]
WORK = ROOT / ".bench"
INPUTS = Path(os.environ.get("NCLUSTER_BENCH_INPUTS", WORK))
OUT = WORK / "out"
BIN = Path(sys.executable).parent
LOOPBACK = {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
# A process's peak memory starts at its parent's, so the parent must be small.
_LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
status = subprocess.call(sys.argv[1:])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(chr(0), time.perf_counter() - started, used.ru_maxrss, used.ru_utime + used.ru_stime)
sys.exit(status)
"""


class Measured(NamedTuple):
    seconds: float
    gigabytes: float  # the peak of the largest process
    printed: str
    finished: bool = True
    cpu_seconds: float = 0.0

    @property
    def info(self) -> dict[str, Any]:
        return json.loads(self.printed)


def measure(*command: Any, limit: float | None = None, **variables: str) -> Measured:
    """Run a command to its end, or stop it after `limit` seconds."""
    launcher = subprocess.Popen(
        [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | LOOPBACK | variables,
        cwd=ROOT,
        process_group=0,
    )
    try:
        out, err = launcher.communicate(timeout=limit)
    except subprocess.TimeoutExpired as expired:
        return Measured(expired.timeout, 0.0, "", finished=False)
    finally:
        if launcher.poll() is None:
            os.killpg(launcher.pid, signal.SIGKILL)
            launcher.wait()
    if launcher.returncode:
        sys.exit(f"{command} failed:\n{err[-3000:]}")
    printed, _, figures = out.rpartition("\0")
    seconds, kilobytes, cpu_seconds = map(float, figures.split())
    return Measured(seconds, kilobytes * 1024 / 1e9, printed, cpu_seconds=cpu_seconds)


@functools.cache
def write_bytecode() -> None:
    """As pip does for the rivals. Python itself may be told to write none."""
    for package in ("ncluster", "local_kernels"):
        compileall.compile_dir(ROOT / package, quiet=1)


def ours(graph: Path, method: str, *flags: Any, **variables: str) -> Measured:
    write_bytecode()
    job = ("run", graph, OUT, "--method", method, "--overwrite", "--json", *flags)
    return measure(sys.executable, "-m", "ncluster", *job, **variables)


def rival(name: str, graph: Path, *arguments: Any, limit: float | None = None) -> Measured:
    python = icebug_python() if name == "icebug" else sys.executable
    WORK.mkdir(exist_ok=True)
    job = (name, graph, WORK / "rival", *arguments)
    return measure(python, ROOT / "scripts" / "bench" / "rivals.py", *job, limit=limit)


def icebug(graph: Path, method: str) -> Measured:
    """Less the time that it takes to score its answer."""
    run = rival("icebug", graph, method)
    return run._replace(seconds=run.seconds - run.info["scoring"])


def median(runs: list[Measured]) -> Measured:
    return sorted(runs)[len(runs) // 2]


def ami(membership: Path, graph: Path) -> float:
    truth = pq.read_table(str(graph).replace(".edges.", ".truth."))
    return compare(pq.read_table(membership), truth)["ami"]


def lfr_graph(nodes: int) -> Path:
    """NetworKit's LFR: mean degree 20, mixing 0.3, sizes 20 to 1,000, ids and rows shuffled."""
    path = INPUTS / f"lfr-{nodes}.edges.parquet"
    if not path.exists():
        INPUTS.mkdir(parents=True, exist_ok=True)
        measure(sys.executable, "-m", "scripts.bench.rivals", "make_lfr", path, nodes)
    return path


def icebug_python() -> Path:
    """icebug imports as `networkit` too, so it gets an environment of its own."""
    python = INPUTS / "icebug" / "bin" / "python"
    if not (INPUTS / "icebug" / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
        packages = ("icebug", "pyarrow", "scipy")
        subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True)
        (INPUTS / "icebug" / "installed").touch()
    return python


def in_turns(*runs: Callable[[], Measured], turns: int = 3) -> list[Measured]:
    """The median of each, as they take turns."""
    measured = [[run() for run in runs] for _ in range(turns)]
    return [median(list(times)) for times in zip(*measured, strict=True)]


def header(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}", flush=True)


def row(*cells: Any) -> None:
    texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)
