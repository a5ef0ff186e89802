"""The memory that `--dry-run` foretells for a run in process, against the peak that the run has.

python -m scripts.bench.memory [--scale 0.3] [--method "lpa --refine gn"]... [EDGES...]

The graphs are LFR with integer and with 36-character ids, record links, and any that you name.
"""

import argparse
import itertools
from collections.abc import Sequence
from pathlib import Path

from scripts.bench.inputs import lfr_with_text_ids, record_links
from scripts.bench.processes import header, lfr_graph, ours, row


def made_graphs(scale: float) -> list[Path]:
    nodes = int(scale * 1_000_000)
    return [lfr_graph(nodes), lfr_with_text_ids(nodes), record_links(int(scale * 1_600_000))]


def compare_memory(graphs: Sequence[Path], methods: Sequence[str]) -> None:
    header("Graph", "Nodes", "Rows", "Method", "Foretold, GB", "Used, GB", "Ratio")
    for graph, method in itertools.product(graphs, methods):
        job = (graph, *method.split(), "--engine", "local")
        plan, used = ours(*job, "--dry-run").info, ours(*job).gigabytes
        foretold, sizes = plan["memory"]["in_process"] / 1e9, (plan["nodes"], plan["rows"])
        name = (graph.parent if graph.is_dir() else graph).name.split(".")[0]
        row(name, *(f"{size:,}" for size in sizes), f"`{method}`", foretold, used, foretold / used)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("edges", nargs="*", type=Path)
    parser.add_argument("--scale", type=float, default=1.0, help="of the made graphs; 0 for none")
    parser.add_argument("--method", action="append")
    arguments = parser.parse_args()
    made = made_graphs(arguments.scale) if arguments.scale else []
    compare_memory(
        [*made, *arguments.edges], arguments.method or ("components", "lpa", "leiden", "auto")
    )
