"""`hclu`: nested clusters of different densities, from the traveling order.

Each level is a set of contiguous eps-intervals of the order, and each interval has its own eps. The
membership is the level with the best similarity-weighted modularity.

The paper keeps an interval if its step in eps exceeds those of its ancestors and descendants by a
standard deviation. That breaks down on small groups, where one stray node cuts a step in two. Here
steps are summed along a chain of intervals and judged a layer at a time: see `intervals`.

Time O(m log n) beyond the similarity. Memory O(block), but one task holds the forest, at up to
about 250 bytes a node. Rounds: 9, and log4(blocks) for large forests.
Huang, Sun, Bortner and Liu 2011.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ncluster.blocks.found import Found
from ncluster.blocks.graph import Graph, scatter, share_rows
from ncluster.engine.base import Task
from ncluster.io.table import Table
from ncluster.methods.density import order as ordering
from ncluster.methods.density.cores import warn_if_sparse, with_roles
from ncluster.methods.density.forest import Forest, span
from ncluster.methods.density.intervals import Intervals, interval_tree, layers_of
from ncluster.methods.density.modularity import modularity_of
from ncluster.methods.density.table import similarity_of

DRAWN_INTERVALS = 300


def hclu(
    graph: Graph, *, mu: int, eps0: float, measure: str, similarity: Table | None, seed: int
) -> Found:
    finish = partial(_nest_intervals, mu=mu, eps0=eps0)
    spanned = span(graph, similarity_of(graph, measure, similarity), mu, eps0, finish)
    count, best, details = spanned.last.reports[0]
    levels = tuple(spanned.last.kept(f"level:{depth}") for depth in range(count))
    labels = levels[best]
    found = with_roles(graph, labels, share_rows(graph, labels), spanned.last.kept("cores"))
    note = f"level {best} of levels 0 to {count - 1} has the best similarity-weighted modularity"
    found = replace(
        found,
        levels=levels,
        columns=ordering.order_columns(spanned),
        details=found.details | details,
        notes=(note,) if count > 1 else (),
    )
    return warn_if_sparse(graph, found, "try a lower -p mu, or another method")


def _nest_intervals(
    task: Task, forest: Forest, bounds: np.ndarray, mu: int, eps0: float
) -> tuple[int, int, dict[str, Any]]:
    order = ordering.traveling_order(forest)
    tree = interval_tree(order, forest.edges.values, mu, eps0)
    layers = layers_of(tree)
    members = [_members(tree, layer, len(order.places))[order.places] for layer in layers]
    best = int(np.argmax([modularity_of(forest, intervals) for intervals in members]))
    for depth, intervals in enumerate(members):
        scatter(task, f"level:{depth}", bounds, np.append(tree.firsts, np.int32(-1))[intervals])
    scatter(task, "cores", bounds, forest.core_similarity >= np.append(tree.eps, 2)[members[best]])
    ordering.scatter_order(task, bounds, order)
    eps = float(np.median(tree.eps[layers[best]])) if len(layers[best]) else 1.0
    plot = ordering.reachability_plot(order, eps, _widest(tree, layers))
    return len(layers), best, {"level": best, "reachability": plot}


def _members(tree: Intervals, layer: np.ndarray, nodes: int) -> np.ndarray:
    """By place: its interval, or -1."""
    changes = np.zeros(nodes + 1, np.int32)
    changes[tree.firsts[layer]] = layer + 1
    changes[tree.firsts[layer] + tree.widths[layer]] -= layer + 1
    return np.cumsum(changes[:-1], dtype=np.int32) - 1


def _widest(tree: Intervals, layers: list[np.ndarray]) -> list[list[Any]]:
    """[level, first, last, eps] of each level's widest intervals."""
    drawn = []
    for depth, layer in enumerate(layers):
        by_width = layer[np.argsort(-tree.widths[layer], kind="stable")]
        wide = by_width[: DRAWN_INTERVALS // len(layers)]
        firsts, eps = tree.firsts[wide], ordering.significant(tree.eps[wide])
        rows = zip(firsts.tolist(), (firsts + tree.widths[wide] - 1).tolist(), eps, strict=True)
        drawn += [[depth, *row] for row in rows]
    return sorted(drawn)
