"""The chance that a random walk meets a sink within so many steps.

A walk leaves a node along a positive edge, chosen in proportion to weight, and stays for ever at a
node that has none. A step takes O(m) time for each sink.
"""

import numpy as np

from local_kernels.core.csr import Csr, weight_at
from local_kernels.core.jit import jit


@jit
def hitting_chances(graph: Csr, sinks: np.ndarray, steps: int) -> np.ndarray:
    """Node by sink. `sinks` is int32."""
    chances = np.zeros((len(graph.indptr) - 1, len(sinks)))
    following = np.zeros((len(graph.indptr) - 1, len(sinks)))
    for column in range(len(sinks)):
        chances[sinks[column], column] = 1.0
    for _ in range(steps):
        advance(graph, sinks, chances, following)
        chances, following = following, chances
    return chances


@jit
def advance(graph: Csr, sinks: np.ndarray, chances: np.ndarray, following: np.ndarray) -> None:
    """Fill `following`, by row, from `chances`, by head. A sink outside the rows is passed over."""
    indptr, heads, weights = graph
    sums, flat = np.zeros(len(sinks)), chances.ravel()
    single = len(sinks) == 1 and len(weights) > 0
    for row in range(len(following)):
        strength = total = 0.0
        if single:  # the sum stays in a register
            for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                weight = max(weights[arc], 0.0)
                strength, total = strength + weight, total + weight * flat[np.uint32(heads[arc])]
            following[row, 0] = total / strength if strength else 0.0
            continue
        for arc in range(indptr[row], indptr[row + 1]):
            head, weight = np.uint32(heads[arc]), max(weight_at(weights, arc), 0.0)
            strength += weight
            for column in range(len(sums)):
                sums[column] += weight * chances[head, column]
        for column in range(len(sums)):
            following[row, column], sums[column] = sums[column] / strength if strength else 0.0, 0.0
    for column in range(len(sinks)):
        if 0 <= sinks[column] < len(following):
            following[sinks[column], column] = 1.0
