"""Sorting a block's arcs by key, on all the task's cores.

Time O(arcs), several times less than `np.sort`, which could not carry the weights either. NumPy
allocates the large arrays here, since it asks for huge pages and numba does not.
"""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from local_kernels.core.casts import uint64
from local_kernels.core.jit import jit
from local_kernels.core.threads import pieces, side_by_side
from ncluster.blocks.arc_sort import NO_WEIGHTS, Arcs

_DIGIT_BITS = 11  # a pass's counters then fit the first-level cache
_BUCKET_ARCS = 2**14  # and a bucket, with its copy, the second


def by_key(parts: Sequence[Arcs]) -> Arcs:
    """All the arcs by key, and repeats by weight. The weights become float64.

    One pass deals them into buckets of consecutive tails, and each bucket is sorted in the cache.
    """
    runs = [_run(part, at) for part in parts for at in pieces(len(part.keys), len(part.keys))]
    runs = [run for run in runs if len(run.keys)]
    if not runs:
        return Arcs(np.empty(0, np.int64), NO_WEIGHTS)
    count = sum(len(run.keys) for run in runs)
    shares = [runs[piece] for piece in pieces(len(runs), count)]  # a thread takes one at a time
    extents = side_by_side(lambda share: [_extent(run.keys) for run in share], shares)
    first_tails, last_tails, head_bits = zip(*chain(*extents), strict=True)
    first, rows = min(first_tails), max(last_tails) - min(first_tails) + 1
    row_bits = min(max((rows * _BUCKET_ARCS // count).bit_length() - 1, 0), _DIGIT_BITS)
    starts, arcs = _in_buckets(shares, first << 32, 32 + row_bits, (rows >> row_bits) + 1)

    def sort(buckets: slice) -> None:
        own = starts[buckets.start : buckets.stop + 1]
        spare = _new_arcs(np.diff(own).max(), like=arcs)
        counters = np.empty((4, 2**_DIGIT_BITS + 16), np.uint32)  # padded, to differ in cache sets
        _sort_buckets(arcs, own, first, row_bits, max(head_bits).bit_length(), spare, counters)
        if len(arcs.weights):
            _order_repeats(_run(arcs, slice(own[0], own[-1])))

    side_by_side(sort, pieces(len(starts) - 1, count))
    return arcs


def _in_buckets(
    shares: list[list[Arcs]], base: int, shift: int, buckets: int
) -> tuple[np.ndarray, Arcs]:
    """Where each bucket `(key - base) >> shift` starts, and the arcs in their order within it."""

    def count(share: list[Arcs]) -> np.ndarray:
        counts = np.zeros(buckets, np.int64)
        for run in share:
            _count(run.keys, base, shift, counts)
        return counts

    def deal(share: int) -> None:
        for run in shares[share]:
            _deal(run, base, shift, -1, places[share], arcs)

    counts = np.array(side_by_side(count, shares))
    starts = np.append(0, np.cumsum(counts.sum(axis=0)))
    places = starts[:-1] + np.cumsum(counts, axis=0) - counts
    arcs = _new_arcs(starts[-1], like=shares[0][0])
    side_by_side(deal, range(len(shares)))
    return starts, arcs


def _run(arcs: Arcs, part: slice) -> Arcs:
    return Arcs(arcs.keys[part], arcs.weights[part])


def _new_arcs(count: int, like: Arcs) -> Arcs:
    return Arcs(np.empty(count, np.int64), np.empty(count if len(like.weights) else 0))


@jit(allocates=False)
def _extent(keys: np.ndarray) -> tuple[int, int, int]:
    """The first and the last tail, and every bit that is set in the keys' lower halves."""
    least, most, bits = keys[0], keys[0], 0
    for at in range(len(keys)):
        least, most, bits = min(least, keys[at]), max(most, keys[at]), bits | keys[at]
    return least >> 32, most >> 32, bits & 0xFFFFFFFF


@jit(allocates=False)
def _count(keys: np.ndarray, base: int, shift: int, counts: np.ndarray) -> None:
    for at in range(len(keys)):
        counts[uint64((keys[at] - base) >> shift)] += 1


@jit(allocates=False)
def _deal(arcs: Arcs, base: int, shift: int, mask: int, places: np.ndarray, dealt: Arcs) -> None:
    for at in range(len(arcs.keys)):
        key = arcs.keys[at]
        digit = uint64((key - base) >> shift & mask)
        place = places[digit]
        places[digit] = place + 1
        dealt.keys[uint64(place)] = key
        if len(arcs.weights):
            dealt.weights[uint64(place)] = arcs.weights[at]


@jit(allocates=False)
def _sort_buckets(
    arcs: Arcs,
    starts: np.ndarray,
    first: int,
    row_bits: int,
    head_bits: int,
    spare: Arcs,
    counters: np.ndarray,
) -> None:
    """A radix sort of each bucket: by the head's digits, the least first, and then by the tail.

    One pass counts all the digits.
    """
    head_passes = (head_bits + _DIGIT_BITS - 1) // _DIGIT_BITS
    width = (head_bits + head_passes - 1) // head_passes if head_passes else 0
    mask, row_mask, base = (1 << width) - 1, (1 << row_bits) - 1, first << 32
    low, middle, high, rows = counters[0], counters[1], counters[2], counters[3]
    for bucket in range(len(starts) - 1):
        start, end = starts[bucket], starts[bucket + 1]
        if end - start < 2:
            continue
        home = Arcs(arcs.keys[start:end], arcs.weights[start:end])
        source, target = home, Arcs(spare.keys[: end - start], spare.weights[: end - start])
        for at in range(max(mask, row_mask) + 1):
            low[at] = middle[at] = high[at] = rows[at] = 0
        for at in range(len(home.keys)):
            key = home.keys[at] - base
            low[uint64(key & mask)] += 1
            middle[uint64(key >> width & mask)] += 1
            if head_passes > 2:
                high[uint64(key >> 2 * width & mask)] += 1
            rows[uint64(key >> 32 & row_mask)] += 1
        for digit in range(head_passes + 1):
            shift, bits, places = 32, row_mask, rows
            if digit < head_passes:
                shift, bits, places = digit * width, mask, counters[digit]
            total = 0
            for at in range(bits + 1):
                places[at], total = total, total + places[at]
            _deal(source, base, shift, bits, places, target)
            source, target = target, source
        if head_passes % 2 == 0:
            for at in range(len(home.keys)):
                home.keys[at] = source.keys[at]
            for at in range(len(home.weights)):
                home.weights[at] = source.weights[at]


@jit(allocates=False)
def _order_repeats(arcs: Arcs) -> None:
    """Shellsort the weights of each key. Two numbers add alike in either order, and are left."""
    keys, weights, start = arcs.keys, arcs.weights, 0
    while start + 2 < len(keys):
        if keys[start + 2] != keys[start]:
            start += 1
            continue
        end = start + 3
        while end < len(keys) and keys[end] == keys[start]:
            end += 1
        gap = end - start
        while gap > 1:
            gap = gap * 4 // 9 | 1
            for at in range(start + gap, end):
                weight, place = weights[at], at
                while place - gap >= start and weights[place - gap] > weight:
                    weights[place] = weights[place - gap]
                    place -= gap
                weights[place] = weight
        start = end
