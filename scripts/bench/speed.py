"""Whole processes beside their rivals, as Markdown tables. Run it on an idle machine.

    python -m scripts.bench.speed [start|lpa|methods|hclu|leiden|previous|spark ...]

In process, contenders take turns and each figure is the median of three, with a warm compile
cache. On Spark each runs once, on local[2].
"""

import itertools
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from scripts.bench.kernel_case import DATA
from scripts.bench.processes import (
    BIN,
    OUT,
    WORK,
    Measured,
    ami,
    header,
    lfr_graph,
    measure,
    median,
    ours,
    rival,
    row,
)

LARGE, SMALL = 1_000_000, 100_000
SPREAD = ("--max-local-edges", "5000000")  # the large graph then fits no task
# GraphFrames is stopped once it has taken this many times as long as our lpa.
PATIENCE = 5.5


def in_turns(*runs: Callable[[], Measured]) -> list[Measured]:
    return [
        median(list(times))
        for times in zip(*([run() for run in runs] for _ in range(3)), strict=True)
    ]


def networkit(graph, method: str, *clean: str) -> Measured:
    run = rival("networkit", graph, method, *clean)
    return run._replace(seconds=run.seconds - run.info["scoring"])


def start() -> None:
    karate = DATA / "graphs" / "karate.edges.parquet"
    header("Command", "Seconds")
    row("`ncluster --help`", in_turns(partial(measure, BIN / "ncluster", "--help"))[0].seconds)
    for method in ("lpa", "auto"):
        with tempfile.TemporaryDirectory() as cache:
            run = partial(ours, karate, method, NCLUSTER_CACHE_DIR=cache)
            row(f"karate, `{method}`, first run", run().seconds)
            row(f"karate, `{method}`, compiled", in_turns(run)[0].seconds)


def lpa() -> None:
    graph = lfr_graph(LARGE)
    with tempfile.TemporaryDirectory() as cache:
        run = partial(ours, graph, "lpa", NCLUSTER_CACHE_DIR=cache)
        cold = run()
        warm, plp = in_turns(run, partial(networkit, graph, "PLP"))
    header("Program", "Seconds", "Ratio", "Peak GB", "AMI")
    score = f"{ami(OUT / 'membership', graph):.4f}"
    row("NetworKit PLP", plp.seconds, 1, plp.gigabytes, f"{ami(WORK / 'rival', graph):.4f}")
    row("`lpa`", warm.seconds, warm.seconds / plp.seconds, warm.gigabytes, score)
    row("`lpa`, first run", cold.seconds, cold.seconds / plp.seconds, cold.gigabytes, score)


def methods() -> None:
    small, large = lfr_graph(SMALL), lfr_graph(LARGE)
    header("Method", "1M edges, s", "10M edges, s", "Growth", "Times `lpa`", "Peak GB", "AMI")
    runs = {}
    for method in ("lpa", "scan", "travel", "hclu", "potential", "fec"):
        less, more = in_turns(*(partial(ours, graph, *method.split()) for graph in (small, large)))
        runs[method] = more
        ratios = more.seconds / less.seconds, more.seconds / runs["lpa"].seconds
        row(
            f"`{method}`",
            less.seconds,
            more.seconds,
            *ratios,
            more.gigabytes,
            ami(OUT / "membership", large),
        )
    theirs = np.median([rival("triangles", large).info["seconds"] for _ in range(3)])
    stage = runs["scan"].info["seconds"]["similarity"]
    header("Stage", "Seconds", "Ratio")
    row("NetworKit TriangleEdgeScore", float(theirs), 1)
    row("similarity", stage, float(stage / theirs))


def hclu() -> None:
    names = ("hclu", "scan", "scan -p eps=0.3")
    runs = in_turns(*(partial(ours, lfr_graph(LARGE), *name.split()) for name in names))
    header("Method", "Seconds", "`hclu` takes this many times as long")
    for name, run in zip(names, runs, strict=True):
        row(f"`{name}`", run.seconds, runs[0].seconds / run.seconds)


def leiden() -> None:
    header("Graph", "Program", "Seconds", "Ratio to PLM", "Peak GB", "Modularity")
    web = DATA / "graphs" / "cnr-2000.edges.parquet"
    for name, graph, *clean in (("LFR", lfr_graph(LARGE)), ("cnr-2000", web, "clean")):
        programs = {
            "NetworKit PLM": partial(networkit, graph, "PLM", *clean),
            "NetworKit ParallelLeiden": partial(networkit, graph, "ParallelLeiden", *clean),
            "`leiden`": partial(ours, graph, "leiden"),
            "`auto`": partial(ours, graph, "auto"),
        }
        runs = in_turns(*programs.values())
        for program, run in zip(programs, runs, strict=True):
            ratio = run.seconds / runs[0].seconds
            row(name, program, run.seconds, ratio, run.gigabytes, f"{run.info['modularity']:.4f}")


def previous() -> None:
    graph, changed, before = lfr_graph(LARGE), WORK / "changed.parquet", WORK / "before"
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


def spark() -> None:
    graph, master = lfr_graph(LARGE), ("--master", "local[2]")
    for method in ("lpa", "auto", "scan"):  # compiles, as the workers share the cache
        ours(lfr_graph(SMALL), method, "--max-local-edges", 500_000)
    header("Program", "Seconds", "Steps", "AMI")
    runs = []
    for method, *flags in (("lpa",), ("lpa", *SPREAD), ("auto", *SPREAD), ("scan",)):
        runs.append(run := ours(graph, method, *master, *flags))
        title = " ".join((method, *flags))
        row(f"`{title}`", run.seconds, run.info["traffic"]["steps"], ami(OUT / "membership", graph))
    row("its similarity stage", runs[-1].info["seconds"]["similarity"], "", "")
    row(
        "`array_intersect` join, edges cached",
        rival("array_intersect", graph).info["seconds"],
        "",
        "",
    )
    limit = max(PATIENCE * runs[0].seconds, 2.2 * runs[2].seconds)
    for algorithm in ("graphx", "graphframes"):
        run = rival("graphframes", graph, algorithm, limit=limit)
        seconds = run.seconds if run.finished else f"stopped at {limit:.0f}"
        score = ami(WORK / "rival", graph) if run.finished else ""
        row(f"GraphFrames, `{algorithm}`", seconds, "", score)


if __name__ == "__main__":
    sections = {run.__name__: run for run in (start, lpa, methods, hclu, leiden, previous, spark)}
    for section in sys.argv[1:] or sections:
        sections[section]()
