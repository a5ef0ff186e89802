"""Whole processes on one machine beside their rivals, as Markdown tables. Run it when idle.

    python -m scripts.bench.speed [rivals|methods|previous|start ...]

Contenders take turns and each figure is the median of three, with a warm compile cache.
"""

import itertools
import shutil
import sys
import tempfile
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from scripts.bench.kernel_case import DATA
from scripts.bench.processes import (
    OUT,
    WORK,
    ami,
    header,
    icebug,
    in_turns,
    lfr_graph,
    ours,
    row,
)

LARGE = 1_000_000
GITHUB = DATA / "graphs" / "github-map.edges.parquet"
SPREAD = ("--blocks", "64", "--max-local-edges", "200000")  # the large graph then fits no task


def rivals() -> None:
    header("Graph", "ncluster", "Seconds", "icebug", "Seconds", "Ratio", "Modularity", "Theirs")
    for name, graph in (("LFR", lfr_graph(LARGE)), ("github-map", GITHUB)):
        pairs = {"lpa": "PLP", "leiden": "PLM", "auto": "PLM"}
        programs = {method: partial(ours, graph, method) for method in pairs}
        programs |= {method: partial(icebug, graph, method) for method in ("PLP", "PLM")}
        runs = dict(zip(programs, in_turns(*programs.values()), strict=True))
        for method, other in pairs.items():
            mine, theirs = runs[method], runs[other]
            scores = (f"{run.info['modularity']:.4f}" for run in (mine, theirs))
            ratio = mine.seconds / theirs.seconds
            row(name, f"`{method}`", mine.seconds, other, theirs.seconds, ratio, *scores)


def methods() -> None:
    graph = lfr_graph(LARGE)
    header("Method", "LFR, s", "Peak GB", "AMI", "github-map, s")
    for method in ("lpa", "scan", "travel", "hclu", "potential", "fec"):
        real, made = in_turns(*(partial(ours, each, method) for each in (GITHUB, graph)))
        score = f"{ami(OUT / 'membership', graph):.3f}"
        row(f"`{method}`", made.seconds, made.gigabytes, score, real.seconds)


def start() -> None:
    karate = DATA / "graphs" / "karate.edges.parquet"
    header("Command", "First run, s", "Compiled, s")
    for method in ("lpa", "auto"):
        with tempfile.TemporaryDirectory() as cache:
            run = partial(ours, karate, method, NCLUSTER_CACHE_DIR=cache)
            row(f"karate, `{method}`", run().seconds, in_turns(run)[0].seconds)


def previous() -> None:
    graph, changed, before = lfr_graph(LARGE), WORK / "changed.parquet", WORK / "before"
    WORK.mkdir(exist_ok=True)
    edges = pq.read_table(graph)
    new = np.random.default_rng(0).integers(LARGE, size=(2, len(edges) // 100))
    new_edges = pa.table({"src": new[0], "dst": new[1]})
    pq.write_table(pa.concat_tables([edges[len(new_edges) :], new_edges]), changed)
    header(
        "Method",
        "Cluster stage afresh, s",
        "With `--previous`, s",
        "Ratio",
        "Nodes that keep their number",
    )
    for flags, method in itertools.product(((), SPREAD), ("lpa", "leiden", "auto")):
        ours(graph, method, *flags)
        shutil.rmtree(before, ignore_errors=True)
        OUT.rename(before)
        runs = in_turns(
            partial(ours, changed, method, *flags),
            partial(ours, changed, method, *flags, "--previous", before),
        )
        cold, warm = (run.info["seconds"]["cluster"] for run in runs)
        old, now = (
            pq.read_table(out / "membership").sort_by("node")["community"] for out in (before, OUT)
        )
        row(
            f"`{' '.join((method, *flags))}`",
            cold,
            warm,
            warm / cold,
            f"{np.mean(old.to_numpy() == now.to_numpy()):.2%}",
        )


if __name__ == "__main__":
    sections = {run.__name__: run for run in (rivals, methods, previous, start)}
    for section in sys.argv[1:] or sections:
        sections[section]()
