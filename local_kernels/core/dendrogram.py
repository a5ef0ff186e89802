"""The merge tree that divisive and agglomerative kernels build, and how it is cut."""

from typing import NamedTuple

import numpy as np

from local_kernels.core.clustering import Clustering, k_warnings
from local_kernels.core.components import connected_parts
from local_kernels.core.csr import Csr
from local_kernels.core.jit import jit
from local_kernels.core.union_find import link_pairs

CURVE_POINTS = 500


class Dendrogram(NamedTuple):
    """Merge i joins the clusters of nodes `ones[i]` and `others[i]`, starting from single nodes.

    Each merge leaves one cluster fewer, and the last leaves the graph's components.
    """

    ones: np.ndarray  # int32
    others: np.ndarray  # int32


def cut(graph: Csr, tree: Dendrogram, k: int | None, finest: int | None = None) -> Clustering:
    """The cut into `k` communities, or that of best modularity, with two levels on either side.

    Levels with more than `finest` communities are not part of the hierarchy.
    """
    nodes = graph.nodes
    coarsest, finest = nodes - len(tree.ones), finest or nodes
    curve = modularity_curve(graph, tree)[nodes - finest :][::-1]
    if k is None:
        count = coarsest + int(np.argmax(curve >= curve.max() - 1e-12))
    else:
        count = min(max(k, coarsest), finest)

    splits = count - coarsest + 1
    wanted = (splits // 4, splits // 2, splits, splits * 2, splits * 4)
    counts = {min(coarsest + each - 1, finest) for each in wanted if each > 0} - {1, nodes}
    levels, parent, done = {}, np.arange(nodes, dtype=np.int32), 0
    for level in sorted(counts | {count}, reverse=True):
        merges = slice(done, nodes - level)
        levels[level] = link_pairs(parent, tree.ones[merges], tree.others[merges]).copy()
        done = merges.stop

    shown = np.arange(len(curve))
    if len(curve) > CURVE_POINTS:
        spread = np.geomspace(1, len(curve), CURVE_POINTS - 1).round().astype(np.int64) - 1
        shown = np.union1d(spread, [count - coarsest])
    points = {"communities": (shown + coarsest).tolist(), "modularity": curve[shown].tolist()}
    return Clustering(
        levels[count],
        levels=tuple(reversed(levels.values())),
        chosen={"k": count} if k is None else {},
        details={"dendrogram": points},
        warnings=() if k is None else k_warnings(k, coarsest, nodes),
    )


def align_components(graph: Csr, tree: Dendrogram) -> Dendrogram:
    """The same merges, ordered so that one level holds the best cut of every component."""
    if len(tree.ones) == graph.nodes - 1:
        return tree
    components = connected_parts(graph)[tree.ones]
    gains = np.diff(modularity_curve(graph, tree))
    grouped = np.argsort(components, kind="stable")
    late = np.zeros(len(components), np.bool_)
    for merges in np.split(grouped, np.flatnonzero(np.diff(components[grouped])) + 1):
        backwards = gains[merges].cumsum()[::-1]
        late[merges[len(merges) - np.argmax(backwards >= backwards.max() - 1e-12) :]] = True
    order = np.argsort(late, kind="stable")
    return Dendrogram(tree.ones[order], tree.others[order])


def modularity_curve(graph: Csr, tree: Dendrogram) -> np.ndarray:
    """The modularity before the first merge and after each, in O(m log n) time."""
    nodes = graph.nodes
    shares = graph.weights / graph.weights.sum()
    curve = np.zeros(len(tree.ones) + 1)
    rings = np.arange(nodes, dtype=np.int32)
    sizes, volumes = np.ones(nodes, np.int32), np.zeros(nodes)
    _gains(graph.indptr, graph.indices, shares, *tree, rings.copy(), rings, sizes, volumes, curve)
    return curve.cumsum()


@jit
def _gains(
    indptr: np.ndarray,
    indices: np.ndarray,
    shares: np.ndarray,
    ones: np.ndarray,
    others: np.ndarray,
    labels: np.ndarray,
    rings: np.ndarray,
    sizes: np.ndarray,
    volumes: np.ndarray,
    gains: np.ndarray,
) -> None:
    """`rings` links each cluster's nodes in a circle. Only the smaller cluster is walked."""
    for node in range(len(labels)):
        for arc in range(indptr[node], indptr[node + 1]):
            volumes[node] += shares[arc]
        gains[0] -= volumes[node] * volumes[node]
    for merge in range(len(ones)):
        small, large = labels[ones[merge]], labels[others[merge]]
        if sizes[small] > sizes[large]:
            small, large = large, small
        between, member = 0.0, small
        for _ in range(sizes[small]):
            for arc in range(indptr[member], indptr[member + 1]):
                if labels[indices[arc]] == large:
                    between += shares[arc]
            member = rings[member]
        for _ in range(sizes[small]):
            labels[member] = large
            member = rings[member]
        gains[merge + 1] = 2 * (between - volumes[small] * volumes[large])
        rings[small], rings[large] = rings[large], rings[small]
        sizes[large] += sizes[small]
        volumes[large] += volumes[small]
