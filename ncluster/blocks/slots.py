"""A block's slots and border, from its rows of node numbers. Time O(arcs + nodes / 64)."""

import numpy as np

from local_kernels.core.casts import int64, uint64
from local_kernels.core.jit import inline, jit
from ncluster.blocks.arc_sort import Owners, owner, owners_of


def find_slots(heads: np.ndarray, bounds: np.ndarray, index: int) -> tuple[np.ndarray, np.ndarray]:
    """The ascending numbers of the block's rows and ghosts, and each head's place among them.

    A bit for each node of the graph stays in the cache, where a table or hashing would not.
    """
    present = np.zeros(int(bounds[-1]) // 64 + 1, np.uint64)
    before = np.empty(len(present), np.int32)
    count = _mark(heads, int(bounds[index]), int(bounds[index + 1]), present, before)
    numbers, slots = np.empty(count, np.int32), np.empty(len(heads), np.int32)
    _rank(heads, present, before, numbers, slots)
    return numbers, slots


@inline
def _ones(bits: np.uint64) -> int:
    """The compiler knows this idiom, and makes one instruction of it."""
    bits = bits - (bits >> uint64(1) & uint64(0x5555555555555555))
    bits = (bits & uint64(0x3333333333333333)) + (bits >> uint64(2) & uint64(0x3333333333333333))
    bits = (bits + (bits >> uint64(4))) & uint64(0x0F0F0F0F0F0F0F0F)
    return int64(bits * uint64(0x0101010101010101) >> uint64(56))


@jit(allocates=False)
def _mark(heads: np.ndarray, first: int, end: int, present: np.ndarray, before: np.ndarray) -> int:
    for number in range(first, end):
        present[number >> 6] |= uint64(1) << uint64(number & 63)
    for arc in range(len(heads)):
        present[uint64(heads[arc] >> 6)] |= uint64(1) << uint64(heads[arc] & 63)
    count = 0
    for word in range(len(present)):
        before[word] = count
        count += _ones(present[word])
    return count


@jit(allocates=False)
def _rank(
    heads: np.ndarray,
    present: np.ndarray,
    before: np.ndarray,
    numbers: np.ndarray,
    slots: np.ndarray,
) -> None:
    for word in range(len(present)):
        bits, slot = present[word], int64(before[word])
        while bits:
            numbers[uint64(slot)] = 64 * word + _ones(~bits & (bits - uint64(1)))
            bits, slot = bits & (bits - uint64(1)), slot + 1
    for arc in range(len(heads)):
        word, lower = uint64(heads[arc] >> 6), (uint64(1) << uint64(heads[arc] & 63)) - uint64(1)
        slots[arc] = before[word] + _ones(present[word] & lower)


def find_border(
    indptr: np.ndarray, heads: np.ndarray, bounds: np.ndarray, index: int
) -> tuple[np.ndarray, np.ndarray]:
    """By symmetry, another block has a row as a ghost just when the row has an arc into it."""
    owners, sizes = owners_of(bounds), np.zeros(len(bounds), np.int64)
    _list_rows(indptr, heads, owners, sizes[1:], np.empty(0, np.int32))
    own, sizes[index + 1] = sizes[index + 1], 0
    starts = np.cumsum(sizes)
    # Listing the block's own rows too, at the end, is faster than telling them apart.
    places, rows = starts[:-1].copy(), np.empty(starts[-1] + own, np.int32)
    places[index] = starts[-1]
    _list_rows(indptr, heads, owners, places, rows)
    return starts, rows[: starts[-1]]


@jit(allocates=False)
def _list_rows(
    indptr: np.ndarray, heads: np.ndarray, owners: Owners, places: np.ndarray, rows: np.ndarray
) -> None:
    """Advance the place of each block that a row has arcs into; fill `rows` unless it is empty."""
    for row in range(len(indptr) - 1):
        previous = -1
        for arc in range(indptr[row], indptr[row + 1]):
            block = owner(owners, int64(heads[uint64(arc)]))
            place = places[uint64(block)] + (block != previous)  # a branch would be mispredicted
            places[uint64(block)], previous = place, block
            if len(rows):
                rows[uint64(place - 1)] = row
