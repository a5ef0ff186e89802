"""Large graphs on the standalone cluster: time, memory and bytes moved.

    python -m scripts.drills.scale [--millions 100 1000] [--executors 1 2]
                                   [--graphs easy giants heavy] [JOB ...]

A job is a method and its flags. `--work viewfs://drill/work` puts the work folder on a Hadoop file
system that Python cannot open, as HDFS would be, so that all values go through the shuffle.
Each run's record, with the time and bytes of every step, is kept in .bench/.
"""

import argparse
import contextlib
import itertools
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pyarrow.parquet as pq

from ncluster.evaluation.agreement import ami
from ncluster.progress import total_seconds
from scripts.bench.processes import WORK, header, row
from scripts.drills.cluster import (
    BIN,
    Cluster,
    drill_folder,
    generated,
    membership,
    standalone,
    started,
)

JOBS = ("lpa", "auto", "scan -p eps=0.3", "travel", "potential", "fec")


def graph_of(name: str, millions: int) -> Path:
    """The edges; the truth lies beside them. All have a mixing of 0.3."""
    if name == "easy":
        return generated(WORK, millions * 100_000)
    giants = ("planted", "groups=4", f"size={millions * 25_000}", "degree=20", "p_in=0.7")
    heavy = (
        *("lfr", f"nodes={millions * 62_500}", "degree=32", "max_degree=10000"),
        *("degree_exponent=2.1", "min_size=20", "max_size=50000", "size_exponent=1.5"),
    )
    (generator, *params), graph = giants if name == "giants" else heavy, WORK / f"{name}-{millions}"
    if not graph.exists():
        flags = [flag for param in params for flag in ("-p", param)]
        subprocess.run(
            [BIN / "ncluster", "generate", generator, graph, *flags, "--quiet"], check=True
        )
    return graph / "edges"


def resident(process: psutil.Process) -> float:
    with contextlib.suppress(psutil.Error):
        return process.memory_info().rss / 1e9
    return 0.0


def run(
    cluster: Cluster, folder: Path, edges: Path, method: str, executors: int
) -> tuple[float, float, float, float]:
    """Seconds, and the peak GB of the driver (JVM and Python), any Python worker and the disk."""
    mount = f"spark.hadoop.fs.viewfs.mounttable.drill.link./work={folder.as_uri()}"
    flags = ("--method", *method.split(), "--conf", mount)
    shutil.rmtree(folder / "out", ignore_errors=True)
    job = cluster.submit(edges, folder / "out", *flags)
    job[2:2] = ["--conf", f"spark.cores.max={executors}"]
    began, driver, task = time.perf_counter(), 0.0, 0.0
    used = [shutil.disk_usage(folder).used]
    with started(*job, log=folder / "driver.log") as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                root = psutil.Process(process.pid)
                driver = max(driver, sum(map(resident, [root, *root.children(recursive=True)])))
            task = max([task, *map(resident, cluster.processes("python"))])
            used.append(shutil.disk_usage(folder).used)
            time.sleep(0.5)
    if process.returncode:
        sys.exit((folder / "driver.log").read_text())
    return time.perf_counter() - began, driver, task, (max(used) - used[0]) / 1e9


def accuracy(out: Path, edges: Path) -> float:
    found = membership(out)
    truth = pq.read_table(edges.parent / "truth")["community"].take(found["node"])
    return ami(found["community"].fill_null(-1).to_numpy(), truth.to_numpy())


def measure_job(
    cluster: Cluster, folder: Path, graph: str, millions: int, method: str, executors: int
) -> None:
    edges = graph_of(graph, millions)
    seconds, driver, task, disk = run(cluster, folder, edges, method, executors)
    info = json.loads((folder / "out" / "run.json").read_text())
    traffic = info["traffic"]
    shutil.copy(
        folder / "out" / "run.json",
        WORK / f"{method.split()[0]}-{graph}-{millions}-{executors}.json",
    )
    row(
        *(f"`{method}`", graph, f"{info['edges'] / 1e6:.0f}M", executors, info["blocks"]),
        *(f"{seconds:.0f}", f"{total_seconds(info['seconds']):.0f}", traffic["steps"]),
        *(f"{traffic[name] / info['edges']:.0f}" for name in ("bytes_read", "bytes_written")),
        *(f"{task:.2f}", f"{driver:.2f}", f"{disk:.1f}"),
        f"{accuracy(folder / 'out', edges):.3f}",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("jobs", nargs="*", default=JOBS)
    parser.add_argument("--millions", nargs="+", type=int, default=[100], help="of edges")
    parser.add_argument("--executors", nargs="+", type=int, default=[2], choices=[1, 2])
    parser.add_argument(
        "--graphs", nargs="+", default=["easy"], choices=["easy", "giants", "heavy"]
    )
    given = parser.parse_args()
    methods = [job.split()[0] for job in given.jobs]  # the executors get these compiled
    with drill_folder() as folder, standalone(folder, *methods) as cluster:
        header(
            *(
                "Method",
                "Graph",
                "Edges",
                "Executors",
                "Blocks",
                "Seconds",
                "Without start-up",
                "Steps",
            ),
            *("Bytes read an edge", "Written", "Python worker, GB", "Driver, GB", "Disk, GB"),
            "AMI",
        )
        for case in itertools.product(given.graphs, given.millions, given.jobs, given.executors):
            measure_job(cluster, folder, *case)
