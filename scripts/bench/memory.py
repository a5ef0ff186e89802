"""The memory that `--dry-run` foretells for a run in process, against the peak that the run has.

python -m scripts.bench.memory [--scale 0.3] [--method "lpa --refine gn"]... [EDGES...]

The graphs are LFR with integer and with 36-character ids, record links, and any that you name.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from scripts.bench.processes import WORK
from scripts.drills.cluster import generated

# A process's peak starts at its parent's, so the parent must be small.
_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024)
"""


def record_links(components: int) -> pa.Table:
    """Random trees of 2 to 50 nodes, most of them pairs, on shuffled ids."""
    random = np.random.default_rng(0)
    sizes = np.minimum(1 + random.zipf(2.1, components), 50)
    first = np.repeat(np.cumsum(sizes) - sizes, sizes)
    nodes = np.arange(len(first))
    parents = first + (random.random(len(nodes)) * (nodes - first)).astype(np.int64)
    ids, linked = random.permutation(len(nodes)) * 1009, nodes != first
    return pa.table({"src": ids[nodes[linked]], "dst": ids[parents[linked]]})


def with_text_ids(edges: pa.Table, nodes: int) -> pa.Table:
    random = np.random.default_rng(0)
    names = pa.array(str(uuid.UUID(bytes=random.bytes(16))) for _ in range(nodes))
    return pa.table({end: names.take(edges[end]) for end in ("src", "dst")})


def made_graphs(scale: float) -> list[Path]:
    nodes, components = int(scale * 1_000_000), int(scale * 1_600_000)
    WORK.mkdir(exist_ok=True)
    lfr = generated(WORK, nodes)
    texts, links = WORK / f"texts-{nodes}.parquet", WORK / f"links-{components}.parquet"
    if not texts.exists():
        pq.write_table(with_text_ids(pq.read_table(lfr), nodes), texts)
    if not links.exists():
        pq.write_table(record_links(components), links)
    return [lfr, texts, links]


def printed(*command: Any) -> str:
    return subprocess.check_output([sys.executable, *map(str, command)], text=True)


def measure(edges: Path, method: str) -> None:
    job = ("-m", "ncluster", "run", "--engine", "local", "--quiet", "--method", *method.split())
    plan = json.loads(printed(*job, edges, "--dry-run", "--json"))
    with tempfile.TemporaryDirectory() as folder:
        used = int(printed("-c", _PEAK, sys.executable, *job, edges, f"{folder}/out"))
    foretold, name = plan["memory"]["in_process"], edges.parent if edges.is_dir() else edges
    print(
        f"| {name.stem} | {plan['nodes']:,} | {plan['rows']:,} | {method} | {foretold / 1e9:.2f} "
        f"| {used / 1e9:.2f} | {foretold / used:.2f} |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("edges", nargs="*", type=Path)
    parser.add_argument("--scale", type=float, default=1.0, help="of the made graphs; 0 for none")
    parser.add_argument("--method", action="append")
    arguments = parser.parse_args()
    print(
        "| Graph | Nodes | Rows | Method | Foretold, GB | Used, GB | Ratio |\n" + "|---" * 7 + "|"
    )
    for edges in [*(made_graphs(arguments.scale) if arguments.scale else ()), *arguments.edges]:
        for method in arguments.method or ("components", "lpa", "leiden", "auto"):
            measure(edges, method)
