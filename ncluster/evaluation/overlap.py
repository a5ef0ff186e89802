"""How far two covers of the same nodes agree: overlapping NMI and best-match F1.

Both scores pair every community with its best counterpart on the other side. Pairs that share
nodes come from a sparse product, a slice at a time. A disjoint pair scores no F1, and counts for
NMI only if the two hold half of all nodes; so the few communities with a quarter of the nodes are
tried against every other, and the result is exact. Time is the sum over nodes of the product of
their numbers of communities on the two sides; memory is O(memberships).

McDaid, Greene and Hurley 2011 (NMI, normalised by the larger entropy); Yang and Leskovec 2013 (F1).
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.special import entr

from local_kernels.core.errors import LimitError

MAX_WORK = 1_000_000_000
_WORK_AT_ONCE = 2_000_000


def cover_scores(first: csr_array, second: csr_array) -> dict[str, float]:
    """Each side is a 0/1 integer matrix of nodes by communities, with no empty community."""
    nodes = first.shape[0]
    first_sizes, second_sizes = first.sum(axis=0), second.sum(axis=0)
    first_f1, first_known = np.zeros((2, len(first_sizes)))
    second_f1, second_known = np.zeros((2, len(second_sizes)))
    for rows, columns, shared in _pairs(first, second, first_sizes, second_sizes):
        f1 = 2 * shared / (first_sizes[rows] + second_sizes[columns])
        np.maximum.at(first_f1, rows, f1)
        np.maximum.at(second_f1, columns, f1)
        known = _information(shared, first_sizes[rows], second_sizes[columns], nodes)
        np.maximum.at(first_known, rows, known)
        np.maximum.at(second_known, columns, known)
    entropy = max(_entropy(first_sizes, nodes).sum(), _entropy(second_sizes, nodes).sum())
    information = (first_known.sum() + second_known.sum()) / 2
    return {
        "overlapping_nmi": min(1.0, float(information / entropy)) if entropy else 1.0,
        "f1": float(first_f1.mean() + second_f1.mean()) / 2,
    }


def _pairs(
    first: csr_array, second: csr_array, first_sizes: np.ndarray, second_sizes: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Batches of (community of first, community of second, nodes shared), for all that matter."""
    nodes = first.shape[0]
    members = first.T.tocsr()
    large_rows = np.flatnonzero(4 * first_sizes >= nodes)
    large_columns = np.flatnonzero(4 * second_sizes >= nodes)
    work = np.cumsum(members @ np.diff(second.indptr).astype(np.int64))
    total = work[-1] + len(large_rows) * len(second_sizes) + len(large_columns) * len(first_sizes)
    if total > MAX_WORK:
        raise LimitError(
            f"the two sides overlap too much to score: {total:,} pairs of memberships, where the "
            f"limit is {MAX_WORK:,}. Keep fewer communities for each node"
        )
    for start, stop in pairwise([0, *np.flatnonzero(np.diff(work // _WORK_AT_ONCE)) + 1, None]):
        shared = (members[start:stop] @ second).tocoo()
        yield shared.row + start, shared.col, shared.data
    for row in large_rows:
        counts = (members[[row]] @ second).toarray()[0]
        yield np.full(len(counts), row), np.arange(len(counts)), counts
    if len(large_columns):
        large_members = second[:, large_columns].T.tocsr()
        for place, column in enumerate(large_columns):
            counts = (large_members[[place]] @ first).toarray()[0]
            yield np.arange(len(counts)), np.full(len(counts), column), counts


def _entropy(sizes: np.ndarray, nodes: int) -> np.ndarray:
    """Of being in a community or not."""
    return entr(sizes / nodes) + entr((nodes - sizes) / nodes)


def _information(
    shared: np.ndarray, first_sizes: np.ndarray, second_sizes: np.ndarray, nodes: int
) -> np.ndarray:
    """The mutual information of two communities; 0 if one is more like the other's complement."""
    agree = entr(shared / nodes) + entr((nodes - first_sizes - second_sizes + shared) / nodes)
    differ = entr((first_sizes - shared) / nodes) + entr((second_sizes - shared) / nodes)
    apart = _entropy(first_sizes, nodes) + _entropy(second_sizes, nodes)
    return np.where(agree >= differ, apart - agree - differ, 0.0)
