"""A run whose input, OUT and work folder are in a bucket, against the same run on a disk.

    python -m scripts.bench.bucket [--millions 10] [--ways WAY ...] [FLAGS of `ncluster run`]

The graph is LFR, and the bucket an S3 server on loopback. All ways must give the same result.

    disk      a local folder
    bucket    s3a://, which the tasks reach themselves
    distant   the same through a proxy that adds 30 ms to each request and fails one in a hundred
    shuffle   s3a:// with keys that only the JVM has
    viewfs    the disk under a name that only the JVM knows

Requests and bytes are counted where a proxy is used; `--count` puts one without delay before the
other ways too. CPU time is that of the whole run with its JVM and workers, without the server.
"""

import argparse
import contextlib
import json
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from pyarrow import fs

import ncluster
from ncluster.progress import total_seconds
from scripts.bench.processes import WORK, header, row
from scripts.drills.cluster import drill_folder, generated, started
from scripts.drills.s3 import BUCKET, Proxy, aim_at, client, s3_server, spark_flags

WAYS = ("disk", "bucket", "distant", "shuffle", "viewfs")
FLAGS = ("--blocks", "64", "--max-local-edges", "200000")
# Without this, SeaweedFS refuses Spark's renaming of a file that was uploaded in parts.
SHUFFLE = ("--conf", "spark.hadoop.fs.s3a.change.detection.mode=client")


class Run(NamedTuple):
    result: ncluster.Result
    seconds: float
    cpu_seconds: float
    proxy: Proxy | None


def timed(folder: Path, *job: Any) -> tuple[float, float]:
    """Seconds and CPU seconds. Spark does not wait for its workers, so the processes are polled."""
    began, used, log = time.perf_counter(), {}, folder / "driver.log"
    command = (sys.executable, "-m", "ncluster", "run", *job, "--master", "local[2]")
    with started(*command, log=log) as driver:
        while driver.poll() is None:
            with contextlib.suppress(psutil.Error):
                root = psutil.Process(driver.pid)
                for process in (root, *root.children(recursive=True)):
                    used[process.pid] = sum(process.cpu_times()[:2])
            time.sleep(0.25)
    if driver.returncode:
        sys.exit(log.read_text())
    return time.perf_counter() - began, sum(used.values())


def run(way: str, folder: Path, edges: Path, port: int, count: bool, flags: list[str]) -> Run:
    if way in ("disk", "viewfs"):
        mount = f"spark.hadoop.fs.viewfs.mounttable.bench.link./data={WORK.as_uri()}"
        root = WORK if way == "disk" else "viewfs://bench/data"
        paths = (f"{root}/{path.relative_to(WORK)}" for path in (edges, folder / way))
        times = timed(folder, *paths, *flags, "--conf", mount)
        return Run(ncluster.load(folder / way), *times, None)
    proxy = Proxy(port, 0.03, 0.01) if way == "distant" else Proxy(port) if count else None
    with proxy.running() if proxy else contextlib.nullcontext():
        aim_at(proxy.port if proxy else port, keys=way != "shuffle")
        paths = (f"s3a://{BUCKET}/{name}" for name in ("edges", way))
        times = timed(
            folder, *paths, *flags, *spark_flags(), *(SHUFFLE if way == "shuffle" else ())
        )
    aim_at(port)
    return Run(ncluster.load(f"s3://{BUCKET}/{way}"), *times, proxy)


def compare(ways: list[str], millions: float, count: bool, flags: list[str]) -> None:
    edges = generated(WORK, int(millions * 100_000))
    with drill_folder() as folder, s3_server(folder) as port:
        fs.copy_files(edges, f"{BUCKET}/edges", destination_filesystem=client(port))
        header(
            *("Way", "Stages, s", f"Over {ways[0]}", "Whole process, s", "CPU, s", "Steps"),
            *("Requests", "Failed", "MB sent", "MB fetched", "MB from executors' copies"),
        )
        first = None
        for way in ways:
            result, seconds, cpu_seconds, proxy = run(way, folder, edges, port, count, flags)
            info, members = result.info, result.membership.sort_by("node")
            (WORK / f"bucket-{way}.json").write_text(json.dumps(info, indent=2))
            stages, traffic = total_seconds(info["seconds"]), info["traffic"]
            first = first or (stages, members, info["modularity"])
            if (members, info["modularity"]) != first[1:]:
                sys.exit(f"{way} gave another result than {ways[0]}")
            if any("JVM" in note for note in info["notes"]) != (way in ("shuffle", "viewfs")):
                sys.exit(f"{way} did not take the way that it stands for: {info['notes']}")
            counts = ["", "", "", ""]
            if proxy:
                kinds = ", ".join(f"{name} {n:,}" for name, n in proxy.requests.most_common())
                counts = [f"{proxy.requests.total():,} ({kinds})", proxy.failed]
                counts += [f"{size / 1e6:,.0f}" for size in (proxy.bytes_up, proxy.bytes_down)]
            cached = f"{traffic['bytes_cached'] / 1e6:,.0f}"
            row(
                way,
                stages,
                stages / first[0],
                seconds,
                cpu_seconds,
                traffic["steps"],
                *counts,
                cached,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--millions", type=float, default=10, help="of edges")
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=list(WAYS[:4]))
    parser.add_argument("--count", action="store_true")
    given, flags = parser.parse_known_args()
    compare(given.ways, given.millions, given.count, flags or list(FLAGS))
