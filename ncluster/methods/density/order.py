"""The traveling order, from the forest: its edges join runs of nodes by falling level.

The run with the denser first node goes first. So at any eps each cluster is one run, which starts
with a core whose reachability is below eps and goes on while the reachability is at least eps.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.jit import jit
from ncluster.blocks.found import Column
from ncluster.blocks.graph import scatter
from ncluster.engine.base import Task
from ncluster.methods.density.forest import Forest, Spanned

CURVE_POINTS = 2000


class Merges(NamedTuple):
    """By edge of the forest: the run that it makes, and the two runs that it joins."""

    sizes: np.ndarray  # int32
    left: np.ndarray  # int32: an earlier merge, or ~node
    right: np.ndarray


class Order(NamedTuple):
    places: np.ndarray  # int32 by node
    reachability: np.ndarray  # by place: the level at which it joins the place before, or 0
    merges: Merges
    firsts: np.ndarray  # int32 by merge: the first place of its run


def traveling_order(forest: Forest) -> Order:
    nodes, levels = len(forest.core_similarity), forest.edges.values
    merges = Merges(*np.empty((3, len(levels)), np.int32))
    runs = np.empty((nodes, 2), np.int32)
    runs[:, 0], runs[:, 1] = np.arange(nodes), ~np.arange(nodes)
    _merge(forest.edges.tails, forest.edges.heads, forest.core_similarity, runs, merges)
    leaders = np.flatnonzero(runs[:, 0] == np.arange(nodes))
    roots = runs[leaders[np.argsort(-forest.core_similarity[leaders], kind="stable")], 1]
    firsts = np.empty(len(levels), np.int32)
    order = Order(np.empty(nodes, np.int32), np.zeros(nodes), merges, firsts)
    _lay_out(roots, levels, merges, order.places, order.reachability, firsts)
    return order


@jit
def _merge(
    tails: np.ndarray, heads: np.ndarray, density: np.ndarray, runs: np.ndarray, merges: Merges
) -> None:
    """`runs` holds a node's way to its run's first node and, for that one, the run."""
    sizes, left, right = merges
    for merge in range(len(tails)):
        one, other = tails[merge], heads[merge]
        while runs[one, 0] != one:
            runs[one, 0] = runs[runs[one, 0], 0]
            one = runs[one, 0]
        while runs[other, 0] != other:
            runs[other, 0] = runs[runs[other, 0], 0]
            other = runs[other, 0]
        if density[other] > density[one] or (density[other] == density[one] and other < one):
            one, other = other, one
        before, after = runs[one, 1], runs[other, 1]
        left[merge], right[merge] = before, after
        sizes[merge] = (sizes[before] if before >= 0 else 1) + (sizes[after] if after >= 0 else 1)
        runs[other, 0], runs[one, 1] = one, merge


@jit
def _lay_out(
    roots: np.ndarray,
    levels: np.ndarray,
    merges: Merges,
    places: np.ndarray,
    reachability: np.ndarray,
    firsts: np.ndarray,
) -> None:
    sizes, left, right = merges
    place = 0
    for run in roots:
        if run >= 0:
            firsts[run] = place
        else:
            places[~run] = place
        place += sizes[run] if run >= 0 else 1
    for merge in range(len(levels) - 1, -1, -1):
        place = firsts[merge]
        for run in (left[merge], right[merge]):
            if run >= 0:
                firsts[run] = place
            else:
                places[~run] = place
            if run == right[merge]:
                reachability[place] = levels[merge]
            place += sizes[run] if run >= 0 else 1


def scatter_order(task: Task, bounds: np.ndarray, order: Order) -> None:
    scatter(task, "order", bounds, order.places.astype(np.int64))
    scatter(task, "reachability", bounds, order.reachability[order.places])


def order_columns(spanned: Spanned) -> dict[str, Column]:
    """Once the last task has called `scatter_order`."""
    return {
        "core_similarity": Column(spanned.core_similarity, pa.float64()),
        "reachability": Column(spanned.last.kept("reachability"), pa.float64()),
        "order": Column(spanned.last.kept("order"), pa.int64()),
    }


def reachability_plot(order: Order, eps: float, intervals: list[list[Any]]) -> dict[str, Any]:
    """For the report. A long curve keeps the lowest and the highest point of each stretch."""
    values, places = order.reachability, np.arange(len(order.places))
    if len(values) > CURVE_POINTS:
        width = -(-len(values) // (CURVE_POINTS // 2))
        stretches = np.pad(values, (0, -len(values) % width), "edge").reshape(-1, width)
        starts = places[::width]
        places = np.union1d(starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1))
    curve = {"order": places.tolist(), "value": significant(values[places])}
    return curve | {"eps": eps, "intervals": intervals}


def significant(values: np.ndarray) -> list[float]:
    return [float(f"{value:.5g}") for value in values.tolist()]
