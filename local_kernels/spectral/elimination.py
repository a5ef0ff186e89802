"""An approximate inverse of a connected graph's Laplacian, to precondition iterative solvers.

Gaussian elimination of a node joins its neighbours in a clique; here a random tree with the same
expectation stands in for the clique, so the graph never grows. Solvers then need some tens of steps
on paths, grids, hubs and uneven weights alike. Time and memory are O(m log n).

Kyng and Sachdeva 2016, Approximate Gaussian elimination for Laplacians, with the tree sampling of
Gao, Kyng and Spielman 2023. Nodes go by rising degree, in an order fixed beforehand.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.csr import Csr, arc_rows
from local_kernels.core.hashing import uniform
from local_kernels.core.jit import jit
from local_kernels.spectral.eigensolver import Operator


class _Factor(NamedTuple):
    """For each node in turn, the later nodes that it passes its load to, and their shares."""

    starts: np.ndarray
    targets: np.ndarray
    shares: np.ndarray
    pivots: np.ndarray  # until a node's turn, its leak


def approximate_inverse(graph: Csr, seed: int, leaks: np.ndarray | None = None) -> Operator:
    """Maps columns that sum to zero to rough solutions x of (D - A) x = column.

    `leaks` are added to D. Tiny ones keep nearly singular directions from swamping all others.
    """
    shuffle = np.random.default_rng(seed).random(graph.nodes)
    order = np.argsort(np.diff(graph.indptr) + shuffle, kind="stable")
    turn = np.empty(graph.nodes, np.int32)
    turn[order] = np.arange(graph.nodes)
    early, late = turn[arc_rows(graph.indptr)], turn[graph.indices]
    once = early < late
    room = 8 * graph.edges
    while True:
        factor = _Factor(
            np.zeros(graph.nodes + 1, np.int64),
            np.empty(room, np.int32),
            np.empty(room),
            np.zeros(graph.nodes) if leaks is None else leaks[order],
        )
        if _eliminate(early[once], late[once], graph.weights[once], factor, seed):
            break
        room *= 4
    if not np.diff(factor.starts)[:-1].all():
        raise ValueError("the graph must be connected")
    return lambda block: _substitute(factor, block.take(order, axis=0)).take(turn, axis=0)


@jit
def _eliminate(
    early: np.ndarray, late: np.ndarray, weights: np.ndarray, factor: _Factor, seed: int
) -> bool:
    """Fill `factor`, or return False if it is too small. An edge is listed at its earlier end."""
    starts, targets, shares, pivots = factor
    nodes = len(pivots)
    head, following = np.empty(nodes, np.int64), np.empty(len(early), np.int64)
    slot, merged, below = np.empty(nodes, np.int64), np.empty(nodes), np.empty(nodes)
    for node in range(nodes):
        head[node], merged[node] = -1, 0.0
    for edge in range(len(early)):
        following[edge], head[early[edge]] = head[early[edge]], edge
    for node in range(nodes):
        first, count, edge = starts[node], 0, head[node]
        if first + nodes - node - 1 > len(targets):
            return False
        while edge >= 0:
            if merged[late[edge]] == 0:
                targets[first + count], slot[count] = late[edge], edge
                count += 1
            merged[late[edge]] += weights[edge]
            edge = following[edge]
        starts[node + 1] = first + count
        _sort_by(targets[first : first + count], merged)
        total = 0.0
        for place in range(count):
            total += merged[targets[first + place]]
            below[place] = total
        leak, pivot = pivots[node], pivots[node] + total
        pivots[node] = pivot
        for place in range(count):
            one = targets[first + place]
            shares[first + place], merged[one] = merged[one] / pivot, 0.0
            pivots[one] += shares[first + place] * leak
            if place == count - 1:
                break
            heavier = total - below[place]
            drawn = below[place] + heavier * uniform(first + place, seed)
            low, high = place + 1, count - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if below[middle] < drawn else (low, middle)
            other, edge = targets[first + low], slot[place]
            late[edge], weights[edge] = max(one, other), shares[first + place] * heavier
            following[edge], head[min(one, other)] = head[min(one, other)], edge
    return True


@jit
def _sort_by(items: np.ndarray, keys: np.ndarray) -> None:
    """Shell sort, which compiles in a tenth of the time of numba's own."""
    gap = len(items)
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for start in range(gap, len(items)):
            item, place = items[start], start
            while place >= gap and keys[items[place - gap]] > keys[item]:
                items[place] = items[place - gap]
                place -= gap
            items[place] = item


@jit
def _substitute(factor: _Factor, block: np.ndarray) -> np.ndarray:
    starts, targets, shares, pivots = factor
    nodes, width = block.shape
    row = np.empty(width)
    for node in range(nodes):
        for column in range(width):
            row[column] = block[node, column]
        for entry in range(starts[node], starts[node + 1]):
            target, share = np.uint32(targets[entry]), shares[entry]
            for column in range(width):
                block[target, column] += share * row[column]
    for node in range(nodes - 1, -1, -1):
        for column in range(width):
            row[column] = block[node, column] / pivots[node] if pivots[node] else 0.0
        for entry in range(starts[node], starts[node + 1]):
            target, share = np.uint32(targets[entry]), shares[entry]
            for column in range(width):
                row[column] += share * block[target, column]
        for column in range(width):
            block[node, column] = row[column]
    return block
