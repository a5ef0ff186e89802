"""`--assign-all`: give every hub and outlier a community.

In each wave, an unassigned node joins the neighbouring community to which it has the most positive
weight, ties going to that of its smallest neighbour. Nodes that WAVES waves do not reach form a
community per connected piece. Coarser levels follow, so they still nest.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from local_kernels.core.csr import arc_rows
from local_kernels.core.errors import LimitError
from ncluster.blocks.components import components
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Block, Border, Graph, by_slot, share
from ncluster.blocks.keys import distinct, sum_by
from ncluster.engine.base import Task
from ncluster.scoring.measures import best_by

WAVES = 20


def assign_all(graph: Graph, found: Found) -> Found:
    layers = (*found.coarser_levels, found.labels)
    named = {f"layer{depth}": labels for depth, labels in enumerate(layers)}
    step = graph.step(_stack_layers, border=graph.borders, cover=found.cover, **named)
    left, free = sum(count for count, _ in step.reports), max(top for _, top in step.reports) + 1
    if not left:
        return found
    for _ in range(WAVES):
        step = graph.step(_join_neighbours, block=graph.blocks, shared=step.sent("shared"))
        before, left = left, sum(step.reports)
        if left in (0, before):
            break
    pieces, shared = None, step.sent("shared")
    if left:
        if free + graph.nodes >= 2**31:
            raise LimitError("--assign-all needs a graph of fewer than 2^30 nodes")
        pieces = components(
            graph, graph.step(_mark_left, border=graph.borders, shared=shared).sent("left")
        )
    step = graph.step(_unstack_layers, shared=shared, pieces=pieces, free=free)
    done = tuple(map(step.kept, named))
    levels = (*done, *found.levels[len(done) :]) if found.labels in found.levels else ()
    return replace(found, labels=done[-1], levels=levels)


def _stack_layers(task: Task, border: Border, cover: Any, **layers: np.ndarray) -> tuple[int, int]:
    stacked = np.column_stack(list(layers.values()))
    share(task, "shared", border, stacked)
    top = max(stacked.max(initial=0), 0 if cover is None else cover[1].max(initial=0))
    return int(np.count_nonzero(stacked[:, -1] < 0)), int(top)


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


def _mark_left(task: Task, border: Border, shared: dict[int, np.ndarray]) -> None:
    share(task, "left", border, -(shared[task.index][:, -1] >= 0).astype(np.int32))


def _unstack_layers(
    task: Task, shared: dict[int, np.ndarray], pieces: np.ndarray | None, free: int
) -> None:
    for depth, labels in enumerate(shared[task.index].T):
        filled = labels.copy() if pieces is None else np.where(pieces >= 0, free + pieces, labels)
        task.keep(f"layer{depth}", filled)
