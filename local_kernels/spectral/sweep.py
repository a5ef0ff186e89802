"""The cheapest cut of a connected graph along an order of its nodes, in O(m) time.

A cut costs its weight over one side's mass plus its weight over the other's: the average cut for
masses of 1, the normalised cut for masses that are the nodes' strengths.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.components import connected_parts
from local_kernels.core.csr import Csr
from local_kernels.core.jit import inline, jit


class Cut(NamedTuple):
    cost: float
    weight: float
    side: np.ndarray  # bool


def best_cut(graph: Csr, orders: np.ndarray, mass: np.ndarray, strong: bool) -> Cut | None:
    """The cheapest cut along any row of `orders`, or None if `strong` and none is strong.

    A cut is strong if no node has more weight across it than on its own side. Both sides come back
    connected, which never raises the cost and keeps a strong cut strong.
    """
    best, side = np.inf, np.zeros(graph.nodes, np.bool_)
    for order in orders:
        cost, size = _sweep(graph, order, mass, strong, np.zeros((3, graph.nodes)))
        if cost < best:
            best, side = cost, np.zeros(graph.nodes, np.bool_)
            side[order[:size]] = True
    if best == np.inf:
        return None
    while True:
        components = connected_parts(graph, side)
        masses = np.bincount(components, mass)
        names = masses.nonzero()[0]
        weights, masses = _leaving(graph, components, np.zeros(len(masses)))[names], masses[names]
        if len(names) == 2:
            return Cut(weights[0] / masses[0] + weights[0] / masses[1], weights[0], side)
        # Some component of a broken side is at least as cheap to cut off as that whole side.
        broken = np.bincount(side[names])[side[names].astype(np.intp)] > 1
        with np.errstate(divide="ignore"):
            costs = weights / masses + weights / (masses.sum() - masses)
        side = components == names[broken][np.argmin(costs[broken])]


@jit
def _leaving(graph: Csr, components: np.ndarray, sums: np.ndarray) -> np.ndarray:
    indptr, indices, weights = graph
    for node in range(len(components)):
        for arc in range(indptr[node], indptr[node + 1]):
            if components[indices[arc]] != components[node]:
                sums[components[node]] += weights[arc]
    return sums


@inline
def _misplaced(strength: float, across: float) -> int:
    return 1 if 2 * across > strength * (1 + 1e-9) else 0


@jit
def _sweep(
    graph: Csr, order: np.ndarray, mass: np.ndarray, strong: bool, zeros: np.ndarray
) -> tuple[float, int]:
    """The least cost, and the number of leading nodes that gives it."""
    indptr, indices, weights = graph
    strength, across, behind = zeros[0], zeros[1], zeros[2]
    nodes = len(order)
    place = np.empty(nodes, np.int64)
    for step in range(nodes - 1, -1, -1):
        node = order[step]
        place[node] = step
        if step:
            behind[step - 1] = behind[step] + mass[node]
        for arc in range(indptr[node], indptr[node + 1]):
            strength[node] += weights[arc]
    best, best_size, weight, lost, ahead, misplaced = np.inf, 0, 0.0, 0.0, 0.0, 0
    for step in range(nodes - 1):
        node = order[step]
        ahead += mass[node]
        misplaced -= _misplaced(strength[node], across[node])
        across[node] = strength[node] - across[node]
        misplaced += _misplaced(strength[node], across[node])
        for arc in range(indptr[node], indptr[node + 1]):
            other = indices[arc]
            change = weights[arc] if place[other] > step else -weights[arc]
            # A compensated sum, lest a faint cut drown in the rounding of the edges before it.
            total = weight + change
            lost += (weight - (total - (total - weight))) + (change - (total - weight))
            weight = total
            if strong:
                misplaced -= _misplaced(strength[other], across[other])
                across[other] += change
                misplaced += _misplaced(strength[other], across[other])
        cost = (weight + lost) / ahead + (weight + lost) / behind[step]
        if cost < best and not (strong and misplaced):
            best, best_size = cost, step + 1
    return best, best_size
