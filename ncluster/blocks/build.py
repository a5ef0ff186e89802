"""From arcs over node numbers to blocks. Ingest, contraction and filtering all end here.

An arc travels as one int64, tail << 32 | head << 1 | reversed, so that a single sort groups rows,
orders neighbours and brings repeats together.
"""

from dataclasses import replace

import numpy as np

from local_kernels.core.casts import uint64
from local_kernels.core.jit import jit
from ncluster.blocks.arc_sort import NO_WEIGHTS as NO_WEIGHTS
from ncluster.blocks.arc_sort import SAME_NUMBERS, by_block
from ncluster.blocks.arc_sort import Arcs as Arcs
from ncluster.blocks.graph import Block, BlockCounts, Border, Graph, by_slot, filled_parts
from ncluster.blocks.key_sort import by_key
from ncluster.blocks.slots import find_border, find_slots
from ncluster.engine.base import Engine, Shards, Step, Task, outputs

BLOCK_OUTPUTS = ("block", "border")  # what a step that calls `keep_block` declares as kept


def send_arcs(
    task: Task,
    name: str,
    bounds: np.ndarray,
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray = NO_WEIGHTS,
    both_ways: bool = False,
    numbers: np.ndarray = SAME_NUMBERS,
) -> None:
    """Send each arc (int32 numbers) to its tail's block as `Arcs`. Loops are dropped.

    With ascending `numbers`, the ends are places among those.
    """
    cuts = np.searchsorted(numbers, bounds.astype(np.int32)) if len(numbers) else bounds
    starts, arcs = by_block(tails, heads, weights, cuts, both_ways=both_ways, numbers=numbers)
    for block, part in filled_parts(starts):
        task.send(name, block, Arcs(arcs.keys[part], arcs.weights[part]))


def sorted_arcs(inbox: dict[int, Arcs]) -> Arcs:
    """By key, and repeats by weight, so that their sum does not depend on who sent them."""
    return by_key(list(inbox.values()))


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
    return from_rows(*distinct_heads(keys, bounds, index), weights, bounds, index)


def distinct_heads(
    keys: np.ndarray, bounds: np.ndarray, index: int
) -> tuple[np.ndarray, np.ndarray]:
    """Where the rows of block `index` start, and their heads, from its sorted arcs."""
    indptr = np.zeros(bounds[index + 1] - bounds[index] + 1, np.int64)
    heads = np.empty(len(keys) + 1, np.int32)
    _fill_rows(keys, int(bounds[index]), indptr, heads)
    np.maximum.accumulate(indptr, out=indptr)
    return indptr, heads[: indptr[-1]]


@jit(allocates=False)
def _fill_rows(keys: np.ndarray, first: int, indptr: np.ndarray, heads: np.ndarray) -> None:
    arcs, previous = 0, -1
    for at in range(len(keys)):
        pair = keys[at] >> 1
        heads[uint64(arcs)] = pair & 0x7FFFFFFF
        arcs += pair != previous  # a branch here would often be mispredicted
        previous = pair
        indptr[uint64((pair >> 31) - first + 1)] = arcs


def from_rows(
    indptr: np.ndarray, heads: np.ndarray, weights: np.ndarray, bounds: np.ndarray, index: int
) -> Block:
    """Block `index` from rows of ascending int32 node numbers."""
    if len(bounds) == 2:
        numbers = np.arange(bounds[1], dtype=np.int32)
        no_border = Border(np.zeros(2, np.int64), np.empty(0, np.int32))
        return Block(indptr, heads, weights, numbers, 0, bounds, no_border)
    numbers, slots = find_slots(heads, bounds, index)
    slot_bounds = np.searchsorted(numbers, bounds.astype(np.int32))
    border = find_border(indptr, slots, slot_bounds, index)
    return Block(indptr, slots, weights, numbers, int(slot_bounds[index]), bounds, border)


@outputs(kept=BLOCK_OUTPUTS)
def keep_block(task: Task, block: Block) -> BlockCounts:
    """Leave a block for `graph_from`, which needs the returned counts."""
    task.keep("block", block)
    task.keep("border", block.border)
    weights = block.weights
    negative = weights[weights < 0]
    positive = weights[weights > 0] if len(negative) else weights
    return BlockCounts(
        arcs=len(block.slots),
        negative_arcs=len(negative),
        largest_degree=int(np.diff(block.indptr).max(initial=0)),
        positive_weight=float(positive.sum() if len(weights) else len(block.slots)),
        negative_weight=abs(float(negative.sum())),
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
