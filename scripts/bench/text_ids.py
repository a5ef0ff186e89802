"""Ingest of an LFR graph with 36-character ids, over the same graph with integer ids.

    python -m scripts.bench.text_ids [--nodes 1000000]

Each figure is the least of three runs. Reading is the part that Arrow spends on decoding Parquet.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import pyarrow.parquet as pq

from ncluster.blocks.ingest import ingest
from ncluster.engine.local import LocalEngine
from ncluster.io.open import open_edges
from ncluster.io.table import Edges
from ncluster.options import Options
from scripts.bench.memory import with_text_ids
from scripts.bench.processes import WORK
from scripts.drills.cluster import generated

OPTIONS = Options.parse({})


def seconds(path: Path, work: Callable[[Edges], object]) -> tuple[float, float]:
    """On the clock, and of CPU time."""
    runs = []
    for _ in range(3):
        edges = open_edges(path, OPTIONS.read)
        wall, cpu = time.perf_counter(), time.process_time()
        work(edges)
        runs.append((time.perf_counter() - wall, time.process_time() - cpu))
    return min(wall for wall, _ in runs), min(cpu for _, cpu in runs)


def main(nodes: int) -> None:
    WORK.mkdir(exist_ok=True)
    integers, texts = generated(WORK, nodes), WORK / f"texts-{nodes}.parquet"
    if not texts.exists():
        pq.write_table(with_text_ids(pq.read_table(integers), nodes), texts)
    print("| Ids | Seconds | CPU seconds | Of those, reading |\n|---|---|---|---|")
    rows = []
    for name, path in (("integers", integers), ("text", texts)):
        wall, cpu = seconds(path, lambda edges: ingest(LocalEngine(), edges, OPTIONS))
        _, reading = seconds(path, lambda edges: edges.rows.read())
        print(f"| {name} | {wall:.2f} | {cpu:.2f} | {reading:.2f} |")
        rows.append((wall, cpu))
    wall, cpu = (text / integer for integer, text in zip(*rows, strict=True))
    print(f"| text over integers | {wall:.1f} | {cpu:.1f} | |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=1_000_000)
    main(parser.parse_args().nodes)
