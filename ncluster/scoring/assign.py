"""`--assign-all`: give every hub and outlier a community.

In each wave, an unassigned node joins the neighbouring community to which it has the most positive
weight, ties going to that of its smallest neighbour. Nodes that WAVES waves do not reach form a
community per connected component. Coarser levels follow, so they still nest.
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.csr import arc_rows
from local_kernels.core.errors import LimitError
from ncluster.blocks.components import components
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Block, Border, Graph, by_slot, share
from ncluster.blocks.keys import distinct, sum_by
from ncluster.blocks.one_step import in_one_step
from ncluster.engine.base import Shards, Task, outputs
from ncluster.scoring.measures import best_by

WAVES = 20


class _Stacked(NamedTuple):
    unassigned: int
    largest_label: int


def assign_all(graph: Graph, found: Found) -> Found:
    """Returns `found` itself if it leaves no node out."""
    layers = in_one_step(_assign, graph, [*found.coarser_levels, found.labels], found.cover)
    return found.relabelled(layers) if layers else found


def _assign(graph: Graph, layers: list[Shards], cover: Shards | None) -> list[Shards]:
    stacked = graph.step(_stack_layers, border=graph.borders, cover=cover, layers=layers)
    left, shared = sum(block.unassigned for block in stacked.reports), stacked.sent("shared")
    free = max(block.largest_label for block in stacked.reports) + 1
    if not left:
        return []
    for _ in range(WAVES):
        wave = graph.step(_join_neighbours, block=graph.blocks, shared=shared)
        before, left, shared = left, sum(wave.reports), wave.sent("shared")
        if left in (0, before):
            break
    parts = None
    if left:
        if free + graph.nodes >= 2**31:
            raise LimitError("--assign-all needs a graph of fewer than 2^30 nodes")
        marked = graph.step(_mark_left, border=graph.borders, shared=shared)
        parts = components(graph, marked.sent("left"))
    step = graph.step(_unstack_layers, shared=shared, parts=parts, free=free)
    return [step.kept(f"layer:{depth}") for depth in range(len(layers))]


@outputs(sent="shared")
def _stack_layers(task: Task, border: Border, cover: Any, layers: list[np.ndarray]) -> _Stacked:
    stacked = np.column_stack(layers)
    share(task, "shared", border, stacked)
    top = max(stacked.max(initial=0), 0 if cover is None else cover[1].max(initial=0))
    return _Stacked(int(np.count_nonzero(stacked[:, -1] < 0)), int(top))


@outputs(sent="shared")
def _join_neighbours(task: Task, block: Block, shared: dict[int, np.ndarray]) -> int:
    stacked = by_slot(shared)
    labels, own = stacked[:, -1], stacked[block.own].copy()
    arcs = np.flatnonzero(np.repeat(own[:, -1] < 0, np.diff(block.indptr)))
    weights = block.weights[arcs] if len(block.weights) else np.ones(len(arcs))
    useful = (labels[block.slots[arcs]] >= 0) & (weights > 0)
    rows, donors = arc_rows(block.indptr)[arcs[useful]], block.slots[arcs[useful]]
    pairs, codes = distinct(rows.astype(np.int64) << 32 | labels[donors])
    best = best_by(rows, sum_by(codes, weights[useful], len(pairs))[codes], block.size)[1]
    own[best < len(rows)] = stacked[donors[best[best < len(rows)]]]
    share(task, "shared", block.border, own)
    return int(np.count_nonzero(own[:, -1] < 0))


@outputs(sent="left")
def _mark_left(task: Task, border: Border, shared: dict[int, np.ndarray]) -> None:
    share(task, "left", border, np.where(shared[task.index][:, -1] < 0, 0, -1).astype("i4"))


@outputs(kept="layer")
def _unstack_layers(task: Task, shared: dict[int, np.ndarray], parts: Any, free: int) -> None:
    for depth, labels in enumerate(shared[task.index].T):
        filled = labels.copy() if parts is None else np.where(parts >= 0, free + parts, labels)
        task.keep(f"layer:{depth}", filled)
