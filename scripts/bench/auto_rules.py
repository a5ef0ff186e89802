"""What each of `auto`'s rules is worth: the mean AMI in one task, with that rule taken out.

    python -m scripts.bench.auto_rules [--seeds 2]

Public graphs are read from NCLUSTER_DATA.
"""

import argparse
import contextlib
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np

import ncluster
from local_kernels.multilevel.auto import choice, hierarchy, small
from local_kernels.multilevel.auto.tally import Tally
from ncluster.evaluation.compare import compare
from scripts.bench.accuracy import LABELLED, public
from scripts.bench.processes import header, row
from scripts.bench.shape_graphs import shape

PLANTED = ("small_groups", "mixed_sizes", "heavy_tails", "hub")
PLANTED_EDGES = 300_000


def _the_base_run(trials: Any, stability: np.ndarray, base: int, least: float) -> np.ndarray:
    return np.full(stability.shape[1], base)


def _no_splits(tally: Tally, select: str) -> Tally:
    return tally.only(np.zeros(len(tally.nodes), bool))


WITHOUT: dict[str, Callable[[], Any]] = {
    "Nothing": contextlib.nullcontext,
    "The search of small components": lambda: mock.patch.object(hierarchy, "LARGE_COMPONENT", 0),
    "Splits of communities": lambda: mock.patch.object(Tally, "standing", _no_splits),
    "The test of whether splits stand": lambda: mock.patch.object(
        Tally, "standing", lambda tally, _: tally
    ),
    "The need to be reproducible": lambda: mock.patch.object(
        choice, "least_stability", return_value=0.0
    ),
    "A coarser trial for an unstable base run": lambda: mock.patch.object(
        choice, "base_or_coarser", _the_base_run
    ),
    "Most communities among equal lengths": lambda: mock.patch.object(choice, "_CLOSE", 0.0),
    "Weak small components stay whole": lambda: mock.patch.object(small, "_PLAIN", 0.0),
}


def mean_ami(graphs: list[Any], seeds: int) -> float:
    scores = [
        compare(ncluster.cluster(graph.edges, seed=seed).membership, graph.truth)["ami"]
        for graph in graphs
        for seed in range(seeds)
    ]
    return float(np.mean(scores))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    seeds = parser.parse_args().seeds
    suites = list(map(public, LABELLED)), [shape(name, PLANTED_EDGES) for name in PLANTED]
    header("Taken out", "Real graphs", "Planted graphs")
    for title, patched in WITHOUT.items():
        with patched():
            row(title, *(f"{mean_ami(graphs, seeds):.4f}" for graphs in suites))
