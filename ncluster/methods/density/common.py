"""For every edge, the sum over its ends' common neighbours x of w_ux w_vx; unweighted, their count.

Each triangle adds to its three edges. Weighted sums are 64-bit fixed-point numbers, scaled by a
power of two near the norm of each end, so they are the same in any order and at any scale.
Rounds: one, and three for each batch of lists.
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.csr import arc_rows
from ncluster.blocks.graph import Block, Graph, by_slot, share
from ncluster.blocks.keys import columns, sum_by
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.density.arcs import from_twins, narrow, send_to_twins
from ncluster.methods.density.closing import Weights, sum_triangles
from ncluster.methods.density.triangles import batch_count, lists_of, share_degrees

_ENTRY_BYTES = {False: 16, True: 64}


class Common(NamedTuple):
    """An edge's sum is split between its two arcs: `edge_sums` adds them up."""

    sums: Shards  # by arc
    twins: Shards  # the same, by `send_to_twins`
    squares: Shards  # by `share`: each node's sum of squared weights; integers if unweighted


def common_neighbours(graph: Graph, weighted: bool) -> Common:
    nodes = graph.step(_measure_nodes, block=graph.blocks, edges=graph.edges, weighted=weighted)
    degrees, squares = nodes.sent("degrees"), nodes.sent("squares") if weighted else None
    batches, sums = batch_count(graph, nodes, _ENTRY_BYTES[weighted]), None
    for batch in range(batches):
        part = {"block": graph.blocks, "degrees": degrees, "batch": batch, "batches": batches}
        lists = graph.step(_send_lists, **part, squares=squares).sent("lists")
        step = graph.step(_close_triangles, block=graph.blocks, lists=lists, squares=squares)
        del lists
        found = {"closed": step.kept("closed"), "returned": step.sent("returned")}
        step = graph.step(_collect_sums, **part, **found, earlier=sums, weighted=weighted)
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


@outputs(sent=("squares", "degrees"))
def _measure_nodes(task: Task, block: Block, edges: int, weighted: bool) -> np.ndarray:
    if weighted:
        squares = sum_by(arc_rows(block.indptr), block.weights**2, block.size)
        share(task, "squares", block.border, squares)
    return share_degrees(task, block, edges)


@outputs(sent="lists")
def _send_lists(
    task: Task,
    block: Block,
    degrees: dict[int, np.ndarray],
    batch: int,
    batches: int,
    squares: dict[int, np.ndarray] | None,
) -> None:
    lists = lists_of(block, by_slot(degrees), batch, batches)
    if squares is not None:
        weights = block.weights[lists.arcs]
        scales = fixed_scales(squares[task.index])[arc_rows(block.indptr)[lists.arcs]]
    for owner, picked in lists.by_block():
        heads = lists.heads[picked]
        more = () if squares is None else (weights[picked], scales[picked[heads < 0]])
        task.send("lists", owner, (heads, *more))


@outputs(kept="closed", sent="returned")
def _close_triangles(
    task: Task, block: Block, lists: dict[int, Any], squares: dict[int, np.ndarray] | None
) -> None:
    heads, *more = columns(lists, np.int32, np.float64, np.float64)
    weights = None
    if squares is not None:
        by_entry, list_scales = more
        tail_scales = np.repeat(list_scales, np.diff(np.flatnonzero(heads < 0), prepend=-1))
        weights = Weights(by_entry, tail_scales, fixed_scales(by_slot(squares)))
    returned, closed = sum_triangles(block, heads, weights)
    task.keep("closed", narrow(closed))
    start = 0
    for sender, sent in lists.items():
        task.send("returned", sender, narrow(returned[start : start + len(sent[0])]))
        start += len(sent[0])


@outputs(kept="sums", sent="twins")
def _collect_sums(
    task: Task,
    block: Block,
    degrees: dict[int, np.ndarray],
    batch: int,
    batches: int,
    earlier: np.ndarray | None,
    closed: np.ndarray,
    returned: dict[int, np.ndarray],
    weighted: bool,
) -> None:
    kind = np.int64 if weighted else np.int32
    sums: np.ndarray = closed.astype(kind)
    if earlier is not None:
        sums += earlier
    lists = lists_of(block, by_slot(degrees), batch, batches)
    for owner, picked in lists.by_block():
        sums[lists.arcs[picked]] += returned[owner]  # no arc is picked twice for one block
    task.keep("sums", narrow(sums))
    if batch == batches - 1:
        send_to_twins(task, "twins", block, sums)
