"""Finding the triangles that the lists sent to a block close there, and adding them up.

A triangle is two entries of a list, and an arc from the first to the second. Row by row, a sparse
hash table holds the row's later neighbours: unlike a mark for every node, it stays in the cache and
needs no O(n) memory. Each use has its own innermost loop, as a dense graph has a hundred triangles
an edge and storing them would cost more than finding them.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.indexing import gather, group_by
from local_kernels.core.jit import inline, jit
from local_kernels.core.union_find import union
from ncluster.blocks.graph import Block

_COUNT, _WEIGH, _JOIN = range(3)
_LEAST_TABLE_BITS = 10
_NO_FLOATS, _NO_PARENT = np.empty(0), np.empty(0, np.int32)


class Weights(NamedTuple):
    by_entry: np.ndarray
    tail_scales: np.ndarray  # by entry: the scale of the node whose list it is in
    scales: np.ndarray  # by slot


class _Visits(NamedTuple):
    """`entries[starts[row]:starts[row + 1]]` are the entries of `heads` that name a row."""

    heads: np.ndarray
    starts: np.ndarray
    entries: np.ndarray


class _Scratch(NamedTuple):
    table: np.ndarray  # by bucket: a number or -1, and its arc's distance from the row's last
    filled: np.ndarray  # by that distance: the bucket
    scales: np.ndarray  # and the head's scale


_UNWEIGHTED = Weights(_NO_FLOATS, _NO_FLOATS, _NO_FLOATS)


def sum_triangles(
    block: Block, heads: np.ndarray, weights: Weights | None
) -> tuple[np.ndarray, np.ndarray]:
    """By entry of the received `heads`, and by arc: its triangles, or with `weights` the sum of
    the products of their other two sides, in fixed point."""
    kind = np.int64 if weights else np.int32
    sums = np.zeros(len(heads), kind), np.zeros(len(block.slots), kind)
    _run(_WEIGH if weights else _COUNT, block, heads, weights or _UNWEIGHTED, sums, _NO_PARENT)
    return sums


def join_sides(block: Block, heads: np.ndarray) -> np.ndarray:
    """A union-find over the block's arcs and then the entries, joining each triangle's sides."""
    parent = np.arange(len(block.slots) + len(heads), dtype=np.int32)
    _run(_JOIN, block, heads, _UNWEIGHTED, (_NO_PARENT, _NO_PARENT), parent)
    return parent


def _run(
    use: int,
    block: Block,
    heads: np.ndarray,
    weights: Weights,
    sums: tuple[np.ndarray, np.ndarray],
    parent: np.ndarray,
) -> None:
    if not len(heads):
        return
    first = int(block.numbers[block.first_slot])
    named = np.flatnonzero((heads >= first) & (heads < first + block.size))
    visits = _Visits(heads, *group_by(heads[named] - np.int32(first), named, block.size))
    degree = int(np.diff(block.indptr).max())
    table = np.zeros((max(2**15, 1 << (4 * degree).bit_length()), 2), np.int32)
    table[:, 0] = -1
    scratch = _Scratch(table, np.zeros(degree + 1, np.int64), np.empty(degree))
    _close(use, block, gather(block.numbers, block.slots), visits, scratch, weights, *sums, parent)


@inline
def _find(table: np.ndarray, number: int, bits: int) -> np.uint64:
    """The bucket that has the number, or else the free one for it."""
    bucket = (number * 0x4F1BBCDCBFA53E0B & 0x7FFFFFFFFFFFFFFF) >> 63 - bits
    # One rare branch: the bucket is neither free nor this number's.
    while (table[np.uint64(bucket), 0] + 1) * (table[np.uint64(bucket), 0] ^ number):
        bucket = (bucket + 1) & ((1 << bits) - 1)
    return np.uint64(bucket)


@jit(allocates=False)
def _close(
    use: int,
    block: Block,
    neighbours: np.ndarray,
    visits: _Visits,
    scratch: _Scratch,
    weights: Weights,
    by_entry: np.ndarray,
    by_arc: np.ndarray,
    parent: np.ndarray,
) -> None:
    (heads, starts, entries), (table, filled, scales), indptr = visits, scratch, block.indptr
    for row in range(len(indptr) - 1):
        if starts[row] == starts[row + 1]:
            continue
        # Reading all of the row's lists at once overlaps their cache misses.
        for visit in range(starts[row], min(starts[row + 1], starts[row] + 64)):
            filled[0] ^= heads[np.uint64(entries[visit] + 1)]
        own, last, held, bits = block.first_slot + row, indptr[row + 1] - 1, 0, _LEAST_TABLE_BITS
        while 1 << bits < min(32 * (indptr[row + 1] - indptr[row]), len(table)):
            bits += 1
        while last - held >= indptr[row] and block.slots[last - held] > own:
            filled[held] = bucket = _find(table, neighbours[last - held], bits)
            table[bucket, 0], table[bucket, 1] = neighbours[last - held], held
            if use == _WEIGH:
                scales[held] = weights.scales[block.slots[last - held]]
            held += 1
        for visit in range(starts[row], starts[row + 1]):
            first = entries[visit]
            if use == _COUNT:
                _count(heads, first, table, bits, last, by_entry, by_arc)
            elif use == _WEIGH:
                middle = weights.scales[own]
                _weigh(heads, first, scratch, bits, last, by_entry, by_arc, block, weights, middle)
            else:
                _join(heads, first, table, bits, last, parent, len(neighbours))
        for at in range(held):
            table[np.uint64(filled[at]), 0] = -1
            table[np.uint64(filled[at]), 1] = 0


@inline
def _count(
    heads: np.ndarray,
    first: int,
    table: np.ndarray,
    bits: int,
    last: int,
    by_entry: np.ndarray,
    by_arc: np.ndarray,
) -> None:
    """Without a branch: whether a pair is linked is unpredictable."""
    entry, head, total = first, 0, 0
    while head >= 0:
        entry += 1
        head = heads[np.uint64(entry)]
        number = head ^ head >> 31
        bucket = _find(table, number, bits)
        linked = table[bucket, 0] == number
        total += linked
        by_entry[np.uint64(entry)] += linked
        by_arc[np.uint64(last - table[bucket, 1])] += linked
    by_entry[first] += total


@inline
def _weigh(
    heads: np.ndarray,
    first: int,
    scratch: _Scratch,
    bits: int,
    last: int,
    by_entry: np.ndarray,
    by_arc: np.ndarray,
    block: Block,
    weights: Weights,
    middle: float,
) -> None:
    """`tail`, `middle` and `scale` are the scales of the list's node and of the two entries'."""
    near, tail, table = weights.by_entry[first], weights.tail_scales[first], scratch.table
    entry, head, total = first, 0, 0
    while head >= 0:
        entry += 1
        head = heads[np.uint64(entry)]
        number = head ^ head >> 31
        bucket = _find(table, number, bits)
        if table[bucket, 0] == number:
            arc, far = np.uint64(last - table[bucket, 1]), weights.by_entry[np.uint64(entry)]
            across, scale = block.weights[arc], scratch.scales[np.uint32(table[bucket, 1])]
            total += int(far * tail * (across * middle))
            by_entry[np.uint64(entry)] += np.int64(near * tail * (across * scale))
            by_arc[arc] += np.int64(near * middle * (far * scale))
    by_entry[first] += total


@inline
def _join(
    heads: np.ndarray,
    first: int,
    table: np.ndarray,
    bits: int,
    last: int,
    parent: np.ndarray,
    arcs: int,
) -> None:
    entry, head = first, 0
    while head >= 0:
        entry += 1
        head = heads[np.uint64(entry)]
        bucket = _find(table, head ^ head >> 31, bits)
        if table[bucket, 0] >= 0:
            union(parent, arcs + first, last - table[bucket, 1])
            union(parent, arcs + entry, last - table[bucket, 1])
