"""The lowest non-trivial eigenvectors of a connected graph's Laplacian.

The trivial eigenvector is known, so it is removed exactly, however weak the graph's weakest link.
Small graphs take O(n^3) in LAPACK. Large ones take some tens of preconditioned block steps of
O(b m log n + n b^2) each for b vectors. The result does not depend on the number of BLAS threads.
Eigenvalues below about 1e-13 of the largest cannot be told apart, nor their vectors.
"""

import numpy as np

from local_kernels.core.csr import Csr, arc_rows, to_scipy
from local_kernels.core.weights import unit_weights
from local_kernels.spectral.eigensolver import (
    Problem,
    Spectrum,
    dense_is_faster,
    dense_lowest,
    iterate_lowest,
    random_block,
)
from local_kernels.spectral.elimination import approximate_inverse
from local_kernels.spectral.threads import one_blas_thread

_TOLERANCE = 1e-4  # of a residual, relative to its eigenvalue, whose own error is about the square


@one_blas_thread
def lowest_eigenvectors(
    graph: Csr, count: int, *, normalised: bool = False, seed: int = 0
) -> Spectrum:
    """Pairs 2 .. count+1 (at most n) of D - A, or of I - D^-1/2 A D^-1/2 if `normalised`.

    The graph must be connected and have an edge: take `subgraphs(graph, connected_parts(graph))`
    one by one. Raises ConvergenceError rather than return vectors that have not converged.
    """
    nodes, count = graph.nodes, min(count, graph.nodes - 1)
    rows, unit = arc_rows(graph.indptr), graph.weights.max()
    graph = unit_weights(graph)
    strength = np.bincount(rows, graph.weights, nodes)
    # Either matrix is M^-1/2 (D - A) M^-1/2, for masses M that bring its norm to between 1 and 2.
    mass = strength if normalised else np.full(nodes, strength.max())
    root = np.sqrt(mass)
    trivial = (root / np.sqrt(mass.sum()))[:, None]
    links = graph.weights / (root[rows] * root[graph.indices])
    if dense_is_faster(nodes, count):
        matrix = 3 * trivial * trivial.T  # lifts the trivial pair above all others
        matrix[rows, graph.indices] -= links
        matrix.flat[:: nodes + 1] += strength / mass
        values, vectors = dense_lowest(matrix, count)
    else:
        from scipy import sparse

        laplacian = sparse.diags_array(strength / mass, format="csr") - to_scipy(
            graph._replace(weights=links)
        )
        inverse, scale = approximate_inverse(graph, seed, 1e-15 * mass), root[:, None]
        problem = Problem(laplacian.dot, lambda block: scale * inverse(scale * block), trivial)
        start = random_block(nodes, count, seed)
        values, vectors = iterate_lowest(problem, start, count, _TOLERANCE)
    return Spectrum(values if normalised else values * mass[0] * unit, vectors)


def eigen_seconds(graph: Csr, count: int) -> float:
    """An estimate of the time that `lowest_eigenvectors` takes."""
    if dense_is_faster(graph.nodes, count):
        return 3e-4 + 2e-10 * graph.nodes**3
    return (1.5e-6 + 2e-7 * count) * (graph.edges + 2 * graph.nodes) + 5e-8 * graph.nodes * count**2
