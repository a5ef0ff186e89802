"""A block's slots and border, from its rows of node numbers. Time O(arcs + nodes / 64)."""

import numpy as np

from local_kernels.core.casts import int64, uint64
from local_kernels.core.indexing import group_by
from local_kernels.core.jit import jit
from local_kernels.core.threads import pieces, side_by_side
from ncluster.blocks.arc_sort import Owners, owner, owners_of
from ncluster.blocks.bitmap import rank_in_range
from ncluster.blocks.graph import Border


def find_slots(heads: np.ndarray, bounds: np.ndarray, index: int) -> tuple[np.ndarray, np.ndarray]:
    """The ascending numbers of the block's rows and ghosts, and each head's place among them."""
    rows = np.arange(bounds[index], bounds[index + 1], dtype=np.int32)
    slots = np.empty(len(heads), np.int32)
    return rank_in_range([heads, rows], 0, int(bounds[-1]), [slots]), slots


def find_border(
    indptr: np.ndarray, slots: np.ndarray, slot_bounds: np.ndarray, index: int
) -> Border:
    """The border of block `index`. The slots of block b's nodes start at `slot_bounds[b]`.

    By symmetry, another block has a row as a ghost just when the row has an arc into it. A row's
    arcs may come in any order.
    """
    owners, blocks = owners_of(slot_bounds), len(slot_bounds) - 1

    def pairs(part: slice) -> np.ndarray:
        listed = np.empty((2, indptr[part.stop] - indptr[part.start] + 1), np.int32)
        last_rows = np.full(blocks, -1, np.int32)
        count = _list_pairs(indptr, slots, part.start, part.stop, owners, index, last_rows, listed)
        return listed[:, :count]

    readers, rows = np.hstack(side_by_side(pairs, pieces(len(indptr) - 1, len(slots))))
    return Border(*group_by(readers, rows, blocks))


@jit(allocates=False)
def _list_pairs(
    indptr: np.ndarray,
    slots: np.ndarray,
    first: int,
    end: int,
    owners: Owners,
    index: int,
    last_rows: np.ndarray,
    listed: np.ndarray,
) -> int:
    """List each other block with each of these rows that has arcs into it. Returns the count."""
    count, readers, rows = 0, listed[0], listed[1]
    for row in range(first, end):
        last_rows[index] = row
        for arc in range(indptr[row], indptr[row + 1]):
            block = uint64(owner(owners, int64(slots[uint64(arc)])))
            readers[uint64(count)], rows[uint64(count)] = block, row
            count += last_rows[block] != row  # a branch would often be mispredicted
            last_rows[block] = row
    return count
