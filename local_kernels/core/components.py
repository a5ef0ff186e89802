"""Connected components, of a graph or inside its labels, by union-find.

In a large graph each node first joins only a few neighbours, which already connects nearly all of
each label. Then only the nodes outside their label's main component read all their edges
(Afforest: Sutton, Ben-Nun and Barak 2018).
"""

import numpy as np

from local_kernels.core.csr import Csr
from local_kernels.core.jit import jit
from local_kernels.core.union_find import flatten, union

_FEW = 2
_LARGE_ARCS = 50_000


def connected_parts(graph: Csr, labels: np.ndarray | None = None) -> np.ndarray:
    """Each node's component, named after its smallest node.

    With `labels`, only edges inside a non-negative label count.
    """
    labels = np.zeros(graph.nodes, np.int32) if labels is None else labels.astype(np.int32)
    return flatten(link_inside(graph.indptr, graph.indices, 0, labels))


def link_inside(
    indptr: np.ndarray, heads: np.ndarray, first_slot: int, labels: np.ndarray
) -> np.ndarray:
    """A union-find of the edges inside labels. Row r is entry `first_slot + r` of `labels`."""
    parent, due = np.arange(len(labels), dtype=np.int32), labels >= 0
    # A block must read every row, as it cannot tell whether a ghost's own block will.
    if sampled := len(heads) >= _LARGE_ARCS and len(labels) == len(indptr) - 1:
        _link_few(indptr, heads, labels, parent)
        buckets, main = labels % len(labels), np.empty(len(labels), np.int32)
        main[buckets] = flatten(parent)  # any member's will do, as most are in the main component
        due &= parent != main[buckets]
    alike = np.empty(np.diff(indptr).max(initial=0) + 1, np.int32)
    _link_rows(indptr, heads, first_slot, labels, due, sampled, parent, alike)
    return parent


@jit(allocates=False)
def _link_few(
    indptr: np.ndarray, heads: np.ndarray, labels: np.ndarray, parent: np.ndarray
) -> None:
    for node in range(len(labels)):
        label, wanted = labels[node], _FEW if labels[node] >= 0 else 0
        for other in heads[indptr[node] : indptr[node + 1]]:
            if not wanted:
                break
            if labels[np.uint32(other)] == label:
                union(parent, node, other)
                wanted -= 1


@jit(allocates=False)
def _link_rows(
    indptr: np.ndarray,
    heads: np.ndarray,
    first_slot: int,
    labels: np.ndarray,
    due: np.ndarray,
    both_ways: bool,
    parent: np.ndarray,
    alike: np.ndarray,
) -> None:
    """Unless `both_ways`, an edge between two rows is left to the later one."""
    end = first_slot + len(indptr) - 1
    for node in range(first_slot, end):
        if not due[node]:
            continue
        label, count, below = labels[node], 0, end if both_ways else node
        # Listed without a branch, which would be mispredicted.
        for other in heads[indptr[node - first_slot] : indptr[node - first_slot + 1]]:
            alike[count] = other
            count += (labels[np.uint32(other)] == label) & ((other < below) | (other >= end))
        for other in alike[:count]:
            if parent[other] != parent[node]:
                union(parent, node, other)
