"""From arcs over node numbers to blocks. Ingest, contraction and filtering all end here.

An arc travels as one int64, tail << 32 | head << 1 | reversed, so that a single vectorised sort
groups rows, orders neighbours and brings repeats together.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from local_kernels.core.indexing import group_by
from local_kernels.core.jit import jit
from ncluster.blocks.graph import Block, BlockCounts, Border, Graph, by_slot
from ncluster.blocks.keys import distinct
from ncluster.engine.base import Engine, Shards, Step, Task, outputs

NO_WEIGHTS = np.empty(0)
BLOCK_OUTPUTS = ("block", "border")  # what a step that calls `keep_block` declares as kept


class Arcs(NamedTuple):
    keys: np.ndarray  # int64
    weights: np.ndarray  # float64, or empty


def send_arcs(
    task: Task,
    name: str,
    bounds: np.ndarray,
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray = NO_WEIGHTS,
    both_ways: bool = False,
) -> None:
    """Send each arc (int32 numbers) to its tail's block as `Arcs`. Loops are dropped."""
    shift = max(0, int(bounds[-1]).bit_length() - 12)
    hints = np.searchsorted(bounds[1:-1], np.arange(2**12) << shift, side="right")
    starts, keys, routed = _route(tails, heads, weights, both_ways, bounds, hints, shift)
    for block in np.flatnonzero(np.diff(starts)):
        part = slice(starts[block], starts[block + 1])
        task.send(name, block, Arcs(keys[part], routed[part]))


