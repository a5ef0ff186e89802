"""Splitting a graph at its nodes, into parts whose edges are held together by triangles.

Arcs become the nodes of a second graph, in which twins and the sides of a triangle are linked. Its
components are the parts, and a node gets a copy in each part that has one of its edges.

Time: that of listing triangles. Memory O(block). Rounds: 4, two for each batch of lists, and those
of connected components.
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.csr import arc_rows
from local_kernels.core.errors import LimitError
from local_kernels.core.indexing import group_by
from local_kernels.core.union_find import flatten
from ncluster.blocks import build
from ncluster.blocks.components import components
from ncluster.blocks.graph import Block, BlockCounts, Graph, by_slot
from ncluster.blocks.keys import columns, distinct
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.density.arcs import from_twins, send_to_twins, slot_owners
from ncluster.methods.density.closing import join_sides
from ncluster.methods.density.triangles import batch_count, lists_of, share_degrees

_ENTRY_BYTES = 48


class Copies(NamedTuple):
    graph: Graph  # without weights; copies are in the order of their nodes
    parts: Shards  # int32 by row: a label for each part
    origins: Shards  # int32 by row: the number of the node that it is a copy of


def split_nodes(graph: Graph) -> Copies:
    step = graph.step(_count_copies, block=graph.blocks, parts=_arc_parts(graph))
    bounds = np.cumsum([0, *step.reports])
    copies = {"copies": step.kept("copies"), "twins": step.sent("twins")}
    built = graph.step(_link_copies, block=graph.blocks, bounds=bounds, **copies)
    split = build.graph_from(graph.engine, built, bounds, graph.max_local_edges)
    return Copies(split, step.kept("parts"), step.kept("origins"))


def _arc_parts(graph: Graph) -> Shards:
    bounds = np.cumsum([0, *(block.arcs for block in graph.counts)])
    if bounds[-1] >= 2**31:
        raise LimitError(
            f"{graph.edges:,} edges lie in enough triangles, and at most 2^30 can be divided into "
            "parts; raise k"
        )
    measured = graph.step(_number_arcs, block=graph.blocks, edges=graph.edges, bounds=bounds)
    batches, links = batch_count(graph, measured, _ENTRY_BYTES), []
    for batch in range(batches):
        part = {"block": graph.blocks, "bounds": bounds}
        step = graph.step(
            _send_arc_lists, **part, degrees=measured.sent("degrees"), batch=batch, batches=batches
        )
        twins = None if batch else measured.sent("twins")
        step = graph.step(_link_sides, **part, lists=step.sent("lists"), twins=twins)
        links.append(step.sent("links"))
    built = graph.step(_assemble_links, bounds=bounds, batches=links)
    return components(build.graph_from(graph.engine, built, bounds, graph.max_local_edges))


def _own_arcs(task: Task, bounds: np.ndarray) -> np.ndarray:
    return np.arange(bounds[task.index], bounds[task.index + 1], dtype=np.int32)


@outputs(sent=("twins", "degrees"))
def _number_arcs(task: Task, block: Block, edges: int, bounds: np.ndarray) -> np.ndarray:
    send_to_twins(task, "twins", block, _own_arcs(task, bounds))
    return share_degrees(task, block, edges)


@outputs(sent="lists")
def _send_arc_lists(
    task: Task,
    block: Block,
    bounds: np.ndarray,
    degrees: dict[int, np.ndarray],
    batch: int,
    batches: int,
) -> None:
    lists = lists_of(block, by_slot(degrees), batch, batches)
    arcs = _own_arcs(task, bounds)[lists.arcs]
    for owner, picked in lists.by_block():
        task.send("lists", owner, (lists.heads[picked], arcs[picked]))


@outputs(sent="links")
def _link_sides(
    task: Task,
    block: Block,
    bounds: np.ndarray,
    lists: dict[int, Any],
    twins: dict[int, np.ndarray] | None,
) -> None:
    heads, listed = columns(lists, np.int32, np.int32)
    own = _own_arcs(task, bounds)
    arcs = np.append(own, listed)
    ones, others = arcs, arcs[flatten(join_sides(block, heads))]
    if twins is not None:
        ones, others = np.append(ones, own), np.append(others, from_twins(block, twins, np.int32))
    build.send_arcs(task, "links", bounds, ones, others, both_ways=True)


@outputs(kept=build.BLOCK_OUTPUTS)
def _assemble_links(
    task: Task, bounds: np.ndarray, batches: list[dict[int, build.Arcs]]
) -> BlockCounts:
    links = [arcs for inbox in batches for arcs in inbox.values()]
    return build.assemble_sums(task, dict(enumerate(links)), bounds)


@outputs(kept=("copies", "parts", "origins"), sent="twins")
def _count_copies(task: Task, block: Block, parts: np.ndarray) -> int:
    keys, copies = distinct(arc_rows(block.indptr).astype(np.int64) << 32 | parts)
    task.keep("copies", copies)
    task.keep("parts", keys.astype(np.int32))
    task.keep("origins", ((keys >> 32) + block.bounds[task.index]).astype(np.int32))
    send_to_twins(task, "twins", block, copies)
    return len(keys)


@outputs(kept=build.BLOCK_OUTPUTS)
def _link_copies(
    task: Task, block: Block, copies: np.ndarray, twins: dict[int, np.ndarray], bounds: np.ndarray
) -> BlockCounts:
    heads = from_twins(block, twins, np.int32)
    heads += bounds.astype(np.int32)[slot_owners(block)[block.slots]]
    indptr, heads = group_by(copies, heads, int(bounds[task.index + 1] - bounds[task.index]))
    return build.keep_block(
        task, build.from_rows(indptr, heads, build.NO_WEIGHTS, bounds, task.index)
    )
