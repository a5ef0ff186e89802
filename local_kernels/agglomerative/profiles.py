"""`walktrap` and `correlation`: hierarchies from merging nodes that see the graph alike.

Both hold up to n^2 single-precision numbers and take O(n m + n^2) time, `walktrap` for each step.

`walktrap` compares where walks of `steps` steps end, and merges linked clusters by Ward's rule. As
in the authors' program, each node has a loop of its mean weight. Each component is cut at its own
best level. Pons and Latapy, ISCIS, 284 (2005).

`correlation` is average linkage on Pearson's correlation of the adjacency rows. Clusters can merge
if they are linked or share a neighbour, so a community need not be connected: the two sides of a
complete bipartite graph are its two classes. Wasserman and Faust, Social Network Analysis (1994).
"""

import numpy as np

from local_kernels.agglomerative.linkage import AVERAGE, LANES, WARD
from local_kernels.agglomerative.loop import agglomerate
from local_kernels.catalogue.agglomerative import STEPS
from local_kernels.core.clustering import Clustering, kernel
from local_kernels.core.components import connected_parts
from local_kernels.core.csr import Csr, arc_rows, strengths
from local_kernels.core.dendrogram import align_components, cut
from local_kernels.core.jit import jit
from local_kernels.core.limits import check_effort
from local_kernels.core.weights import unit_weights


@kernel
def walktrap(graph: Csr, *, k: int | None, steps: int, seed: int) -> Clustering:
    """Pons-Latapy communities: `k` of them, or the level with the best modularity."""
    check_effort("walktrap", graph, steps / STEPS, "lower steps")
    graph = unit_weights(graph)
    tree = agglomerate(graph, WARD, _walk_ends(graph, steps))
    return cut(graph, align_components(graph, tree), k)


@kernel
def correlation(graph: Csr, *, k: int | None, seed: int) -> Clustering:
    """Classes of structural equivalence: `k` of them, or the level with the best modularity."""
    graph, nodes = unit_weights(graph), graph.nodes
    rows, matrix = arc_rows(graph.indptr), np.zeros((nodes, _padded(nodes)), np.float32)
    # A row's scale is no part of a correlation, and shares suit single precision.
    shares = graph._replace(weights=graph.weights / strengths(graph)[rows])
    matrix[graph.indices, rows] = shares.weights
    _multiply(shares, np.zeros(nodes), 1, matrix, *_blocks(nodes))
    products = matrix[:, :nodes]
    near = products + products.T > 0
    near[rows, graph.indices] = True
    np.fill_diagonal(near, False)
    indices = (np.flatnonzero(near) % nodes).astype(np.int32)
    links = Csr(np.append(0, near.sum(1).cumsum()), indices, np.ones(len(indices)))

    variances = np.bincount(rows, shares.weights**2, nodes) - 1 / nodes
    spread = np.sqrt(np.abs(variances)).astype(np.float32)
    products -= 1 / nodes
    products /= spread
    products /= spread[:, None]
    return cut(graph, align_components(graph, agglomerate(links, AVERAGE, matrix)), k)


def _walk_ends(graph: Csr, steps: int) -> np.ndarray:
    """The rows of P^steps D^-1/2. Components are never compared, so they share the columns.

    Each row is taken relative to its component's stationary distribution. That changes no distance,
    and keeps the digits that long walks would lose.
    """
    strength, degree = strengths(graph), np.diff(graph.indptr)
    loops = np.where(degree > 0, strength, 1) / np.maximum(degree, 1)
    strength += loops
    _, parts, sizes = np.unique(connected_parts(graph), return_inverse=True, return_counts=True)
    nodes, columns = np.arange(graph.nodes), np.empty(graph.nodes, np.int64)
    columns[np.argsort(parts, kind="stable")] = nodes - np.repeat(sizes.cumsum() - sizes, sizes)
    scale = np.maximum(strength, 1e-30) ** -0.5
    stationary = np.zeros((len(sizes), _padded(sizes.max())), np.float32)
    stationary[parts, columns] = -scale * strength / np.bincount(parts, strength)[parts]
    matrix = stationary[parts]
    matrix[nodes, columns] += scale
    chances = graph._replace(weights=graph.weights / np.repeat(strength, degree))
    _multiply(chances, loops / strength, steps, matrix, *_blocks(graph.nodes))
    return matrix


def _padded(columns: int) -> int:
    return -(-columns // LANES) * LANES


def _blocks(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    return np.empty((nodes, LANES), np.float32), np.empty((nodes, LANES), np.float32)


@jit
def _multiply(
    graph: Csr,
    diagonal: np.ndarray,
    power: int,
    matrix: np.ndarray,
    block: np.ndarray,
    product: np.ndarray,
) -> None:
    """Replace `matrix` by (graph + diagonal)^power times it, a cache-sized block at a time."""
    indptr, indices, weights = graph
    nodes, width = block.shape
    for first in range(0, matrix.shape[1], width):
        for node in range(nodes):
            for lane in range(width):
                block[node, lane] = matrix[node, np.uint64(first + lane)]
        for _ in range(power):
            for node in range(nodes):
                weight = np.float32(diagonal[node])
                for lane in range(width):
                    product[node, lane] = weight * block[node, lane]
                for arc in range(indptr[node], indptr[node + 1]):
                    weight, other = np.float32(weights[arc]), np.uint32(indices[arc])
                    for lane in range(width):
                        product[node, lane] += weight * block[other, lane]
            block, product = product, block
        for node in range(nodes):
            for lane in range(width):
                matrix[node, np.uint64(first + lane)] = block[node, lane]
