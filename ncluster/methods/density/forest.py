"""A maximum spanning forest that holds SCAN's clusters for every eps.

An edge's level is min(CS(u), CS(v), similarity): the largest eps at which it joins two cores. A
node that is a border before it is a core also hangs from the first core to reach it, at that eps.
Each block keeps a forest of its own edges, and forests merge FAN_IN at a time. Edges stay in order
of their ends, which breaks ties, so the result is the same however they were split.

Time O(m log n) by Boruvka's algorithm. Rounds: 2, and log4(blocks) if the blocks' forests exceed
`max_local_edges`. The last task holds the whole forest, at up to about 250 bytes a node.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from local_kernels.hashing import uniform
from local_kernels.jit import inline, jit
from local_kernels.union_find import union
from ncluster.blocks.graph import Block, Graph, by_slot, share
from ncluster.blocks.keys import columns
from ncluster.engine.base import Shards, Step, Task
from ncluster.methods.density.arcs import gather
from ncluster.methods.density.cores import Nearest, nearest_of
from ncluster.methods.density.similarity import Similarity, by_arc

FAN_IN = 4
# Modularity is exact up to this many edges, and beyond it estimated from about as many.
SAMPLE_EDGES = 2**18


class Edges(NamedTuple):
    tails: np.ndarray  # int32
    heads: np.ndarray  # int32
    values: np.ndarray  # float64

    def take(self, places: np.ndarray) -> "Edges":
        return Edges(*(column[places] for column in self))


class Forest(NamedTuple):
    """What the last task knows of the whole graph."""

    edges: Edges  # by falling level
    core_similarity: np.ndarray  # by node
    strengths: np.ndarray  # by node: the sum of its edges' similarities
    sample: Edges  # with their similarities


class Spanned(NamedTuple):
    last: Step  # of one task
    core_similarity: Shards  # by row
    nearest: Shards


def span(
    graph: Graph, similarity: Similarity, mu: int, eps0: float, finish: Callable[..., Any]
) -> Spanned:
    """Ends with `finish(task, forest, bounds)` in one task. Levels below eps0 are left out."""
    values = similarity._asdict()
    cores = graph.step(_measure_cores, block=graph.blocks, mu=mu, **values)
    step = spanned = graph.step(
        _span_blocks,
        block=graph.blocks,
        shared=cores.sent("shared"),
        nearest=cores.kept("nearest"),
        eps0=eps0,
        share_sampled=SAMPLE_EDGES / max(graph.edges, 1),
        **values,
    )
    while len(step.tasks) > FAN_IN and sum(step.reports) > graph.max_local_edges:
        tasks = -(-len(step.tasks) // FAN_IN)
        step = graph.engine.step(
            _merge_forests, tasks, forests=step.sent("forests"), nodes=graph.nodes
        )
    last = graph.engine.step(
        _read_forest,
        1,
        forests=step.sent("forests").gathered(),
        core_similarity=cores.kept("core_similarity").gathered(),
        **{name: spanned.kept(name).gathered() for name in ("anchors", "strengths", "sample")},
        finish=finish,
        bounds=graph.bounds,
    )
    return Spanned(last, cores.kept("core_similarity"), cores.kept("nearest"))


def _measure_cores(task: Task, block: Block, mu: int, **similarity: Any) -> None:
    nearest, core_similarity = nearest_of(block, by_arc(block, similarity), mu)
    task.keep("nearest", nearest)
    task.keep("core_similarity", core_similarity)
    share(task, "shared", block.border, core_similarity)


def _span_blocks(
    task: Task,
    block: Block,
    shared: dict[int, np.ndarray],
    nearest: Nearest,
    eps0: float,
    share_sampled: float,
    **similarity: Any,
) -> int:
    values, core_similarity = by_arc(block, similarity), by_slot(shared)
    tails, heads, values, strengths = _upper_edges(block.indptr, block.slots, block.home, values)
    numbers, levels = block.numbers, gather(core_similarity, heads)
    np.minimum(np.minimum(levels, values, out=levels), gather(core_similarity, tails), out=levels)
    levels[levels < eps0] = 0
    sampled = np.flatnonzero(_sampled(numbers, tails, share_sampled))
    task.keep("sample", Edges(numbers[tails[sampled]], numbers[heads[sampled]], values[sampled]))
    task.keep("strengths", strengths)
    forest = maximum_forest(Edges(tails, heads, levels), len(numbers))
    anchors = Edges(*_anchors(nearest, core_similarity, block.home, eps0))
    for name, to, part in (
        ("anchors", task.index, anchors),
        ("forests", task.index // FAN_IN, forest),
    ):
        task.send(name, to, Edges(numbers[part.tails], numbers[part.heads], part.values))
    return len(forest.values)


@jit
def _upper_edges(
    indptr: np.ndarray, slots: np.ndarray, home: int, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each edge to a later node, and each row's strength. `values` is compacted in place."""
    tails, heads = np.empty(len(slots), np.int32), np.empty(len(slots), np.int32)
    strengths, count = np.empty(len(indptr) - 1), 0
    for row in range(len(strengths)):
        strength = 0.0
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            place, head, value = np.uint64(count), slots[arc], values[arc]
            tails[place], heads[place], values[place] = home + row, head, value
            strength += value
            count += head > home + row
        strengths[row] = strength
    return tails[:count], heads[:count], values[:count], strengths


