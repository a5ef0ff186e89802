"""Every triangle once, across blocks.

A node's *list* holds its neighbours of higher degree, so none is longer than sqrt(2m) and a hub's
neighbours never move. A triangle is two entries of one list that are linked, which the block of the
first entry can tell. So a block is sent each list from its own first entry on, and no more,
and `closing` tests the pairs.

Time O(sum of squared list lengths), which is at most the sum over edges of the smaller degree.
Lists travel in batches, so that no task sends or receives more than a fixed number of entries.
Chiba and Nishizeki 1985; Suri and Vassilvitskii 2011.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from local_kernels.core.jit import jit
from ncluster.blocks.graph import Block, Graph, share
from ncluster.engine.base import Step, Task
from ncluster.methods.density.arcs import narrow, slot_owners

# For the lists of one batch in one task, by an upper bound that is typically thrice the truth.
BATCH_BYTES = 3 * 2**30


class Lists(NamedTuple):
    """A block's lists end to end. Block b needs the entries `picked[starts[b]:starts[b + 1]]`."""

    arcs: np.ndarray  # int64
    heads: np.ndarray  # int32 numbers, ascending; the last of each list as ~number
    starts: np.ndarray  # int64
    picked: np.ndarray  # int64

    def by_block(self) -> Iterator[tuple[int, np.ndarray]]:
        for block in np.flatnonzero(np.diff(self.starts)):
            yield int(block), self.picked[self.starts[block] : self.starts[block + 1]]


def share_degrees(task: Task, block: Block, edges: int) -> np.ndarray:
    """Leave "degrees", and return a bound on the entries for each block, for `batch_count`."""
    degrees = np.diff(block.indptr)
    share(task, "degrees", block.border, narrow(degrees))
    lengths = np.minimum(degrees, math.isqrt(2 * edges))
    entries = np.diff(np.append(0, np.cumsum(lengths[block.border.rows]))[block.border.starts])
    entries[task.index] = lengths.sum()
    return entries


def batch_count(graph: Graph, step: Step, entry_bytes: int) -> int:
    """From a step whose tasks returned what `share_degrees` did."""
    entries = np.array(step.reports)
    largest = int(max(entries.sum(axis=0).max(), entries.sum(axis=1).max()))
    return 1 if graph.block_count == 1 else 1 + largest * entry_bytes // BATCH_BYTES


def lists_of(block: Block, degrees: np.ndarray, batch: int, batches: int) -> Lists:
    """`degrees` is by slot."""
    arcs, last = _orient(block, degrees.astype(np.int32), batch, batches)
    heads, blocks_of = _name_heads(block.slots, block.numbers, slot_owners(block), arcs, last)
    return Lists(arcs, heads, *_pick_suffixes(heads, blocks_of, len(block.bounds) - 1))


@jit
def _orient(
    block: Block, degrees: np.ndarray, batch: int, batches: int
) -> tuple[np.ndarray, np.ndarray]:
    """The arcs of the lists of two or more entries, and which of them end their lists."""
    indptr, slots = block.indptr, block.slots
    ahead = np.empty(len(slots), np.int32)
    for arc in range(len(slots)):
        ahead[arc] = degrees[np.uint32(slots[arc])]
    arcs, last, count = np.empty(len(slots) + 1, np.int64), np.zeros(len(slots), np.bool_), 0
    for row in range(batch, len(indptr) - 1, batches):
        own, first = block.first_slot + row, count
        rank = np.int64(degrees[own]) << 32 | own
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            arcs[np.uint64(count)] = arc
            count += np.int64(ahead[arc]) << 32 | slots[arc] > rank  # no branch: a coin toss
        if count - first < 2:
            count = first
        else:
            last[count - 1] = True
    return arcs[:count], last


@jit
def _name_heads(
    slots: np.ndarray, numbers: np.ndarray, owners: np.ndarray, arcs: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    heads, blocks_of = np.empty(len(arcs), np.int32), np.empty(len(arcs), np.int16)
    for entry in range(len(arcs)):
        slot = np.uint32(slots[np.uint64(arcs[entry])])
        heads[entry], blocks_of[entry] = numbers[slot] ^ -np.int32(last[entry]), owners[slot]
    return heads, blocks_of


@jit
def _pick_suffixes(
    heads: np.ndarray, blocks_of: np.ndarray, blocks: int
) -> tuple[np.ndarray, np.ndarray]:
    firsts, ends, count = np.empty(len(heads) + 1, np.int64), np.empty(len(heads) + 1, np.int64), 0
    starts, end = np.zeros(blocks + 1, np.int64), 0
    for entry in range(len(heads) - 1, -1, -1):
        end = entry + 1 if heads[entry] < 0 else end
        firsts[count], ends[count] = entry, end
        # Before entry 0 comes the last of all, which ends a list as well.
        count += (heads[entry] >= 0) & (
            (heads[entry - 1] < 0) | (blocks_of[entry - 1] != blocks_of[entry])
        )
    for suffix in range(count):
        starts[blocks_of[firsts[suffix]] + 1] += ends[suffix] - firsts[suffix]
    total = 0
    for block in range(blocks):
        starts[block + 1], total = total, total + starts[block + 1]
    picked = np.empty(total, np.int64)
    for suffix in range(count - 1, -1, -1):
        first, length = firsts[suffix], ends[suffix] - firsts[suffix]
        start = starts[blocks_of[first] + 1]
        for offset in range(length):
            picked[np.uint64(start + offset)] = first + offset
        starts[blocks_of[first] + 1] += length
    return starts, picked
