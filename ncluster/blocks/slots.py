"""A block's slots and border, from its rows of node numbers. Time O(arcs + nodes / 64)."""

import numpy as np

from local_kernels.core.casts import int64, uint64
from local_kernels.core.jit import jit
from ncluster.blocks.arc_sort import Owners, owner, owners_of
from ncluster.blocks.bitmap import rank_in_range


def find_slots(heads: np.ndarray, bounds: np.ndarray, index: int) -> tuple[np.ndarray, np.ndarray]:
    """The ascending numbers of the block's rows and ghosts, and each head's place among them."""
    rows = np.arange(bounds[index], bounds[index + 1], dtype=np.int32)
    slots = np.empty(len(heads), np.int32)
    return rank_in_range([heads, rows], 0, int(bounds[-1]), [slots]), slots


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
