"""`njw` and `icmwcn`: a partition from the directions of the nodes in a spectral embedding.

`njw` takes the k lowest eigenvectors of the normalised Laplacian, the trivial one included, and
clusters by k-means. `icmwcn` takes the k - 1 lowest non-trivial ones of D - A, and clusters by
particle swarm. Both scale each node's row to unit length first.

Time is about O(k m log n + n k^2) and memory O(m log n + n k). Departures: components are embedded
apart, and share out k by their eigenvalues; with no `k`, counts are compared by k-means and only
the best is clustered in full. The ICMWCN paper's weights are distances; here they are strengths.

Ng, Jordan and Weiss 2001, On spectral clustering; Guo, Zhang, Guo, Zhuang, He and Li, Improved
method of weighted complex networks clustering.
"""

from dataclasses import dataclass

import numpy as np

from local_kernels.core.clustering import Clustering, kernel
from local_kernels.core.csr import Csr, strengths
from local_kernels.core.limits import Budget
from local_kernels.core.weights import rounded_weights
from local_kernels.spectral.eigensolver import Spectrum
from local_kernels.spectral.embedding import eigen_seconds, lowest_eigenvectors
from local_kernels.spectral.flat import cluster_components
from local_kernels.spectral.kmeans import kmeans, pass_seconds
from local_kernels.spectral.swarm import swarm
from local_kernels.spectral.threads import one_blas_thread


@kernel
def njw(graph: Csr, *, k: int | None, seed: int) -> Clustering:
    """Ng, Jordan and Weiss's embedding, and k-means."""
    return _cluster("njw", graph, k, seed, normalised=True)


@kernel
def icmwcn(graph: Csr, *, k: int | None, seed: int) -> Clustering:
    """The embedding by D - A, and a particle swarm."""
    return _cluster("icmwcn", graph, k, seed, normalised=False)


@one_blas_thread
def _cluster(name: str, graph: Csr, k: int | None, seed: int, normalised: bool) -> Clustering:
    budget = Budget(name, f"give a small k, or use --method leiden --refine {name}")
    return cluster_components(
        rounded_weights(graph), k, lambda _, part: _Embedded(part, normalised, seed, budget)
    )


def directions(vectors: np.ndarray) -> np.ndarray:
    """The rows at unit length, as coordinates by point."""
    lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return np.ascontiguousarray(vectors.T) / np.maximum(lengths, 1e-150)


@dataclass
class _Embedded:
    graph: Csr
    normalised: bool
    seed: int
    budget: Budget
    known: Spectrum | None = None

    def prices(self, extra: int) -> np.ndarray:
        return self._spectrum(extra, extra).values

    def split(self, count: int, thorough: bool) -> np.ndarray:
        vectors = self._spectrum(count - 1, count - 1 if thorough else max(16, 2 * count)).vectors
        if self.normalised:
            trivial = np.sqrt(strengths(self.graph) / self.graph.weights.sum())
            vectors = np.column_stack([trivial, vectors])
        points = directions(vectors)
        if thorough and not self.normalised:
            self.budget.spend(300 * pass_seconds(count, self.graph.nodes, count))
            return swarm(points, count, self.seed)
        starts = 10 if thorough else 2
        self.budget.spend(8 * starts * pass_seconds(count, self.graph.nodes, count))
        return kmeans(points, count, starts, self.seed)

    def _spectrum(self, needed: int, ahead: int) -> Spectrum:
        """The `needed` lowest pairs. If they are not known yet, `ahead` are computed."""
        if self.known is None or len(self.known.values) < needed:
            self.budget.spend(eigen_seconds(self.graph, ahead))
            self.known = lowest_eigenvectors(
                self.graph, ahead, normalised=self.normalised, seed=self.seed
            )
        return Spectrum(self.known.values[:needed], self.known.vectors[:, :needed])