@jit
def _sampled(numbers: np.ndarray, tails: np.ndarray, share_sampled: float) -> np.ndarray:
    sampled, rank = np.empty(len(tails), np.bool_), 0
    for edge in range(len(tails)):
        rank = (rank + 1) * (edge > 0 and tails[edge] == tails[edge - 1])
        sampled[edge] = uniform(np.int64(numbers[tails[edge]]), rank) < share_sampled
    return sampled


@jit
def _anchors(
    nearest: Nearest, core_similarity: np.ndarray, home: int, eps0: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts, slots, values = nearest
    rows, count = len(starts) - 1, 0
    tails, heads, levels = np.empty(rows, np.int32), np.empty(rows, np.int32), np.empty(rows)
    for row in range(rows):
        tails[count], levels[count] = home + row, core_similarity[home + row]
        for entry in range(starts[row], starts[row + 1]):
            level = min(values[entry], core_similarity[slots[entry]])
            if level > levels[count]:
                heads[count], levels[count] = slots[entry], level
        count += levels[count] > core_similarity[home + row] and levels[count] >= eps0
    return tails[:count], heads[:count], levels[:count]


def maximum_forest(edges: Edges, nodes: int) -> Edges:
    """Its edges in their given order, in which the earlier of two equal ones wins.

    Edges of value 0 are left out.
    """
    places = np.flatnonzero(edges.values)
    # Positive floats compare as their bits do.
    tails, heads, bits = edges.tails[places], edges.heads[places], edges.values.view(np.int64)
    chosen = _boruvka(tails, heads, places, bits, np.empty((nodes, 2), np.int64))
    return edges.take(np.flatnonzero(chosen))


@jit
def _boruvka(
    tails: np.ndarray, heads: np.ndarray, places: np.ndarray, values: np.ndarray, best: np.ndarray
) -> np.ndarray:
    """Each round renumbers the trees and drops the edges inside them, in place."""
    chosen, count, trees = np.zeros(len(values), np.bool_), len(places), len(best)
    parent, names = np.empty(trees, np.int32), np.empty(trees, np.int32)
    while count:
        for tree in range(trees):
            parent[tree], best[tree, 0], best[tree, 1] = tree, 0, -1
        for edge in range(count):
            value, tail, head = values[np.uint64(places[edge])], tails[edge], heads[edge]
            _offer(best, np.uint32(tail), value, edge)
            _offer(best, np.uint32(head), value, edge)
        for tree in range(trees):
            if best[tree, 1] >= 0:
                edge = best[tree, 1]
                chosen[places[edge]], names[tree] = True, tails[edge] + heads[edge] - tree
        for tree in range(trees):
            if best[tree, 1] >= 0:
                union(parent, tree, np.int64(names[tree]))
        joined = 0
        for tree in range(trees):  # a parent comes before its children
            names[tree] = joined if parent[tree] == tree else names[parent[tree]]
            joined += parent[tree] == tree and best[tree, 1] >= 0
        for edge in range(count):
            tails[edge], heads[edge] = names[np.uint32(tails[edge])], names[np.uint32(heads[edge])]
        kept = 0
        for edge in range(count):
            place, tail, head = np.uint64(kept), tails[edge], heads[edge]
            tails[place], heads[place], places[place] = tail, head, places[edge]
            kept += tail != head
        count, trees = kept, joined
    return chosen


@inline
def _offer(best: np.ndarray, tree: Any, value: int, edge: int) -> None:
    held_value, held = best[tree, 0], best[tree, 1]
    best[tree, 0], best[tree, 1] = max(value, held_value), edge if value > held_value else held


def _merge_forests(task: Task, forests: dict[int, Edges], nodes: int) -> int:
    forest = maximum_forest(Edges(*columns(forests)), nodes)
    task.send("forests", task.index // FAN_IN, forest)
    return len(forest.values)


def _read_forest(
    task: Task,
    forests: list[Edges],
    core_similarity: list[np.ndarray],
    anchors: list[Edges],
    strengths: list[np.ndarray],
    sample: list[Edges],
    finish: Callable[..., Any],
    bounds: np.ndarray,
) -> Any:
    edges = maximum_forest(Edges(*columns([*forests, *anchors])), int(bounds[-1]))
    forest = Forest(
        edges.take(np.argsort(-edges.values, kind="stable")),
        np.concatenate(core_similarity),
        np.concatenate(strengths),
        Edges(*columns(sample)),
    )
    return finish(task, forest, bounds)
