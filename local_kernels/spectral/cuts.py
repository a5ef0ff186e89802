"""`acut` and `ncut`: a hierarchy by recursive spectral bisection.

A part is ordered by the second eigenvector of D - A (`acut`) or of (D - A) x = lambda D x (`ncut`),
and cut where the average or the normalised cut is least. The cheapest cut of any part goes first.
The column `placement` is that vector for each whole component: Hall's placement on a line.

Each split takes one eigenvector, about O(m log n) time and memory for its part. Departures: a side
that falls apart is reduced to its cheapest part, so communities are connected; with no `k` the
search ends once modularity has long stopped rising.

Hagen and Kahng 1992, New spectral methods for ratio cut partitioning and clustering; Shi and Malik
2000, Normalized cuts and image segmentation; Hall 1970.
"""

from dataclasses import replace

import numpy as np

from local_kernels.core.clustering import Clustering, kernel
from local_kernels.core.components import connected_parts
from local_kernels.core.csr import Csr, strengths
from local_kernels.core.dendrogram import cut
from local_kernels.core.limits import Budget
from local_kernels.core.weights import rounded_weights
from local_kernels.spectral.bisection import split_recursively
from local_kernels.spectral.embedding import eigen_seconds, lowest_eigenvectors
from local_kernels.spectral.sweep import Cut, best_cut
from local_kernels.spectral.threads import one_blas_thread


@kernel
def acut(graph: Csr, *, k: int | None, seed: int) -> Clustering:
    """Recursive bisection by the average cut, which for two sides is also the ratio cut."""
    return _bisect("acut", graph, k, seed, normalised=False)


@kernel
def ncut(graph: Csr, *, k: int | None, seed: int) -> Clustering:
    """Recursive bisection by the normalised cut."""
    return _bisect("ncut", graph, k, seed, normalised=True)


@one_blas_thread
def _bisect(name: str, graph: Csr, k: int | None, seed: int, normalised: bool) -> Clustering:
    graph = rounded_weights(graph)
    components = connected_parts(graph)
    sizes, placement = np.bincount(components), np.zeros(graph.nodes)
    budget = Budget(name, f"give a small k, or use --method leiden --refine {name}")

    def split(nodes: np.ndarray, part: Csr) -> Cut | None:
        if part.nodes == 2 < sizes[components[nodes[0]]]:
            weight = part.weights[0]
            return Cut(2.0 if normalised else 2 * weight, weight, np.array([True, False]))
        budget.spend(eigen_seconds(part, 1))
        mass = strengths(part) if normalised else np.ones(part.nodes)
        vectors = lowest_eigenvectors(part, 1, normalised=normalised, seed=seed).vectors
        line = vectors[:, 0] / np.sqrt(mass)
        if len(nodes) == sizes[components[nodes[0]]]:
            placement[nodes] = line / np.copysign(np.linalg.norm(line), -line[0])
        return best_cut(part, np.argsort(line, kind="stable")[None], mass, strong=False)

    # One split at least, so that every component is placed.
    wanted = None if k is None else max(k, int(np.count_nonzero(sizes)) + 1)
    tree, parts, warnings = split_recursively(graph, components, split, wanted)
    found = cut(graph, tree, k, parts)
    return replace(found, columns={"placement": placement}, warnings=found.warnings + warnings)
