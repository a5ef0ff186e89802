"""Recursive bisection: of all open parts, the one with the cheapest cut is split next."""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from local_kernels.core.csr import Csr, induce, strengths, subgraphs
from local_kernels.core.dendrogram import Dendrogram
from local_kernels.core.errors import LimitError
from local_kernels.core.limits import SEARCH_CUT_SHORT
from local_kernels.spectral.sweep import Cut

Splitter = Callable[[np.ndarray, Csr], Cut | None]

# The most splits tried past the best modularity, besides half as many as led up to it. Small graphs
# get fewer: they have fewer stray nodes to shed before a real cut shows.
PATIENCE = 16


class Splits(NamedTuple):
    tree: Dendrogram
    parts: int  # how many there are after the last split
    warnings: tuple[str, ...]


def split_recursively(graph: Csr, components: np.ndarray, split: Splitter, k: int | None) -> Splits:
    """Split until there are `k` parts or, with no `k`, until modularity is well past its peak.

    `split(nodes, subgraph)` cuts a connected part into two connected sides, or declines with None.
    """
    shares = strengths(graph) / (total := graph.weights.sum())
    labels, place = components.copy(), np.full(graph.nodes, -1, np.int32)
    fresh = list(subgraphs(graph, components))
    parts, gained, best, best_at = len(fresh), 0.0, 0.0, 0
    patience = min(PATIENCE, 3 + graph.nodes // 12)
    queue: list[tuple[float, int, np.ndarray, Csr, Cut]] = []
    warnings: tuple[str, ...] = ()
    pairs: list[tuple[int, int]] = []
    while k is None or parts < k:
        try:
            for nodes, part in fresh:
                if len(nodes) > 1 and (cut := split(nodes, part)):
                    heapq.heappush(queue, (cut.cost, nodes[0], nodes, part, cut))
        except LimitError:
            if k is not None or not best_at:
                raise
            warnings = (SEARCH_CUT_SHORT,)
            break
        if not queue:
            break
        _, _, nodes, part, cut = heapq.heappop(queue)
        one, other = nodes[cut.side], nodes[~cut.side]
        labels[one], labels[other] = one[0], other[0]
        pairs.append((one[0], other[0]))
        parts += 1
        gained += shares[one].sum() * shares[other].sum() - cut.weight / total
        if gained > best:
            best, best_at = gained, len(pairs)
        if k is None and len(pairs) >= patience + 1.5 * best_at:
            break
        fresh = [(side, induce(graph, side, place)) for side in (one, other)]
    followers = np.flatnonzero(labels != np.arange(graph.nodes))
    merges = np.array(pairs[::-1], np.int32).reshape(-1, 2)
    ones, others = np.append(followers, merges[:, 0]), np.append(labels[followers], merges[:, 1])
    return Splits(Dendrogram(ones.astype(np.int32), others.astype(np.int32)), parts, warnings)
