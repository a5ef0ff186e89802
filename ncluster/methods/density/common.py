"""For every edge, the sum over its ends' common neighbours x of w_ux w_vx; unweighted, their count.

Each triangle adds to its three edges. Weighted sums are 64-bit fixed-point numbers, scaled by a
power of two near the norm of each end, so they are the same in any order and at any scale.
Rounds: one, and three for each wave of lists.
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.csr import arc_rows
from local_kernels.core.jit import jit
from ncluster.blocks.graph import Block, Graph, by_slot, share
from ncluster.blocks.keys import columns, sum_by
from ncluster.engine.base import Shards, Task
from ncluster.methods.density.arcs import from_twins, narrow, send_to_twins
from ncluster.methods.density.triangles import lists_of, share_degrees, triangles, wave_count

_ENTRY_BYTES = {False: 16, True: 64}


class Common(NamedTuple):
    """An edge's sum is split between its two arcs: `edge_sums` adds them up."""

    sums: Shards  # by arc
    twins: Shards  # the same, by `send_to_twins`
    squares: Shards  # by `share`: each node's sum of squared weights; integers if unweighted


def common_neighbours(graph: Graph, weighted: bool) -> Common:
    step = graph.step(_measure_nodes, block=graph.blocks, edges=graph.edges, weighted=weighted)
    degrees, squares = step.sent("degrees"), step.sent("squares") if weighted else None
    waves, sums = wave_count(graph, step, _ENTRY_BYTES[weighted]), None
    for wave in range(waves):
        part = {"block": graph.blocks, "degrees": degrees, "wave": wave, "waves": waves}
        step = graph.step(_send_lists, **part, squares=squares)
        step = graph.step(
            _close_triangles, block=graph.blocks, lists=step.sent("lists"), squares=squares
        )
        step = graph.step(
            _collect_sums,
            **part,
            earlier=sums,
            closed=step.kept("closed"),
            returned=step.sent("returned"),
            kind=np.int64 if weighted else np.int32,
        )
        sums = step.kept("sums")
    return Common(step.kept("sums"), step.sent("twins"), squares or degrees)


def edge_sums(
    block: Block, sums: np.ndarray, twins: dict[int, np.ndarray], kind: type
) -> np.ndarray:
    totals = from_twins(block, twins, kind)
    totals += sums
    return totals


def fixed_scales(squares: np.ndarray) -> np.ndarray:
    """By node. An edge's weighted sum is held times the scales of its two ends."""
    return np.ldexp(1.0, (62 - np.frexp(squares)[1]) // 2)


def _measure_nodes(task: Task, block: Block, edges: int, weighted: bool) -> np.ndarray:
    if weighted:
        squares = sum_by(arc_rows(block.indptr), block.weights**2, block.size)
        share(task, "squares", block.border, squares)
    return share_degrees(task, block, edges)


def _send_lists(
    task: Task,
    block: Block,
    degrees: dict[int, np.ndarray],
    wave: int,
    waves: int,
    squares: dict[int, np.ndarray] | None,
) -> None:
    lists = lists_of(block, by_slot(degrees), wave, waves)
    if squares is not None:
        weights = block.weights[lists.arcs]
        scales = fixed_scales(squares[task.index])[arc_rows(block.indptr)[lists.arcs]]
    for owner, picked in lists.by_block():
        heads = lists.heads[picked]
        more = () if squares is None else (weights[picked], scales[picked[heads < 0]])
        task.send("lists", owner, (heads, *more))


def _close_triangles(
    task: Task, block: Block, lists: dict[int, Any], squares: dict[int, np.ndarray] | None
) -> None:
    kind = np.int32 if squares is None else np.int64
    heads, *more = columns(lists, np.int32, np.float64, np.float64)
    returned, closed = np.zeros(len(heads), kind), np.zeros(len(block.slots), kind)
    if squares is None:
        for batch in triangles(block, heads):
            _count(batch, returned, closed)
    else:
        weights, list_scales = more
        tail_scales = np.repeat(list_scales, np.diff(np.flatnonzero(heads < 0), prepend=-1))
        scales, rows = fixed_scales(by_slot(squares)), arc_rows(block.indptr)
        for batch in triangles(block, heads):
            _weigh(batch, block, rows, scales, weights, tail_scales, returned, closed)
    task.keep("closed", narrow(closed))
    start = 0
    for sender, sent in lists.items():
        task.send("returned", sender, narrow(returned[start : start + len(sent[0])]))
        start += len(sent[0])


@jit
def _count(batch: np.ndarray, returned: np.ndarray, closed: np.ndarray) -> None:
    for at in range(len(batch)):
        returned[np.uint64(batch[at, 0])] += 1
        returned[np.uint64(batch[at, 1])] += 1
        closed[np.uint64(batch[at, 2])] += 1


@jit
def _weigh(
    batch: np.ndarray,
    block: Block,
    rows: np.ndarray,
    scales: np.ndarray,
    weights: np.ndarray,
    tail_scales: np.ndarray,
    returned: np.ndarray,
    closed: np.ndarray,
) -> None:
    slots, own_weights = block.slots, block.weights
    for at in range(len(batch)):
        first, second, arc = batch[at, 0], batch[at, 1], batch[at, 2]
        near, far, across = weights[first], weights[second], own_weights[arc]
        tail, middle, head = (
            tail_scales[first],
            scales[block.first_slot + rows[arc]],
            scales[slots[arc]],
        )
        returned[first] += np.int64(far * tail * (across * middle))
        returned[second] += np.int64(near * tail * (across * head))
        closed[arc] += np.int64(near * middle * (far * head))


def _collect_sums(
    task: Task,
    block: Block,
    degrees: dict[int, np.ndarray],
    wave: int,
    waves: int,
    earlier: np.ndarray | None,
    closed: np.ndarray,
    returned: dict[int, np.ndarray],
    kind: type,
) -> None:
    sums: np.ndarray = closed.astype(kind)
    if earlier is not None:
        sums += earlier
    lists = lists_of(block, by_slot(degrees), wave, waves)
    for owner, picked in lists.by_block():
        _add(sums, lists.arcs, picked, returned[owner].astype(kind, copy=False))
    task.keep("sums", narrow(sums))
    if wave == waves - 1:
        send_to_twins(task, "twins", block, sums)


@jit
def _add(sums: np.ndarray, arcs: np.ndarray, picked: np.ndarray, values: np.ndarray) -> None:
    for at in range(len(picked)):
        sums[np.uint64(arcs[np.uint64(picked[at])])] += values[at]
