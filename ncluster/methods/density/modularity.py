"""Similarity-weighted modularity along the merges of the traveling order.

An unassigned node is a cluster by itself. Volumes are exact; the weight inside clusters comes from
the forest's sample of edges, which on all but large graphs is every edge. Shares of the volume and
gains are whole numbers of 1 / ONE, so that their sums are the same in any order.
"""

import numpy as np

from local_kernels.core.jit import jit
from ncluster.blocks.keys import sum_by
from ncluster.methods.density.forest import SAMPLE_EDGES, Sample
from ncluster.methods.density.order import Order

ONE = 2.0**60


def best_modularity(edges: int) -> str:
    """For a note on a choice."""
    sampled = f", as estimated from about {SAMPLE_EDGES:,} edges" if edges > SAMPLE_EDGES else ""
    return f"the best similarity-weighted modularity{sampled}"


def fixed_point(shares: np.ndarray) -> np.ndarray:
    return np.rint(shares * ONE).astype(np.int64)


def merge_gains(order: Order, before: np.ndarray, sample: Sample) -> np.ndarray:
    """What each merge adds. `before` is the volume before each place, and the sample's
    similarities are shares of the whole."""
    merges, nodes, middles = len(order.firsts), len(order.places), order.middles
    first, second = before[middles] - before[order.firsts], before[order.ends] - before[middles]
    # Two places meet at the latest merge among those that closed the gaps between them.
    latest = np.full(2 * nodes, merges, np.int32)
    latest[nodes + middles] = np.arange(merges)
    meetings = _latest_between(latest, order.places[sample.tails], order.places[sample.heads])
    inside = sum_by(meetings, sample.similarities, merges + 1)[:merges]
    return fixed_point(inside - 2 * (first / ONE) * (second / ONE))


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
            # A leaf counts only at an odd bound; a branch on that would be unpredictable.
            latest = max(latest, tree[low] * (low & 1), tree[high - 1] * (high & 1))
            low, high = (low + 1) >> 1, high >> 1
        meetings[pair] = latest
    return meetings
