"""How far two partitions of the same nodes agree: NMI, AMI, ARI, accuracy and pair scores.

A partition is an array of integer labels; a node with a negative label is a community by itself.
NMI and AMI are normalised by the arithmetic mean of the entropies. Only the non-empty cells of the
contingency table are held, so memory is O(n). Time is O(n log n), and for AMI a few terms for each
pair of distinct community sizes, of which there are at most 2n.

Hubert and Arabie 1985 (ARI); Vinh, Epps and Bailey 2010 (AMI).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from local_kernels.core.errors import InputError

_PAIRS_AT_ONCE = 16_384
_NEGLIGIBLE = 1e-14


class _Table(NamedTuple):
    """The non-empty cells of a contingency table, and its margins."""

    rows: np.ndarray
    columns: np.ndarray
    counts: np.ndarray
    row_sizes: np.ndarray
    column_sizes: np.ndarray
    nodes: int

    @property
    def identical(self) -> bool:
        return len(self.counts) == len(self.row_sizes) == len(self.column_sizes)


def nmi(first: ArrayLike, second: ArrayLike) -> float:
    """Normalised mutual information. It flatters many small communities; AMI does not."""
    return _nmi(_table(first, second))


def ami(first: ArrayLike, second: ArrayLike) -> float:
    """Mutual information adjusted for chance: 1 for equal partitions, about 0 for unrelated."""
    return _ami(_table(first, second))


def ari(first: ArrayLike, second: ArrayLike) -> float:
    """The adjusted Rand index."""
    return _ari(_table(first, second))


def accuracy(first: ArrayLike, second: ArrayLike) -> float:
    """The share of nodes that are right under the best one-to-one matching of communities."""
    return _accuracy(_table(first, second))


def partition_scores(first: ArrayLike, second: ArrayLike) -> dict[str, float]:
    """All the scores of `first` against `second`, from one contingency table."""
    return _scores(_table(first, second))


def cell_scores(rows: np.ndarray, columns: np.ndarray, counts: np.ndarray) -> dict[str, float]:
    """The same, from the table's non-empty cells. Its rows and columns count from 0."""
    margins = (np.bincount(side, counts).astype(np.int64) for side in (rows, columns))
    return _scores(_Table(rows, columns, counts, next(margins), next(margins), int(counts.sum())))


def _scores(table: _Table) -> dict[str, float]:
    both, found, true = _pair_counts(table)
    return {
        "nmi": _nmi(table),
        "ami": _ami(table),
        "ari": _ari(table),
        "accuracy": _accuracy(table),
        # A side without pairs has none that is wrong, or none to miss.
        "pair_precision": both / found if found else 1.0,
        "pair_recall": both / true if true else 1.0,
        "pair_f1": 2 * both / (found + true) if found + true else 1.0,
    }


def ranks(values: np.ndarray) -> np.ndarray:
    """Each integer's place among the distinct ones."""
    if not len(values) or values.min() < 0 or values.max() > 4 * len(values):
        return np.unique(values, return_inverse=True)[1]
    present = np.zeros(int(values.max()) + 1, np.bool_)
    present[values] = True
    return (np.cumsum(present) - 1)[values]


