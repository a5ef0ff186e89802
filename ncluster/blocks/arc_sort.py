"""Arcs, and a counting sort of them by block before they are sent. Time O(arcs).

An arc is one int64 key, tail << 32 | head << 1 | reversed, with a weight beside it unless the
weights are empty. `key_sort` sorts them by that key when they have arrived.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.casts import int64, uint64
from local_kernels.core.jit import inline, jit
from local_kernels.core.prefetch import prefetch

NO_WEIGHTS = np.empty(0)
SAME_NUMBERS = np.empty(0, np.int32)
_AHEAD = 24  # rows between asking for a number and reading it


class Arcs(NamedTuple):
    keys: np.ndarray  # int64
    weights: np.ndarray  # floats, or empty


class Owners(NamedTuple):
    """Finds a number's block without a search."""

    bounds: np.ndarray
    hints: np.ndarray  # the first block of each range of 2^shift numbers
    shift: int


def owners_of(bounds: np.ndarray) -> Owners:
    bounds = np.array(bounds, np.int64)
    shift = max(0, int(bounds[-1]).bit_length() - len(bounds).bit_length() - 6)
    starts = np.arange(0, bounds[-1], 1 << shift)
    return Owners(bounds, np.searchsorted(bounds[1:-1], starts, "right").astype(np.int16), shift)


@inline
def owner(owners: Owners, number: int) -> int:
    block = int64(owners.hints[uint64(number >> owners.shift)])
    while number >= owners.bounds[uint64(block + 1)]:
        block += 1
    return block


def by_block(
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
    bounds: np.ndarray,
    *,
    both_ways: bool,
    numbers: np.ndarray = SAME_NUMBERS,
    by_head_too: bool = False,
) -> tuple[np.ndarray, Arcs]:
    """Where each group starts, and the arcs in their given order within it, without loops.

    A group is a tail's block, or with `by_head_too` a pair of blocks. The keys hold
    `numbers[end]` in place of each end, if `numbers` is given.
    """
    blocks = len(bounds) - 1
    stride = blocks if by_head_too else 1
    starts = np.zeros(blocks * stride + 2, np.int64)
    ends = tails, heads, owners_of(bounds), stride, both_ways
    _count_arcs(*ends, starts[2:])
    np.cumsum(starts, out=starts)
    routed = np.empty(starts[-1] if len(weights) else 0, weights.dtype)
    arcs = Arcs(np.empty(starts[-1], np.int64), routed)
    _place_arcs(*ends, numbers, weights, starts[1:], arcs)
    return starts[:-1], arcs


@jit(allocates=False)
def _count_arcs(
    tails: np.ndarray,
    heads: np.ndarray,
    owners: Owners,
    stride: int,
    both_ways: bool,
    counts: np.ndarray,
) -> None:
    head_stride = 1 if stride > 1 else 0
    for edge in range(len(tails)):
        tail, head = int64(tails[edge]), int64(heads[edge])
        here, there = owner(owners, tail), owner(owners, head)
        counts[uint64(here * stride + there * head_stride)] += tail != head
        counts[uint64(there * stride + here * head_stride)] += (tail != head) & both_ways


@jit(allocates=False)
def _place_arcs(
    tails: np.ndarray,
    heads: np.ndarray,
    owners: Owners,
    stride: int,
    both_ways: bool,
    numbers: np.ndarray,
    weights: np.ndarray,
    places: np.ndarray,
    arcs: Arcs,
) -> None:
    """Store each arc at its group's place, and advance that."""
    head_stride = 1 if stride > 1 else 0
    for edge in range(len(tails)):
        tail, head = int64(tails[edge]), int64(heads[edge])
        if tail == head:
            continue
        here, there = owner(owners, tail), owner(owners, head)
        if len(numbers):
            later = uint64(min(edge + _AHEAD, len(tails) - 1))
            prefetch(numbers, tails[later])
            prefetch(numbers, heads[later])
            tail, head = int64(numbers[uint64(tail)]), int64(numbers[uint64(head)])
        group = uint64(here * stride + there * head_stride)
        place = uint64(places[group])
        places[group] += 1
        arcs.keys[place] = tail << 32 | head << 1
        if len(weights):
            arcs.weights[place] = weights[edge]
        if both_ways:
            group = uint64(there * stride + here * head_stride)
            place = uint64(places[group])
            places[group] += 1
            arcs.keys[place] = head << 32 | tail << 1 | 1
            if len(weights):
                arcs.weights[place] = weights[edge]
