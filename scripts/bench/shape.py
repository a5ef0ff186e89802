"""A cluster's shape on one machine: many blocks, and a low limit on what one task may take.

    python -m scripts.bench.shape [stage|spark|graphframes ...]

`scripts.bench.shapes` has steps and quality, and `scripts.drills.scale` the bytes at 100M edges.
"""

import sys
from functools import partial

from scripts.bench.processes import header, in_turns, lfr_graph, ours, rival, row
from scripts.bench.speed import GITHUB, LARGE, SPREAD

SPARK = ("--master", "local[2]")
# A rival is stopped once it has taken this many times as long as we have.
PATIENCE = 8


def stage() -> None:
    graph = lfr_graph(LARGE)
    header("LFR, cluster stage in process", "One task, s", "64 blocks, s", "Ratio", "Steps")
    for method in ("leiden", "auto"):
        runs = in_turns(*(partial(ours, graph, method, *flags) for flags in ((), SPREAD)))
        whole, spread = (run.info["seconds"]["cluster"] for run in runs)
        row(f"`{method}`", whole, spread, spread / whole, runs[1].info["traffic"]["steps"])


def spark() -> None:
    graph = lfr_graph(LARGE)
    whole, spread = (ours(graph, "leiden", *SPARK, *flags) for flags in ((), SPREAD))
    header("LFR on Spark", "Default options, s", "64 blocks, s", "Ratio")
    row("`leiden`", whole.seconds, spread.seconds, spread.seconds / whole.seconds)


def graphframes() -> None:
    header(
        "github-map on Spark", "Seconds", "GraphFrames' algorithm", "Seconds", "Theirs over ours"
    )
    algorithms = {
        "lpa": ("graphx", "graphframes"),
        "components": ("graphx", "two_phase", "randomized_contraction"),
    }
    for method, theirs in algorithms.items():
        seconds = in_turns(partial(ours, GITHUB, method, *SPARK))[0].seconds
        limit = PATIENCE * seconds
        for algorithm in theirs:
            run = rival(f"graphframes_{method}", GITHUB, algorithm, limit=limit)
            over, limit = "" if run.finished else "over ", run.seconds
            figures = f"{over}{run.seconds:.0f}", f"{over}{run.seconds / seconds:.1f}"
            row(f"`{method}`", seconds, f"`{algorithm}`", *figures)


if __name__ == "__main__":
    sections = {run.__name__: run for run in (stage, spark, graphframes)}
    for section in sys.argv[1:] or sections:
        sections[section]()
