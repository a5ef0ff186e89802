"""How the agglomerative loop scores a pair of clusters, and the dense rows that it reads."""

import numpy as np

from local_kernels.core.jit import inline, jit
from local_kernels.core.tournament import rounded

MODULARITY = 0  # the gain in modularity; reads no matrix
WARD = 1  # the least growth in squared distances from centres; a matrix row is a centre
AVERAGE = 2  # the highest mean of a symmetric matrix over the pairs between two clusters
COMPLETE = 3  # the highest minimum of it

LANES = 64  # centres have a multiple of this many columns, so that their loops are vectorised


@inline
def link_score(
    linkage: int, value: float, one: int, other: int, masses: np.ndarray, matrix: np.ndarray
) -> float:
    if linkage == MODULARITY:
        return rounded(value - masses[one] * masses[other])
    return -value if linkage == WARD else np.float64(matrix[one, other])


@jit
def squared_distance(matrix: np.ndarray, one: int, other: int, lanes: np.ndarray) -> float:
    for lane in range(LANES):
        lanes[lane] = 0
    for first in range(0, matrix.shape[1], LANES):
        for lane in range(LANES):
            gap = matrix[one, np.uint64(first + lane)] - matrix[other, np.uint64(first + lane)]
            lanes[lane] += gap * gap
    total = 0.0
    for lane in range(LANES):
        total += lanes[lane]
    return total


@jit
def merge_rows(
    linkage: int, matrix: np.ndarray, kept: int, gone: int, share: float, alive: np.ndarray
) -> None:
    """Make row `kept` describe both clusters; `share` is that of `gone` in their size.

    `alive` lists the clusters, and `gone` is dropped from it.
    """
    if linkage == WARD:
        ours, theirs, step = matrix[kept], matrix[gone], np.float32(share)
        for column in range(len(ours)):
            ours[column] += step * (theirs[column] - ours[column])
        return
    count = 0
    for place in range(len(alive)):
        other = alive[place]
        value, their_value = matrix[kept, other], matrix[gone, other]
        if linkage == AVERAGE:
            value += np.float32(share) * (their_value - value)
        elif their_value < value:
            value = their_value
        matrix[kept, other], matrix[other, kept] = value, value
        alive[count] = other
        count += other != gone  # a branch would mispredict
