"""How good a partition is: modularity, and description length under a planted partition."""

import math

import numpy as np

from local_kernels.csr import Csr
from local_kernels.jit import jit


def modularity(graph: Csr, labels: np.ndarray) -> float:
    """Newman's modularity; with negative weights, that of Gomez, Jensen and Arenas (2009)."""
    sums = community_sums(graph, labels)
    return modularity_from_sums(sums[:, :2].sum(0), sums[:, 2:].sum(0), (sums[:, 2:] ** 2).sum(0))


def modularity_from_sums(inside: np.ndarray, volume: np.ndarray, squares: np.ndarray) -> float:
    """From (positive, negative) pairs: arc weight inside, in all, and summed squared volumes."""
    if volume.sum() == 0:
        return 0.0
    excess = inside - squares / np.where(volume > 0, volume, 1)
    return float((excess[0] - excess[1]) / volume.sum())


def community_sums(graph: Csr, labels: np.ndarray) -> np.ndarray:
    """A row per community: positive and negative arc weight inside, then the two volumes.

    Negative labels are singletons.
    """
    alone = np.where(labels >= 0, labels, -1 - np.arange(len(labels)))
    names, dense = np.unique(alone, return_inverse=True)
    return _community_sums(graph, dense.astype(np.int32), len(names))


@jit
def _community_sums(graph: Csr, labels: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros((count, 4))
    for node in range(len(labels)):
        for arc in range(graph.indptr[node], graph.indptr[node + 1]):
            sign = 0 if graph.weights[arc] > 0 else 1
            sums[labels[node], 2 + sign] += abs(graph.weights[arc])
            if labels[graph.indices[arc]] == labels[node]:
                sums[labels[node], sign] += abs(graph.weights[arc])
    return sums


def description_length(
    nodes: int, edges: float, coverage: float, expected: float, communities: int, log_sizes: float
) -> float:
    """Nats under the degree-corrected planted partition model; one community scores 0.

    `coverage` is the share of weight inside communities, `expected` the sum of their squared
    shares of volume, and `log_sizes` the sum of ln(size!). Weights enter only as shares and the
    evidence is the number of edges, so their scale does not matter.
    """
    if communities <= 1:
        return 0.0
    evidence = sum(
        edges * share * math.log(share / chance)
        for share, chance in ((coverage, expected), (1 - coverage, 1 - expected))
        if share > 0 and chance > 0
    )
    size_choices = (
        math.lgamma(nodes) - math.lgamma(communities) - math.lgamma(nodes - communities + 1)
    )
    return math.lgamma(nodes + 1) - log_sizes + size_choices - evidence
