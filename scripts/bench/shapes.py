"""Every distributed method on the hard shapes, in one task and across blocks, in process.

    python -m scripts.bench.shapes [--methods fec lpa] [--shapes hub grid] [--edges N] [--seeds N]

A shape is one of `shape_graphs.SHAPES`, or the name of a public graph. A pair of figures is one
task's, then that across blocks. Only the seconds depend on the machine.
"""

import argparse
import sys

import pyarrow.parquet as pq

from local_kernels.core.errors import InputError
from ncluster.catalogue import methods
from scripts.bench.kernel_case import DATA
from scripts.bench.processes import header, row
from scripts.bench.shape_graphs import SHAPES, Shape, shape
from scripts.bench.shape_runs import ONE_TASK, Run, across_blocks, measured_run

DISTRIBUTED = [name for name, method in methods().items() if method.program]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=DISTRIBUTED, choices=DISTRIBUTED)
    parser.add_argument("--shapes", nargs="+", default=list(SHAPES))
    parser.add_argument("--edges", type=int, default=1_000_000, help="about, in a seeded shape")
    parser.add_argument("--seeds", type=int, default=1, help="each makes a graph and seeds a run")
    parser.add_argument("--blocks", type=int, default=32)
    parser.add_argument("--max-local-edges", type=int, help="default: 1.6 times a block's edges")
    parser.add_argument("--max-community-size", type=int)
    arguments = parser.parse_args()
    header(
        *("Shape", "Method", "Seed", "AMI", "Modularity", "Communities", "Steps"),
        *("Largest task, MB", "Its step", "CPU, s", "Warnings"),
    )
    for name in arguments.shapes:
        for seed in range(arguments.seeds):
            graph = shape(name, arguments.edges, seed) if name in SHAPES else _public(name)
            spread = across_blocks(graph, arguments.blocks)
            spread["max_local_edges"] = arguments.max_local_edges or spread["max_local_edges"]
            common = {"seed": seed, "max_community_size": arguments.max_community_size}
            for method in arguments.methods:
                try:
                    runs = [measured_run(graph, method, **common, **x) for x in (ONE_TASK, spread)]
                    row(name, method, seed, *_figures(runs))
                except InputError as refusal:
                    row(name, method, seed, f"refused: {str(refusal).splitlines()[0]}")


def _public(name: str) -> Shape:
    edges, truth = (DATA / "graphs" / f"{name}.{table}.parquet" for table in ("edges", "truth"))
    if not edges.exists():
        sys.exit(f"{name} is not one of {', '.join(SHAPES)}, and there is no {edges}")
    known = pq.read_table(truth) if truth.exists() else None
    overlaps = known and len(known["node"].unique()) < len(known)
    return Shape(pq.read_table(edges), None if overlaps else known)


def _figures(runs: list[Run]) -> list[str]:
    def pair(values: list[float | None], layout: str) -> str:
        return ", ".join("-" if value is None else format(value, layout) for value in values)

    spread = runs[1].task_bytes
    return [
        pair([run.ami for run in runs], ".3f"),
        pair([run.info["modularity"] for run in runs], ".3f"),
        pair([run.info["communities"] for run in runs], "d"),
        pair([run.steps for run in runs], "d"),
        pair([run.largest_task / 1e6 for run in runs], ".2f"),
        max(spread, key=spread.__getitem__).strip("_"),
        pair([run.cpu_seconds for run in runs], ".1f"),
        pair([len(run.info["warnings"]) for run in runs], "d"),
    ]


if __name__ == "__main__":
    main()
