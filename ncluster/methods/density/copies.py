"""Splitting a graph at its nodes, into pieces whose edges are held together by triangles.

Arcs become the nodes of a second graph, in which twins and the sides of a triangle are linked. Its
components are the pieces, and a node gets a copy in each piece that has one of its edges.

Time: that of listing triangles. Memory O(block). Rounds: 4, two for each wave of lists, and those
of connected components.
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.csr import arc_rows
from local_kernels.core.errors import LimitError
from local_kernels.core.indexing import group_by
from local_kernels.core.jit import jit
from local_kernels.core.union_find import flatten, union
from ncluster.blocks.build import (
    NO_WEIGHTS,
    Arcs,
    assemble_sums,
    from_rows,
    graph_from,
    keep_block,
    send_arcs,
)
from ncluster.blocks.components import components
from ncluster.blocks.graph import Block, BlockCounts, Graph, by_slot
from ncluster.blocks.keys import columns, distinct
from ncluster.engine.base import Shards, Task
from ncluster.methods.density.arcs import from_twins, send_to_twins, slot_owners
from ncluster.methods.density.triangles import lists_of, share_degrees, triangles, wave_count

_ENTRY_BYTES = 48


class Copies(NamedTuple):
    graph: Graph  # without weights; copies are in the order of their nodes
    pieces: Shards  # int32 by row: a label for each piece
    origins: Shards  # int32 by row: the number of the node that it is a copy of


def split_nodes(graph: Graph) -> Copies:
    step = graph.step(_count_copies, block=graph.blocks, pieces=_arc_pieces(graph))
    bounds = np.cumsum([0, *step.reports])
    built = graph.step(
        _link_copies,
        block=graph.blocks,
        copies=step.kept("copies"),
        twins=step.sent("twins"),
        bounds=bounds,
    )
    split = graph_from(graph.engine, built, bounds, graph.max_local_edges)
    return Copies(split, step.kept("pieces"), step.kept("origins"))


def _arc_pieces(graph: Graph) -> Shards:
    bounds = np.cumsum([0, *(block.arcs for block in graph.counts)])
    if bounds[-1] >= 2**31:
        raise LimitError(
            f"{graph.edges:,} edges lie in enough triangles, and at most 2^30 can be divided into "
            "pieces; raise k"
        )
    measured = graph.step(_number_arcs, block=graph.blocks, edges=graph.edges, bounds=bounds)
    waves, links = wave_count(graph, measured, _ENTRY_BYTES), {}
    for wave in range(waves):
        part = {"block": graph.blocks, "bounds": bounds}
        step = graph.step(
            _send_arc_lists, **part, degrees=measured.sent("degrees"), wave=wave, waves=waves
        )
        twins = None if wave else measured.sent("twins")
        step = graph.step(_link_sides, **part, lists=step.sent("lists"), twins=twins)
        links[f"wave{wave}"] = step.sent("links")
    step = graph.step(_assemble_links, bounds=bounds, **links)
    return components(graph_from(graph.engine, step, bounds, graph.max_local_edges))


def _own_arcs(task: Task, bounds: np.ndarray) -> np.ndarray:
    return np.arange(bounds[task.index], bounds[task.index + 1], dtype=np.int32)


def _number_arcs(task: Task, block: Block, edges: int, bounds: np.ndarray) -> np.ndarray:
    send_to_twins(task, "twins", block, _own_arcs(task, bounds))
    return share_degrees(task, block, edges)


def _send_arc_lists(
    task: Task,
    block: Block,
    bounds: np.ndarray,
    degrees: dict[int, np.ndarray],
    wave: int,
    waves: int,
) -> None:
    lists = lists_of(block, by_slot(degrees), wave, waves)
    arcs = _own_arcs(task, bounds)[lists.arcs]
    for owner, picked in lists.by_block():
        task.send("lists", owner, (lists.heads[picked], arcs[picked]))


def _link_sides(
    task: Task,
    block: Block,
    bounds: np.ndarray,
    lists: dict[int, Any],
    twins: dict[int, np.ndarray] | None,
) -> None:
    heads, listed = columns(lists, np.int32, np.int32)
    own = _own_arcs(task, bounds)
    parent = np.arange(len(own) + len(listed), dtype=np.int32)
    for batch in triangles(block, heads):
        _join_sides(batch, len(own), parent)
    arcs = np.append(own, listed)
    ones, others = arcs, arcs[flatten(parent)]
    if twins is not None:
        ones, others = np.append(ones, own), np.append(others, from_twins(block, twins, np.int32))
    send_arcs(task, "links", bounds, ones, others, both_ways=True)


@jit
def _join_sides(batch: np.ndarray, own: int, parent: np.ndarray) -> None:
    for at in range(len(batch)):
        for side in range(2):
            union(parent, own + batch[at, side], batch[at, 2])


def _assemble_links(task: Task, bounds: np.ndarray, **waves: dict[int, Arcs]) -> BlockCounts:
    links = [arcs for inbox in waves.values() for arcs in inbox.values()]
    return assemble_sums(task, dict(enumerate(links)), bounds)


def _count_copies(task: Task, block: Block, pieces: np.ndarray) -> int:
    keys, copies = distinct(arc_rows(block.indptr).astype(np.int64) << 32 | pieces)
    task.keep("copies", copies)
    task.keep("pieces", keys.astype(np.int32))
    task.keep("origins", ((keys >> 32) + block.bounds[task.index]).astype(np.int32))
    send_to_twins(task, "twins", block, copies)
    return len(keys)


def _link_copies(
    task: Task, block: Block, copies: np.ndarray, twins: dict[int, np.ndarray], bounds: np.ndarray
) -> BlockCounts:
    heads = from_twins(block, twins, np.int32)
    heads += bounds.astype(np.int32)[slot_owners(block)[block.slots]]
    indptr, heads = group_by(copies, heads, int(bounds[task.index + 1] - bounds[task.index]))
    return keep_block(task, from_rows(indptr, heads, NO_WEIGHTS, bounds, task.index))
