"""The graph that the clique searches read, and what they return."""

from typing import NamedTuple

import numpy as np

from local_kernels.core.csr import Csr
from local_kernels.core.jit import jit


class Ranked(NamedTuple):
    """Nodes numbered by rising degree, so that none has more than sqrt(2m) later neighbours."""

    indptr: np.ndarray
    later: np.ndarray  # the first arc of each sorted row that leads to a later node
    indices: np.ndarray


class Groups(NamedTuple):
    """Sets of nodes, end to end, and the community that each lies in."""

    starts: np.ndarray  # int64, one more than there are groups
    members: np.ndarray  # int32
    communities: np.ndarray  # int32; numbers below the count of groups


def rank_by_degree(graph: Csr, least: int) -> tuple[Ranked, np.ndarray]:
    """The graph on the nodes of degree `least` or more, and their old numbers."""
    degrees = np.diff(graph.indptr)
    # Degrees as 16 bits get NumPy's radix sort.
    keys = degrees.astype(np.uint16) if degrees.max() < 2**16 else degrees
    order = np.argsort(keys, kind="stable")[np.count_nonzero(degrees < least) :]
    rank = np.full(graph.nodes, -1, np.int32)
    rank[order] = np.arange(len(order))
    indptr = np.zeros(len(order) + 1, np.int64)
    ranked = Ranked(indptr, indptr[:-1].copy(), np.empty(len(graph.indices), np.int32))
    _fill(graph, order, rank, ranked, indptr.copy())
    return ranked._replace(indices=ranked.indices[: indptr[-1]]), order.astype(np.int32)


@jit
def _fill(graph: Csr, order: np.ndarray, rank: np.ndarray, ranked: Ranked, end: np.ndarray) -> None:
    old_indptr, old_indices, _ = graph
    indptr, later, indices = ranked
    for node in range(len(order)):
        end[node] = stop = indptr[node]
        for arc in range(old_indptr[order[node]], old_indptr[order[node] + 1]):
            stop += rank[old_indices[arc]] >= 0  # a branch would mispredict
        indptr[node + 1] = stop
    for node in range(len(order)):
        later[node] = end[node]
        for arc in range(old_indptr[order[node]], old_indptr[order[node] + 1]):
            other = rank[old_indices[arc]]
            if other >= 0:
                indices[end[other]] = node
                end[other] += 1
