"""`travel`: the traveling order, and SCAN's clustering at an eps chosen from it.

The paper's traversal is sequential. A maximum spanning forest holds the same clusters for every
eps, and blocks can compute it, so the order comes from the forest. The paper takes eps at the knee
of the sorted core similarities, which often leaves most nodes out; the default here is the eps
whose clustering has the best similarity-weighted modularity.

Time O(m log n) beyond the similarity. Memory O(block), but one task holds the forest, at up to
about 250 bytes a node. Rounds: 11, and log4(blocks) for large forests.
Huang, Sun, Bortner and Liu 2011.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ncluster.blocks.found import Found
from ncluster.blocks.graph import Graph, scatter
from ncluster.engine.base import Task, outputs
from ncluster.io.table import Table
from ncluster.methods.density import order as ordering
from ncluster.methods.density.cores import Nearest, around_cores, keep_candidates, warn_if_sparse
from ncluster.methods.density.forest import Forest, span
from ncluster.methods.density.modularity import merge_gains
from ncluster.methods.density.table import similarity_of

EPS_POINTS = 200
# The knee is sought where this share of the possible cores, at least, lies on either side.
KNEE_MARGINS = (0.05, 0.5)
_REASONS = {
    "modularity": "for the best similarity-weighted modularity",
    "knee": "at the knee of the sorted core similarities",
}


def travel(
    graph: Graph,
    *,
    mu: int,
    eps0: float,
    select: str,
    measure: str,
    similarity: Table | None,
    seed: int,
) -> Found:
    finish = partial(_cut_order, select=select, eps0=eps0)
    spanned = span(graph, similarity_of(graph, measure, similarity), mu, eps0, finish)
    eps, details = spanned.last.reports[0]
    step = graph.step(
        _find_candidates, nearest=spanned.nearest, core_similarity=spanned.core_similarity, eps=eps
    )
    found = around_cores(graph, spanned.last.kept("cores"), step.kept("candidates"))
    found = replace(
        found,
        columns=ordering.order_columns(spanned),
        chosen={"eps": eps},
        details=found.details | details,
        notes=(f"chose eps={eps} {_REASONS[select]}",),
    )
    return warn_if_sparse(graph, found, "try a lower -p mu, or another method")


@outputs(kept="candidates")
def _find_candidates(task: Task, nearest: Nearest, core_similarity: np.ndarray, eps: float) -> None:
    keep_candidates(task, nearest, core_similarity >= eps, eps)


def _cut_order(
    task: Task, forest: Forest, bounds: np.ndarray, select: str, eps0: float
) -> tuple[float, dict[str, Any]]:
    order = ordering.traveling_order(forest)
    levels, modularity = _modularity_curve(forest, order)
    if not len(levels):
        eps = 1.0  # no eps from eps0 on has a core
    elif select == "knee":
        eps = _knee(forest.core_similarity[forest.core_similarity >= levels[-1]])
    else:
        best = int(np.argmax(modularity))
        eps = _shortest_decimal(np.append(levels, eps0)[best + 1], float(levels[best]))
    runs = np.cumsum(order.reachability < eps, dtype=np.int32) - 1
    # Labels spread over the range of node numbers spread the later work over the blocks.
    firsts = np.flatnonzero(order.reachability < eps).astype(np.int32)
    labels = np.where(forest.core_similarity >= eps, firsts[runs[order.places]], np.int32(-1))
    scatter(task, "cores", bounds, labels)
    ordering.scatter_order(task, bounds, order)
    shown = np.arange(len(levels))[::-1]
    if len(levels) > EPS_POINTS:
        grid = np.append(np.linspace(levels[-1], levels[0], EPS_POINTS), eps)
        shown = np.unique(np.searchsorted(-levels, -grid, side="right") - 1)[::-1]
    curve = {
        "eps": ordering.significant(levels[shown]),
        "modularity": ordering.significant(modularity[shown]),
    }
    return eps, {"reachability": ordering.reachability_plot(order, eps, []), "eps_curve": curve}


def _modularity_curve(forest: Forest, order: ordering.Order) -> tuple[np.ndarray, np.ndarray]:
    """Every eps at which the clustering changes, falling, and its modularity there."""
    alone, gains = merge_gains(forest, order)
    lasts = np.flatnonzero(np.diff(forest.edges.values, append=-1))
    return forest.edges.values[lasts], alone + np.cumsum(gains)[lasts]


def _knee(core_similarity: np.ndarray) -> float:
    """The paper's sharpest angle to the curve's two ends, with both axes scaled to 1."""
    curve = np.sort(core_similarity)
    low, high = (math.ceil(margin * (len(curve) - 1)) for margin in KNEE_MARGINS)
    if len(curve) < 3 or curve[0] == curve[-1]:
        return float(curve[0])
    along = np.arange(low, high + 1) / (len(curve) - 1)
    rise = (curve[low : high + 1] - curve[0]) / (curve[-1] - curve[0])
    bend = np.arctan2(rise, along) - np.arctan2(1 - rise, 1 - along)
    return float(curve[low + np.argmax(bend)])


def _shortest_decimal(above: float, most: float) -> float:
    """An eps that is easy to type again, and gives the same runs as `most`."""
    for digits in range(2, 16):
        scale = 10 ** (digits - 1 - math.floor(math.log10(most)))
        if scale < 1e300 and above < (short := math.floor(most * scale) / scale) <= most:
            return short
    return most