@jit
def _route(
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
    both_ways: bool,
    bounds: np.ndarray,
    hints: np.ndarray,
    shift: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Count, then fill. `hints` holds the first block for each range of 2^shift numbers."""
    starts = np.zeros(len(bounds) + 1, np.int64)
    keys, routed = np.empty(0, np.int64), np.empty(0, np.float64)
    for filling in (False, True):
        for arc in range(len(tails)):
            tail, head = np.int64(tails[arc]), np.int64(heads[arc])
            for turned in range((tail != head) * (1 + both_ways)):  # no branch in a hot loop
                block = hints[tail >> shift]
                while tail >= bounds[block + 1]:
                    block += 1
                if filling:
                    keys[starts[block + 1]] = tail << 32 | head << 1 | turned
                    if len(weights):
                        routed[starts[block + 1]] = weights[arc]
                starts[block + 2 - filling] += 1
                tail, head = head, tail
        if not filling:
            for block in range(1, len(starts)):
                starts[block] += starts[block - 1]
            keys = np.empty(starts[-1], np.int64)
            routed = np.empty(starts[-1] if len(weights) else 0, np.float64)
    return starts[:-1], keys, routed


def sorted_arcs(inbox: dict[int, Arcs]) -> Arcs:
    """By key, and repeats by weight, so that their sum does not depend on who sent them."""
    keys = np.concatenate([np.empty(0, np.int64), *(arcs.keys for arcs in inbox.values())])
    weights = np.concatenate([NO_WEIGHTS, *(arcs.weights for arcs in inbox.values())])
    if not len(weights):
        keys.sort()
        return Arcs(keys, weights)
    order = np.argsort(keys)
    keys, weights = keys[order], weights[order]
    # Two numbers add alike in either order, so only runs of three or more need sorting.
    third = np.flatnonzero(keys[2:] == keys[:-2])
    in_run = np.zeros(len(keys), bool)
    in_run[third] = in_run[third + 1] = in_run[third + 2] = True
    repeats = weights[in_run]
    weights[in_run] = repeats[np.lexsort((repeats, keys[in_run]))]
    return Arcs(keys, weights)


def run_starts(keys: np.ndarray) -> np.ndarray:
    """Where each run of equal values begins."""
    begins = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=begins[1:])
    return np.flatnonzero(begins)


@outputs(kept=BLOCK_OUTPUTS)
def assemble_sums(task: Task, arcs: dict[int, Arcs], bounds: np.ndarray) -> BlockCounts:
    """A step that adds up repeated arcs and builds the block, for `graph_from`.

    Each direction of an edge must have been sent the same weights, or both by `both_ways`.
    """
    keys, weights = sorted_arcs(arcs)
    if len(weights):
        for _ in range(2):  # each direction by itself first, so that both ends add alike
            starts = run_starts(keys)
            keys, weights = keys[starts] & ~1, np.add.reduceat(weights, starts)
        keys, weights = keys[weights != 0], weights[weights != 0]
    return keep_block(task, from_keys(keys, weights, bounds, task.index))


def from_keys(keys: np.ndarray, weights: np.ndarray, bounds: np.ndarray, index: int) -> Block:
    """Block `index` from its sorted arcs. With weights there must be no repeats."""
    indptr, heads = _rows(keys, int(bounds[index]), int(bounds[index + 1]))
    return from_rows(indptr, heads, weights, bounds, index)


@jit
def _rows(keys: np.ndarray, first: int, end: int) -> tuple[np.ndarray, np.ndarray]:
    indptr, heads = np.zeros(end - first + 1, np.int64), np.empty(len(keys), np.int32)
    arcs, previous = 0, -1
    for key in keys:
        heads[arcs] = (key >> 1) & 0x7FFFFFFF
        arcs += key >> 1 != previous  # a branch here would often be mispredicted
        previous = key >> 1
        indptr[(key >> 32) - first + 1] = arcs
    for row in range(end - first):
        indptr[row + 1] = max(indptr[row + 1], indptr[row])
    return indptr, heads[:arcs]


def from_rows(
    indptr: np.ndarray, heads: np.ndarray, weights: np.ndarray, bounds: np.ndarray, index: int
) -> Block:
    """Block `index` from rows of ascending int32 node numbers."""
    numbers, slots = distinct(heads, np.arange(bounds[index], bounds[index + 1], dtype=np.int32))
    slots = slots[: len(heads)]
    slot_bounds = np.searchsorted(numbers, bounds.astype(np.int32))
    slot_owners = np.repeat(np.arange(len(bounds) - 1, dtype=np.int16), np.diff(slot_bounds))
    border = Border(*_border(indptr, slots, slot_owners, len(bounds) - 1, index))
    return Block(indptr, slots, weights, numbers, int(slot_bounds[index]), bounds, border)


@jit
def _border(
    indptr: np.ndarray, slots: np.ndarray, slot_owners: np.ndarray, blocks: int, own: int
) -> tuple[np.ndarray, np.ndarray]:
    """By symmetry, another block has a row as a ghost just when the row has an arc into it."""
    room = min(len(slots), (len(indptr) - 1) * blocks) + 1
    owners, rows, count = np.empty(room, np.int32), np.empty(room, np.int32), 0
    for row in range(len(indptr) - 1):
        previous = -1
        for arc in range(indptr[row], indptr[row + 1]):
            owner = slot_owners[slots[arc]]
            owners[count], rows[count] = owner, row
            count += (owner != previous) & (owner != own)  # a branch would often be mispredicted
            previous = owner
    return group_by(owners[:count], rows[:count], blocks)


@outputs(kept=BLOCK_OUTPUTS)
def keep_block(task: Task, block: Block) -> BlockCounts:
    """Leave a block for `graph_from`, which needs the returned counts."""
    task.keep("block", block)
    task.keep("border", block.border)
    weights = block.weights
    return BlockCounts(
        arcs=len(block.slots),
        negative_arcs=int(np.count_nonzero(weights < 0)),
        largest_degree=int(np.diff(block.indptr).max(initial=0)),
        positive_weight=float(weights.sum(where=weights > 0) if len(weights) else len(block.slots)),
        negative_weight=abs(float(weights.sum(where=weights < 0))),
        weighted=len(weights) > 0,
    )


def graph_from(engine: Engine, step: Step, bounds: np.ndarray, max_local_edges: int) -> Graph:
    """The graph of a step whose tasks returned `keep_block`'s counts."""
    blocks, borders = step.kept("block"), step.kept("border")
    return Graph(engine, blocks, borders, bounds, step.reports, max_local_edges)


def with_blocks(graph: Graph, step: Step) -> Graph:
    """The same nodes with the arcs of a step whose tasks returned `keep_block`'s counts."""
    blocks, borders = step.kept("block"), step.kept("border")
    undirected = replace(graph, directed=None, out_strengths=None)
    return replace(undirected, blocks=blocks, borders=borders, counts=step.reports)


def filter_arcs(block: Block, keep: np.ndarray, index: int) -> Block:
    """The block with the arcs of a mask, which must agree with the other blocks' on each edge."""
    kept = np.flatnonzero(keep)
    weights = block.weights[kept] if len(block.weights) else NO_WEIGHTS
    heads = block.numbers[block.slots[kept]]
    return from_rows(np.searchsorted(kept, block.indptr), heads, weights, block.bounds, index)


def inner_arcs(block: Block, labels: np.ndarray) -> np.ndarray:
    """A mask of the arcs whose ends have the same non-negative label; `labels` is by slot."""
    tails = np.repeat(labels[block.own], np.diff(block.indptr))
    return (tails == labels[block.slots]) & (tails >= 0)


def within(graph: Graph, labels: Shards) -> Graph:
    """The same nodes with only the edges inside communities. `labels` was sent by `share`."""
    return with_blocks(graph, graph.step(_drop_cut_edges, block=graph.blocks, labels=labels))


@outputs(kept=BLOCK_OUTPUTS)
def _drop_cut_edges(task: Task, block: Block, labels: dict[int, np.ndarray]) -> BlockCounts:
    return keep_block(task, filter_arcs(block, inner_arcs(block, by_slot(labels)), task.index))
