"""10M and 100M edges on the standalone cluster: time, memory and bytes moved.

    python -m scripts.drills.scale [JOB ...]

A job is a method and its flags. `--work viewfs://drill/work` puts the work folder on a Hadoop file
system that Python cannot open, as HDFS would be, so that all values go through the shuffle.
"""

import contextlib
import json
import sys
import time
from pathlib import Path

import psutil
import pyarrow.parquet as pq

from ncluster.evaluation.agreement import ami
from ncluster.progress import total_seconds
from scripts.bench.processes import WORK, header, row
from scripts.drills.cluster import Cluster, drill_folder, generated, membership, standalone, started

JOBS = ("lpa", "scan -p eps=0.3", "auto", "auto --work viewfs://drill/work")


def resident(process: psutil.Process) -> float:
    with contextlib.suppress(psutil.Error):
        return process.memory_info().rss / 1e9
    return 0.0


def run(cluster: Cluster, folder: Path, edges: Path, method: str) -> tuple[float, float, float]:
    """Seconds, and the peak GB of the driver (JVM and Python) and of any Python worker."""
    mount = f"spark.hadoop.fs.viewfs.mounttable.drill.link./work={folder.as_uri()}"
    flags = ("--method", *method.split(), "--overwrite", "--conf", mount)
    job = cluster.submit(edges, folder / "out", *flags)
    began, driver, task = time.perf_counter(), 0.0, 0.0
    with started(*job, log=folder / "driver.log") as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                root = psutil.Process(process.pid)
                driver = max(driver, sum(map(resident, [root, *root.children(recursive=True)])))
            task = max([task, *map(resident, cluster.processes("python"))])
            time.sleep(0.5)
    if process.returncode:
        sys.exit((folder / "driver.log").read_text())
    return time.perf_counter() - began, driver, task


def accuracy(out: Path, edges: Path) -> float:
    found = membership(out)
    truth = pq.read_table(edges.parent / "truth")["community"].take(found["node"])
    return ami(found["community"].fill_null(-1).to_numpy(), truth.to_numpy())


def compare_sizes(cluster: Cluster, folder: Path, method: str) -> None:
    first = None
    for edges in (generated(WORK, nodes) for nodes in (1_000_000, 10_000_000)):
        seconds, driver, task = run(cluster, folder, edges, method)
        info = json.loads((folder / "out" / "run.json").read_text())
        stages = total_seconds(info["seconds"])
        first, traffic = first or (seconds, stages), info["traffic"]
        row(
            *(f"`{method}`", f"{info['edges'] / 1e6:.0f}M", info["blocks"], f"{seconds:.0f}"),
            *(seconds / first[0], stages / first[1], traffic["steps"]),
            *(
                traffic[name] / 1e9
                for name in ("bytes_read", "bytes_written", "largest_task_bytes")
            ),
            *(task, driver, accuracy(folder / "out", edges)),
        )


if __name__ == "__main__":
    with drill_folder() as folder, standalone(folder) as cluster:
        header(
            *("Method", "Edges", "Blocks", "Seconds", "Growth", "Without start-up", "Steps"),
            *("GB read", "GB written", "Largest task input, GB"),
            *("Python worker, GB", "Driver, GB", "AMI"),
        )
        for method in sys.argv[1:] or JOBS:
            compare_sizes(cluster, folder, method)
