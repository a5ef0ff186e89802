"""`walktrap` and `correlation`: hierarchies from merging nodes that see the graph alike.

Both hold an n by n matrix, and take O(n m + n^2) time; `walktrap` takes that for each step.

`walktrap` compares where walks of `steps` steps end, and merges linked clusters by Ward's rule. As
in the authors' program, each node has a loop of its mean weight. Unlike it, every distance is
exact: all dot products come from one walk of twice the length. Pons and Latapy, ISCIS, 284 (2005).

`correlation` is average linkage on Pearson's correlation of the adjacency rows. Clusters can merge
if they are linked or share a neighbour, so a community need not be connected: the two sides of a
complete bipartite graph are its two classes. Wasserman and Faust, Social Network Analysis (1994).
"""

import numpy as np

from local_kernels.agglomerative.loop import AVERAGE, WARD, agglomerate
from local_kernels.catalogue.agglomerative import STEPS
from local_kernels.clustering import Clustering, kernel
from local_kernels.csr import Csr, arc_rows, connected_parts, strengths
from local_kernels.dendrogram import align_components, cut
from local_kernels.jit import jit
from local_kernels.scaling import check_effort, unit_weights

WIDTH = 64  # columns multiplied at once: enough to fill vector registers, few enough for the cache


@kernel
def walktrap(graph: Csr, *, k: int | None, steps: int, seed: int) -> Clustering:
    """Pons-Latapy communities: `k` of them, or the level with the best modularity."""
    check_effort("walktrap", graph, steps / STEPS, "lower steps")
    graph = unit_weights(graph)
    tree = agglomerate(graph, WARD, walk_products(graph, steps))
    return cut(graph, align_components(graph, tree), k)


@kernel
def correlation(graph: Csr, *, k: int | None, seed: int) -> Clustering:
    """Classes of structural equivalence: `k` of them, or the level with the best modularity."""
    graph, nodes = unit_weights(graph), graph.nodes
    rows, matrix = arc_rows(graph.indptr), np.zeros((nodes, nodes))
    matrix[rows, graph.indices] = graph.weights
    _multiply(graph, np.zeros(nodes), 1, matrix)
    near = matrix > 0
    near[rows, graph.indices] = True
    np.fill_diagonal(near, False)
    indices = (np.flatnonzero(near) % nodes).astype(np.int32)
    links = Csr(np.append(0, near.sum(1).cumsum()), indices, np.ones(len(indices)))

    strength = strengths(graph)
    matrix -= np.outer(strength, strength / nodes)
    spread = np.sqrt(np.where(strength > 0, matrix.diagonal(), 1))
    matrix /= spread
    matrix /= spread[:, None]
    return cut(graph, align_components(graph, agglomerate(links, AVERAGE, matrix)), k)


def walk_products(graph: Csr, steps: int) -> np.ndarray:
    """Dot products of the rows of P^steps D^-1/2, that is P^(2 steps) D^-1.

    Each row is taken relative to its component's stationary distribution. That changes no distance
    within a component, and keeps the digits that long walks would lose.
    """
    strength, degree = strengths(graph), np.diff(graph.indptr)
    loops = np.where(degree > 0, strength, 1) / np.maximum(degree, 1)
    strength += loops
    parts = connected_parts(graph)
    matrix = (parts[:, None] == parts) / -np.bincount(parts, strength)[parts]
    matrix.flat[:: graph.nodes + 1] += 1 / strength
    chances = graph._replace(weights=graph.weights / np.repeat(strength, degree))
    _multiply(chances, loops / strength, 2 * steps, matrix)
    return matrix


@jit
def _multiply(graph: Csr, diagonal: np.ndarray, power: int, matrix: np.ndarray) -> None:
    """Replace `matrix` by (graph + diagonal)^power times it."""
    indptr, indices, weights = graph
    nodes = len(diagonal)
    block, product = np.empty((nodes, WIDTH), np.float64), np.empty((nodes, WIDTH), np.float64)
    for first in range(0, nodes, WIDTH):
        width = WIDTH if first + WIDTH < nodes else nodes - first
        for node in range(nodes):
            for column in range(width):
                block[node, column] = matrix[node, np.uint64(first + column)]
        for _ in range(power):
            for node in range(nodes):
                weight = diagonal[node]
                for column in range(width):
                    product[node, column] = weight * block[node, column]
                for arc in range(indptr[node], indptr[node + 1]):
                    weight, other = weights[arc], np.uint32(indices[arc])
                    for column in range(width):
                        product[node, column] += weight * block[other, column]
            block, product = product, block
        for node in range(nodes):
            for column in range(width):
                matrix[node, np.uint64(first + column)] = block[node, column]
