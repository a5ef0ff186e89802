"""Moves between any number of communities, in a whole graph or in a block of one."""

import numpy as np

from local_kernels.core.csr import Csr
from local_kernels.core.jit import jit
from local_kernels.walks.cuts import TOLERANCE


@jit
def move_nodes(
    graph: Csr,
    unit: float,
    first_slot: int,
    rows: np.ndarray,
    labels: np.ndarray,
    null: np.ndarray,
    totals: np.ndarray,
) -> int:
    """Move each of `rows` to the neighbouring community that is best for signed modularity.

    `labels` is by head, with row 0 at `first_slot`; `totals` sums the null model by label. Both are
    updated. Returns the number of moves.
    """
    indptr, heads, weights = graph
    links, last_row = np.zeros(len(totals)), np.zeros(len(totals), np.int32)
    touched, moves = np.empty(len(totals) + 1, np.int32), 0
    weighted = len(weights) > 0
    for row in rows:
        own = labels[first_slot + row]
        positive, negative = null[row, 0], null[row, 1]
        lead = 0.0  # most nodes hold a majority, which this quick pass proves
        for arc in range(indptr[row], indptr[row + 1]):
            weight = weights[np.uint64(arc)] if weighted else 1.0
            lead += weight if labels[np.uint32(heads[np.uint64(arc)])] == own else -weight
        if not negative and lead / unit >= positive * totals[own, 0]:
            continue
        touched[0], last_row[own], count = own, row + 1, 1
        for arc in range(indptr[row], indptr[row + 1]):
            label = np.uint32(labels[np.uint32(heads[np.uint64(arc)])])
            touched[count] = label
            count += last_row[label] != row + 1  # no branch, as it is unpredictable
            last_row[label] = row + 1
            links[label] += weights[np.uint64(arc)] if weighted else 1.0
        totals[own, 0], totals[own, 1] = totals[own, 0] - positive, totals[own, 1] - negative
        best, best_gain = own, -np.inf
        for at in range(count):
            other = touched[at]
            gain = links[other] / unit - positive * totals[other, 0] + negative * totals[other, 1]
            links[other] = 0.0
            if gain > best_gain:
                best, best_gain = other, gain + TOLERANCE * abs(gain)
        totals[best, 0], totals[best, 1] = totals[best, 0] + positive, totals[best, 1] + negative
        labels[first_slot + row] = best
        moves += best != own
    return moves


def null_model(volumes: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """From rows of positive and negative volume, and their sums over the whole graph."""
    return volumes / np.sqrt(np.where(whole > 0, whole, 1))


def sum_rows(labels: np.ndarray, table: np.ndarray, count: int) -> np.ndarray:
    """The rows of a table, added up by label."""
    return np.column_stack([np.bincount(labels, column, count) for column in table.T]).astype(float)
