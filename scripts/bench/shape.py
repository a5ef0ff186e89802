"""A cluster's shape on one machine: many blocks, and a low limit on what one task may take.

    python -m scripts.bench.shape [steps|stage|spark|graphframes ...]

`scripts.bench.engine` has Spark's fixed costs, and `scripts.drills.scale` the bytes at 100M edges.
"""

import sys
from functools import partial

from scripts.bench.kernel_case import DATA
from scripts.bench.processes import header, in_turns, lfr_graph, ours, rival, row
from scripts.bench.speed import GITHUB, LARGE, SPREAD

SHAPE = ("--blocks", "32", "--max-local-edges", "100000")
SPARK = ("--master", "local[2]")
# The public graphs with more edges than that limit.
REAL = (
    *("arxiv96-coauthor", "arxiv96-cite", "classic3", "email-enron", "com-dblp"),
    *("twitter-ego", "github-map", "cnr-2000", "imdb-costar"),
)
# A rival is stopped once it has taken this many times as long as we have.
PATIENCE = 8


def steps() -> None:
    header("Method on github-map", "Steps")
    for method in ("leiden", "auto", "lpa", "fec", "potential", "components"):
        row(f"`{method}`", ours(GITHUB, method, *SHAPE).info["traffic"]["steps"])
    header("`leiden` on", "Steps", "Modularity", "Less that in one task")
    for name in REAL:
        graph = DATA / "graphs" / f"{name}.edges.parquet"
        whole, spread = (ours(graph, "leiden", *flags).info for flags in ((), SHAPE))
        change = f"{spread['modularity'] - whole['modularity']:+.4f}"
        row(name, spread["traffic"]["steps"], f"{spread['modularity']:.4f}", change)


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
    sections = {run.__name__: run for run in (steps, stage, spark, graphframes)}
    for section in sys.argv[1:] or sections:
        sections[section]()
