"""Similarity-weighted modularity: of one clustering, or along all merges of the traveling order.

An unassigned node is a cluster by itself. Volumes are exact; the weight inside clusters comes from
the forest's sample of edges, which on all but large graphs is every edge.
"""

import numpy as np

from local_kernels.core.jit import jit
from ncluster.blocks.keys import sum_by
from ncluster.methods.density.forest import Forest
from ncluster.methods.density.order import Order


def modularity_of(forest: Forest, labels: np.ndarray) -> float:
    tails, heads, values = forest.sample
    if not len(values):
        return 0.0
    inside = values[(labels[tails] == labels[heads]) & (labels[tails] >= 0)].sum() / values.sum()
    shares = forest.strengths / forest.strengths.sum()
    volumes = np.bincount(labels + 1, shares)[1:]
    return float(inside - (volumes**2).sum() - (shares[labels < 0] ** 2).sum())


def merge_gains(forest: Forest, order: Order) -> tuple[float, np.ndarray]:
    """The modularity of single nodes, and what each merge adds to it."""
    merges, nodes = len(order.firsts), len(order.places)
    if not merges:
        return 0.0, np.empty(0)
    shares = np.zeros(nodes + 1)
    shares[order.places + 1] = forest.strengths / forest.strengths.sum()
    before, left = np.cumsum(shares), order.merges.left
    middles = order.firsts + np.where(left >= 0, order.merges.sizes[np.maximum(left, 0)], 1)
    ends = order.firsts + order.merges.sizes
    expected = 2 * (before[middles] - before[order.firsts]) * (before[ends] - before[middles])
    # Two places meet at the latest merge among those that closed the gaps between them.
    latest = np.full(2 * nodes, merges, np.int32)
    latest[nodes + middles] = np.arange(merges)
    tails, heads, values = forest.sample
    meetings = _latest_between(latest, order.places[tails], order.places[heads])
    inside = sum_by(meetings, values / values.sum(), merges + 1)[:merges]
    return -float((shares**2).sum()), inside - expected


@jit
def _latest_between(tree: np.ndarray, ones: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Range maxima, by a segment tree whose leaves are the second half of `tree`."""
    leaves, meetings = len(tree) // 2, np.empty(len(ones), np.int64)
    for inner in range(leaves - 1, 0, -1):
        tree[inner] = max(tree[2 * inner], tree[2 * inner + 1])
    for pair in range(len(ones)):
        low = leaves + min(ones[pair], others[pair]) + 1
        high, latest = leaves + max(ones[pair], others[pair]) + 1, 0
        while low < high:
            latest = max(latest, tree[low] * (low & 1), tree[high - 1] * (high & 1))
            low, high = (low + 1) >> 1, high >> 1
        meetings[pair] = latest
    return meetings
