"""Ranking integers by a bit for each value of their range. Time O(values + range / 64).

The bits stay in the cache, where a table of ranks or a hash table would not.
"""

from collections.abc import Sequence

import numpy as np

from local_kernels.core.casts import int64, uint64
from local_kernels.core.jit import inline, jit
from local_kernels.core.threads import pieces, side_by_side


def rank_in_range(
    parts: Sequence[np.ndarray], low: int, high: int, ranks: Sequence[np.ndarray]
) -> np.ndarray:
    """The ascending distinct values of parts of one type, all from `low` to `high`.

    Each int32 array of `ranks` is filled with the places among them of its part's values.
    """
    parts = [np.ascontiguousarray(part).view() for part in parts]
    present = np.zeros((high - low) // 64 + 1, np.uint64)
    for part in parts:
        part.flags.writeable = False  # one compiled signature for each type
        _mark(part, low, present)
    before = np.empty(len(present), np.int32)
    values = np.empty(_count(present, before), np.int64)
    _list(present, low, values)
    for part, found in zip(parts, ranks, strict=False):
        runs = [(part[run], found[run]) for run in pieces(len(part), len(part))]
        side_by_side(lambda run: _rank(run[0], low, present, before, run[1]), runs)
    return values.astype(parts[0].dtype, copy=False)


@inline
def _ones(bits: np.uint64) -> int:
    """The compiler knows this idiom, and makes one instruction of it."""
    bits = bits - (bits >> uint64(1) & uint64(0x5555555555555555))
    bits = (bits & uint64(0x3333333333333333)) + (bits >> uint64(2) & uint64(0x3333333333333333))
    bits = (bits + (bits >> uint64(4))) & uint64(0x0F0F0F0F0F0F0F0F)
    return int64(bits * uint64(0x0101010101010101) >> uint64(56))


@jit(allocates=False)
def _mark(values: np.ndarray, low: int, present: np.ndarray) -> None:
    for at in range(len(values)):
        offset = values[at] - low
        present[uint64(offset >> 6)] |= uint64(1) << uint64(offset & 63)


@jit(allocates=False)
def _count(present: np.ndarray, before: np.ndarray) -> int:
    count = 0
    for word in range(len(present)):
        before[word] = count
        count += _ones(present[word])
    return count


@jit(allocates=False)
def _list(present: np.ndarray, low: int, values: np.ndarray) -> None:
    count = 0
    for word in range(len(present)):
        bits = present[word]
        while bits:
            values[uint64(count)] = low + 64 * word + _ones(~bits & (bits - uint64(1)))
            bits, count = bits & (bits - uint64(1)), count + 1


@jit(allocates=False)
def _rank(
    values: np.ndarray, low: int, present: np.ndarray, before: np.ndarray, ranks: np.ndarray
) -> None:
    for at in range(len(values)):
        offset = values[at] - low
        word, lower = uint64(offset >> 6), (uint64(1) << uint64(offset & 63)) - uint64(1)
        ranks[at] = before[word] + _ones(present[word] & lower)
