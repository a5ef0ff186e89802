"""A maximum spanning forest that holds SCAN's clusters for every eps.

An edge's level is min(CS(u), CS(v), similarity): the largest eps at which it joins two cores. A
node that is a border before it is a core also hangs from the first core to reach it, at that eps.
Each block keeps a forest of its own edges, and forests merge FAN_IN at a time. Edges of one level
stay in order of their ends, so the result is the same however they were split.

Time O(m log m) by Kruskal's algorithm. Rounds: 2, and log4(blocks) if the blocks' forests exceed
`max_local_edges`. The last task holds the whole forest, at up to about 250 bytes a node.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.casts import int64
from local_kernels.core.hashing import uniform
from local_kernels.core.indexing import gather, group_by
from local_kernels.core.jit import jit
from local_kernels.core.union_find import union
from ncluster.blocks.graph import Block, Graph, by_slot, share
from ncluster.blocks.keys import columns, distinct
from ncluster.engine.base import Shards, Step, Task, outputs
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

    def renamed(self, numbers: np.ndarray) -> "Edges":
        return Edges(numbers[self.tails], numbers[self.heads], self.values)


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
        **{name: spanned.kept(name).gathered() for name in ("border_edges", "strengths", "sample")},
        finish=finish,
        bounds=graph.bounds,
    )
    return Spanned(last, cores.kept("core_similarity"), cores.kept("nearest"))


@outputs(kept=("nearest", "core_similarity"), sent="shared")
def _measure_cores(task: Task, block: Block, mu: int, **similarity: Any) -> None:
    nearest, core_similarity = nearest_of(block, by_arc(block, similarity), mu)
    task.keep("nearest", nearest)
    task.keep("core_similarity", core_similarity)
    share(task, "shared", block.border, core_similarity)


@outputs(kept=("sample", "strengths", "border_edges"), sent="forests")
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
    tails, heads, values, strengths = _upper_edges(block, values)
    numbers, levels = block.numbers, gather(core_similarity, heads)
    np.minimum(np.minimum(levels, values, out=levels), gather(core_similarity, tails), out=levels)
    levels[levels < eps0] = 0
    sampled = np.flatnonzero(_sampled(numbers, tails, share_sampled))
    task.keep("sample", Edges(tails, heads, values).take(sampled).renamed(numbers))
    task.keep("strengths", strengths)
    forest = maximum_forest(Edges(tails, heads, levels), len(numbers))
    border_edges = Edges(*_border_edges(nearest, core_similarity, block.first_slot, eps0))
    task.keep("border_edges", border_edges.renamed(numbers))
    task.send("forests", task.index // FAN_IN, forest.renamed(numbers))
    return len(forest.values)


@jit
def _upper_edges(block: Block, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each edge to a later node, and each row's strength. `values` is compacted in place."""
    indptr, slots, first_slot = block.indptr, block.slots, block.first_slot
    tails, heads = np.empty(len(slots), np.int32), np.empty(len(slots), np.int32)
    strengths, count = np.empty(len(indptr) - 1), 0
    for row in range(len(strengths)):
        strength = 0.0
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            place, head, value = np.uint64(count), slots[arc], values[arc]
            tails[place], heads[place], values[place] = first_slot + row, head, value
            strength += value
            count += head > first_slot + row
        strengths[row] = strength
    return tails[:count], heads[:count], values[:count], strengths


@jit
def _sampled(numbers: np.ndarray, tails: np.ndarray, share_sampled: float) -> np.ndarray:
    sampled, rank = np.empty(len(tails), np.bool_), 0
    for edge in range(len(tails)):
        rank = rank + 1 if edge > 0 and tails[edge] == tails[edge - 1] else 0
        sampled[edge] = uniform(int64(numbers[tails[edge]]), rank) < share_sampled
    return sampled


@jit
def _border_edges(
    nearest: Nearest, core_similarity: np.ndarray, first_slot: int, eps0: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts, slots, values = nearest
    rows, count = len(starts) - 1, 0
    tails, heads, levels = np.empty(rows, np.int32), np.empty(rows, np.int32), np.empty(rows)
    for row in range(rows):
        tails[count], levels[count] = first_slot + row, core_similarity[first_slot + row]
        for entry in range(starts[row], starts[row + 1]):
            level = min(values[entry], core_similarity[slots[entry]])
            if level > levels[count]:
                heads[count], levels[count] = slots[entry], level
        if levels[count] > core_similarity[first_slot + row] and levels[count] >= eps0:
            count += 1
    return tails[:count], heads[:count], levels[:count]


def by_falling_level(edges: Edges) -> Edges:
    """Equal levels keep their order, and level 0 is left out. Without weights few levels differ."""
    bits, ranks = distinct(edges.values.view(np.int64))
    np.subtract(len(bits) - 1, ranks, out=ranks)
    ends = edges.tails.astype(np.int64) << 32 | edges.heads
    starts, ends = group_by(ranks, ends, len(bits))
    levels = np.repeat(bits.view(np.float64)[::-1], np.diff(starts))
    count = np.count_nonzero(levels)
    return Edges(
        (ends[:count] >> 32).astype(np.int32), ends[:count].astype(np.int32), levels[:count]
    )


def maximum_forest(edges: Edges, nodes: int) -> Edges:
    """By falling level."""
    edges, parent = by_falling_level(edges), np.arange(nodes, dtype=np.int32)
    return edges.take(np.flatnonzero(_kruskal(edges.tails, edges.heads, parent)))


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


@outputs(sent="forests")
def _merge_forests(task: Task, forests: dict[int, Edges], nodes: int) -> int:
    forest = maximum_forest(Edges(*columns(forests)), nodes)
    task.send("forests", task.index // FAN_IN, forest)
    return len(forest.values)


@outputs(kept=("cores", "level", "order", "reachability"))
def _read_forest(
    task: Task,
    forests: list[Edges],
    core_similarity: list[np.ndarray],
    border_edges: list[Edges],
    strengths: list[np.ndarray],
    sample: list[Edges],
    finish: Callable[..., Any],
    bounds: np.ndarray,
) -> Any:
    edges = maximum_forest(Edges(*columns([*forests, *border_edges])), int(bounds[-1]))
    by_node = np.concatenate(core_similarity), np.concatenate(strengths)
    return finish(task, Forest(edges, *by_node, Edges(*columns(sample))), bounds)
