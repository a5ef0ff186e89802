"""A maximum spanning forest across blocks, of which no task holds more than two ranges' worth.

Each block keeps a forest of its own edges. While the components are too many for one task, each
joins the one that its best edge leads to (Boruvka 1926), which leaves at most half of them and
usually a fifth. Then the blocks' forests merge FAN_IN at a time. Edges are in a strict order, so
the forest is the same however they were split.

Time O(m log m). Steps: 3 and those of `find_roots` for each of Boruvka's rounds, and log4(blocks).
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.jit import jit
from local_kernels.core.union_find import union
from ncluster.blocks.graph import Graph
from ncluster.blocks.keys import (
    Asked,
    columns,
    distinct,
    least_by,
    owners,
    send_by_key,
    send_grouped,
)
from ncluster.engine.base import Shards, Step, Task, outputs
from ncluster.methods import roots
from ncluster.methods.density.sorting import falling, range_rows

FAN_IN = 4
# What a step that calls `leave_forest` declares.
FOREST_KEPT, FOREST_SENT = ("forest",), ("forests", "offers", "asks")


class Edges(NamedTuple):
    """By falling level, and then by rising key."""

    levels: np.ndarray  # float64
    keys: np.ndarray  # int64, distinct
    ones: np.ndarray  # int32: the components of the two ends
    others: np.ndarray

    def take(self, places: np.ndarray) -> "Edges":
        return Edges(*(column[places] for column in self))


class Spanning(NamedTuple):
    chosen: list[Shards]  # kept (levels, keys): the edges of Boruvka's rounds
    forests: Shards  # gathered, for `merge_forests`: they hold the other edges


class _Joined(NamedTuple):
    components: int  # that may still have edges
    pointers: roots.Pointers


def too_many(graph: Graph, components: int) -> bool:
    """Whether merged forests could exceed a task."""
    return min(FAN_IN * components, graph.edges) > 2 * range_rows(graph)


def in_forest(ones: np.ndarray, others: np.ndarray, nodes: int) -> np.ndarray:
    """Of edges that are in order, the places of those in the maximum spanning forest."""
    return np.flatnonzero(_kruskal(ones, others, np.arange(nodes, dtype=np.int32)))


def leave_forest(task: Task, bounds: np.ndarray, forest: Edges, contract: bool) -> int:
    """For `span`; `contract` is what `too_many` said. Returns the report."""
    if not contract:
        task.send("forests", task.index // FAN_IN, forest)
        return len(forest.keys)
    names, codes = distinct(forest.ones, forest.others)
    ones, others = codes.reshape(2, -1)
    task.keep("forest", (forest._replace(ones=ones, others=others), names))
    send_by_key(task, "asks", bounds, names)
    best = forest.take(least_by(codes, np.tile(np.arange(len(ones)), 2), len(names)))
    targets = np.where(best.ones == names, best.others, best.ones)
    send_by_key(task, "offers", bounds, names, best.levels, best.keys, targets)
    return len(ones)


def span(graph: Graph, step: Step[int], contract: bool) -> Spanning:
    """From a step whose tasks called `leave_forest`."""
    chosen, bounds = [], graph.bounds
    while contract:
        picked = graph.step(_pick_edges, offers=step.sent("offers"), bounds=bounds)
        joined = graph.step(
            _join, picks=picked.kept("picks"), picked_by=picked.sent("picked_by"), bounds=bounds
        )
        chosen.append(joined.kept("chosen"))
        pointers = [report.pointers for report in joined.reports]
        found = roots.find_roots(graph, joined, pointers, step.sent("asks"))
        contract = too_many(graph, sum(report.components for report in joined.reports))
        step = graph.step(
            _contract, forest=step.kept("forest"), found=found, bounds=bounds, again=contract
        )
    while len(step.tasks) > FAN_IN and sum(step.reports) > 2 * range_rows(graph):
        step = graph.engine.step(_merge, -(-len(step.tasks) // FAN_IN), parts=step.sent("forests"))
    return Spanning(chosen, step.sent("forests").gathered())


def merge_forests(parts: Any) -> Edges:
    """From an inbox or a list of `Edges`."""
    edges = Edges(*columns(parts))
    if len(parts) == 1:
        return edges
    edges = edges.take(falling(edges.levels, edges.keys))
    names, codes = distinct(edges.ones, edges.others)
    ones, others = codes.reshape(2, -1)
    return edges.take(in_forest(ones, others, len(names)))


@outputs(sent="forests")
def _merge(task: Task, parts: dict[int, Edges]) -> int:
    forest = merge_forests(parts)
    task.send("forests", task.index // FAN_IN, forest)
    return len(forest.keys)


@outputs(kept="picks", sent="picked_by")
def _pick_edges(task: Task, offers: dict[int, Any], bounds: np.ndarray) -> None:
    asked = Asked(offers)
    levels, keys = asked.column(0, float), asked.column(1, np.int64)
    order = falling(levels, keys)
    best = order[least_by(asked.codes[order], np.arange(len(order)), len(asked.keys))]
    picks = Edges(levels[best], keys[best], asked.keys, asked.column(2)[best])
    task.keep("picks", picks)
    send_grouped(task, "picked_by", owners(bounds, picks.others), picks.others, picks.ones)


@outputs(kept=(*roots.ROOTS_KEPT, "chosen"), sent=roots.ROOTS_SENT)
def _join(task: Task, picks: Edges, picked_by: dict[int, Any], bounds: np.ndarray) -> _Joined:
    """Of two components that picked each other, the first is the root."""
    targets, sources = columns(picked_by, np.int32, np.int32)
    places, is_root = np.searchsorted(picks.ones, targets), np.zeros(len(picks.keys), bool)
    is_root[places[(picks.others[places] == sources) & (targets < sources)]] = True
    chosen = picks.take(np.flatnonzero(~is_root))
    task.keep("chosen", (chosen.levels, chosen.keys))
    parents = np.arange(bounds[task.index], bounds[task.index + 1], dtype=np.int32)
    parents[chosen.ones - bounds[task.index]] = chosen.others
    return _Joined(int(is_root.sum()), roots.leave_parents(task, bounds, parents))


@outputs(kept=FOREST_KEPT, sent=FOREST_SENT)
def _contract(task: Task, forest: Any, found: Any, bounds: np.ndarray, again: bool) -> int:
    edges, before = forest
    names, codes = distinct(roots.roots_of(before, found))
    edges = edges.take(in_forest(codes[edges.ones], codes[edges.others], len(names)))
    edges = edges._replace(ones=names[codes[edges.ones]], others=names[codes[edges.others]])
    return leave_forest(task, bounds, edges, again)


@jit
def _kruskal(tails: np.ndarray, heads: np.ndarray, parent: np.ndarray) -> np.ndarray:
    chosen = np.zeros(len(tails), np.bool_)
    for first in range(0, len(tails), 256):
        last = min(first + 256, len(tails))
        # A cheap test first, whose cache misses overlap and spare those of the full one.
        for edge in range(first, last):
            one, other = parent[np.uint32(tails[edge])], parent[np.uint32(heads[edge])]
            chosen[edge] = parent[np.uint32(one)] != parent[np.uint32(other)]
        for edge in range(first, last):
            if chosen[edge]:
                chosen[edge] = union(parent, tails[edge], heads[edge])
    return chosen