def _table(first: ArrayLike, second: ArrayLike) -> _Table:
    rows, columns = _numbered(first), _numbered(second)
    if len(rows) != len(columns):
        raise InputError(f"one partition labels {len(rows)} nodes and the other {len(columns)}")
    row_sizes, column_sizes = np.bincount(rows), np.bincount(columns)
    width = max(len(column_sizes), 1)
    cells, counts = np.unique(rows * width + columns, return_counts=True)
    return _Table(cells // width, cells % width, counts, row_sizes, column_sizes, len(rows))


def _numbered(given: ArrayLike) -> np.ndarray:
    labels = np.asarray(given)
    if labels.ndim != 1 or (len(labels) and labels.dtype.kind not in "iub"):
        raise InputError(f"labels must be one row of integers, not {labels.dtype} {labels.shape}")
    alone = labels < 0
    numbers = np.empty(len(labels), np.int64)
    numbers[alone] = np.arange(alone.sum())
    numbers[~alone] = ranks(labels[~alone].astype(np.int64)) + alone.sum()
    return numbers


def _nmi(table: _Table) -> float:
    # With independence as the baseline, the adjusted formula is the plain one.
    if table.identical:
        return 1.0
    margins = _log_sum(table.row_sizes) + _log_sum(table.column_sizes)
    return max(0.0, _information_above(table, margins - table.nodes * math.log(table.nodes)))


def _ami(table: _Table) -> float:
    return 1.0 if table.identical else _information_above(table, _expected_log_sum(table))


def _information_above(table: _Table, baseline: float) -> float:
    """Where the cells' sum of k ln k lies, from `baseline` (0) to the margins' mean (1).

    That sum is all of the mutual information that the margins do not fix. Leaving out the rest
    avoids subtracting entropies that are nearly equal.
    """
    if min(len(table.row_sizes), len(table.column_sizes)) == 1:
        return 0.0
    best = (_log_sum(table.row_sizes) + _log_sum(table.column_sizes)) / 2
    return (_log_sum(table.counts) - baseline) / (best - baseline)


def _log_sum(counts: np.ndarray) -> float:
    return float((counts * np.log(counts)).sum())


def _expected_log_sum(table: _Table) -> float:
    """The mean of the cells' sum of k ln k, over all tables with these margins."""
    heights, height_repeats = np.unique(table.row_sizes, return_counts=True)
    widths, width_repeats = np.unique(table.column_sizes, return_counts=True)
    pairs, total = len(heights) * len(widths), 0.0
    for start in range(0, pairs, _PAIRS_AT_ONCE):
        row, column = np.divmod(np.arange(start, min(start + _PAIRS_AT_ONCE, pairs)), len(widths))
        means = _expected_cell(heights[row] * 1.0, widths[column] * 1.0, table.nodes)
        total += float((means * height_repeats[row] * width_repeats[column]).sum())
    return total


def _expected_cell(heights: np.ndarray, widths: np.ndarray, nodes: int) -> np.ndarray:
    """The mean of k ln k, where k is what random sets of these sizes share (hypergeometric).

    Chances are found relative to the likeliest k, by their ratios, outwards until negligible.
    This is faster than log-factorials, which also lose eight digits at ten million nodes.
    """
    mode = np.floor((heights + 1) * (widths + 1) / (nodes + 2))
    mass, total = np.ones(len(mode)), mode * np.log(np.maximum(mode, 1))
    cutoff = _NEGLIGIBLE * np.minimum(1, heights * widths / nodes) ** 2
    for step in (1, -1):
        live, chance = np.arange(len(mode)), np.ones(len(mode))
        shared, height, width = mode, heights, widths
        while len(live):
            lower = shared if step == 1 else shared - 1
            rise = (height - lower) * (width - lower)
            fall = (lower + 1) * (nodes - height - width + lower + 1)
            chance = chance * (rise / fall if step == 1 else fall / rise)
            shared = shared + step
            if not (keep := chance > cutoff[live]).all():
                live, chance, shared = live[keep], chance[keep], shared[keep]
                height, width = height[keep], width[keep]
            mass[live] += chance
            total[live] += chance * shared * np.log(np.maximum(shared, 1))
    return total / mass


def _pair_counts(table: _Table) -> list[int]:
    """The ordered pairs of nodes that are together on both sides, on the first, on the second."""
    sizes = (table.counts, table.row_sizes, table.column_sizes)
    return [int((counts * (counts - 1)).sum()) for counts in sizes]


def _ari(table: _Table) -> float:
    if table.identical:
        return 1.0
    both, first, second = _pair_counts(table)
    pairs = table.nodes * (table.nodes - 1)
    return 2 * (both * pairs - first * second) / ((first + second) * pairs - 2 * first * second)


def _accuracy(table: _Table) -> float:
    from ncluster.evaluation.matching import heaviest_matching  # only this score needs numba

    if table.identical:
        return 1.0
    return heaviest_matching(table.rows, table.columns, table.counts) / table.nodes
