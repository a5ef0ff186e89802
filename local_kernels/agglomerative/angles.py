"""`donetti`: the hierarchy from complete linkage by angle in a spectral embedding.

For each number of dimensions, linked clusters merge by the widest angle between their nodes. The
dimension whose cut has the best modularity wins. Each component has its own embedding, by the
normalised Laplacian of the later paper. Time is O(dimensions^2 n^2) and memory O(n^2).
Donetti and Muñoz, Journal of Statistical Mechanics, P10012 (2004); AIP Conference Proceedings 779,
104 (2005).
"""

from dataclasses import replace

import numpy as np

from local_kernels.agglomerative.linkage import COMPLETE
from local_kernels.agglomerative.loop import agglomerate
from local_kernels.catalogue.agglomerative import DIMENSIONS
from local_kernels.core.clustering import Clustering, kernel
from local_kernels.core.components import connected_parts
from local_kernels.core.csr import Csr, subgraphs
from local_kernels.core.dendrogram import Dendrogram, align_components, cut, modularity_curve
from local_kernels.core.limits import check_effort
from local_kernels.core.weights import unit_weights
from local_kernels.spectral.embedding import lowest_eigenvectors
from local_kernels.spectral.threads import one_blas_thread


@kernel
def donetti(graph: Csr, *, k: int | None, dimensions: int, seed: int) -> Clustering:
    """Donetti-Muñoz communities: `k` of them, or the level with the best modularity."""
    dimensions = min(dimensions, graph.nodes - 1)
    check_effort("donetti", graph, (dimensions / DIMENSIONS) ** 1.5, "lower dimensions")
    graph = unit_weights(graph)
    points = np.zeros((graph.nodes, dimensions))
    for nodes, part in subgraphs(graph, connected_parts(graph)):
        if part.edges:
            _, vectors = lowest_eigenvectors(part, dimensions, normalised=True, seed=seed)
            points[nodes, : vectors.shape[1]] = vectors
    trees = _trees(graph, points)
    curves = np.array([modularity_curve(graph, tree) for tree in trees])
    scores = curves.max(1) if k is None else curves[:, : max(graph.nodes - k, 0) + 1][:, -1]
    best = int(np.argmax(scores >= scores.max() - 1e-12))
    found = cut(graph, trees[best], k)
    return replace(found, details={**found.details, "dimension": best + 1})


@one_blas_thread
def _trees(graph: Csr, points: np.ndarray) -> list[Dendrogram]:
    """A dendrogram for each number of leading dimensions."""
    lengths = np.sqrt(np.maximum((points * points).cumsum(1), 1e-300))
    trees, cosines = [], np.empty((graph.nodes, graph.nodes), np.float32)
    for last in range(points.shape[1]):
        directions = (points[:, : last + 1] / lengths[:, last, None]).astype(np.float32)
        # With a copy NumPy calls the general product, which is faster than the symmetric one here.
        np.matmul(directions, directions.T.copy(), out=cosines)
        trees.append(align_components(graph, agglomerate(graph, COMPLETE, cosines)))
    return trees
