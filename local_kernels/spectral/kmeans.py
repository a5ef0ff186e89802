"""k-means: Lloyd's steps from several starts, in O(n k d) time a step and O(n (k + d)) memory.

The first start takes the farthest point each time, as Ng, Jordan and Weiss do; the others are
greedy k-means++. scikit-learn's is not used: its sums depend on the number of threads, and one call
costs as much as clustering a small graph for every k.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.hashing import mix, uniform
from local_kernels.core.jit import jit

MAX_STEPS = 100


class Fit(NamedTuple):
    """Points, and the state of one clustering of them. Loops run along the points, to use SIMD."""

    coordinates: np.ndarray  # dimension by point
    centres: np.ndarray  # cluster by dimension
    distances: np.ndarray  # cluster by point, squared
    nearest: np.ndarray  # each point's distance from its own centre
    labels: np.ndarray  # int32


def new_fit(coordinates: np.ndarray, count: int) -> Fit:
    dimensions, points = coordinates.shape
    return Fit(
        np.ascontiguousarray(coordinates, np.float64),
        np.zeros((count, dimensions)),
        np.zeros((count, points)),
        np.zeros(points),
        np.zeros(points, np.int32),
    )


def pass_seconds(dimensions: int, points: int, count: int) -> float:
    """An estimate of the time to measure every point against every centre."""
    return 3e-10 * (dimensions + 8) * points * count


def kmeans(coordinates: np.ndarray, count: int, starts: int, seed: int) -> np.ndarray:
    """The labels of the start with the least squared error. No cluster is empty."""
    fit = new_fit(coordinates, count)
    least, best = np.inf, fit.labels
    for start in range(starts):
        choose_centres(fit, start, seed)
        error = lloyd(fit, MAX_STEPS)
        if error < least * (1 - 1e-12):
            least, best = error, fit.labels.copy()
    return best


@jit
def _measure(coordinates: np.ndarray, centre: np.ndarray, distances: np.ndarray) -> None:
    for point in range(len(distances)):
        distances[point] = 0.0
    for axis in range(len(centre)):
        position = centre[axis]
        for point in range(len(distances)):
            gap = coordinates[axis, point] - position
            distances[point] += gap * gap


@jit
def choose_centres(fit: Fit, start: int, seed: int) -> None:
    """Put the centres on points that lie far apart."""
    coordinates, centres, distances, nearest, _ = fit
    points, salt = len(nearest), mix(start, seed)
    candidate, trial = np.empty(len(coordinates)), np.empty(points)
    for point in range(points):
        nearest[point] = 1e100
    left = 1e100 * points
    for cluster in range(len(centres)):
        least = np.inf
        for draw in range(3 if start and cluster else 1):
            picked = 0
            if start or not cluster:
                remaining = left * uniform(3 * cluster + draw, salt)
                while picked < points - 1 and remaining >= nearest[picked]:
                    remaining -= nearest[picked]
                    picked += 1
            else:
                for point in range(points):
                    picked = point if nearest[point] > nearest[picked] else picked
            for axis in range(len(candidate)):
                candidate[axis] = coordinates[axis, picked]
            _measure(coordinates, candidate, trial)
            error = 0.0
            for point in range(points):
                error += trial[point] if trial[point] < nearest[point] else nearest[point]
            if error < least:
                least = error
                for axis in range(len(candidate)):
                    centres[cluster, axis] = candidate[axis]
                for point in range(points):
                    distances[cluster, point] = trial[point]
        left = least
        for point in range(points):
            if distances[cluster, point] < nearest[point]:
                nearest[point] = distances[cluster, point]


@jit
def lloyd(fit: Fit, steps: int) -> float:
    """Assign and average until nothing moves, or `steps` times. Returns the squared error."""
    coordinates, centres, distances, nearest, labels = fit
    count, dimensions = centres.shape
    sizes, mean = np.empty(count, np.int64), np.empty(count)
    moved = np.empty(count, np.bool_)
    for cluster in range(count):
        moved[cluster] = True
    error = 0.0
    for _ in range(steps):
        for cluster in range(count):
            if moved[cluster]:
                _measure(coordinates, centres[cluster], distances[cluster])
            moved[cluster] = False
        error = _assign(distances, nearest, labels, sizes)
        settled = True
        for axis in range(dimensions):
            for cluster in range(count):
                mean[cluster] = 0.0
            for point in range(len(labels)):
                mean[labels[point]] += coordinates[axis, point]
            for cluster in range(count):
                if centres[cluster, axis] != mean[cluster] / sizes[cluster]:
                    centres[cluster, axis] = mean[cluster] / sizes[cluster]
                    moved[cluster], settled = True, False
        if settled:
            break
    return error


@jit
def _assign(
    distances: np.ndarray, nearest: np.ndarray, labels: np.ndarray, sizes: np.ndarray
) -> float:
    """Give each point to its nearest centre, and each empty cluster the worst-served point."""
    for cluster in range(len(sizes)):
        sizes[cluster] = 0
        for point in range(len(labels)):
            if cluster == 0 or distances[cluster, point] < nearest[point]:
                nearest[point], labels[point] = distances[cluster, point], cluster
    error = 0.0
    for point in range(len(labels)):
        sizes[labels[point]] += 1
        error += nearest[point]
    for cluster in range(len(sizes)):
        if not sizes[cluster]:
            worst = -1
            for point in range(len(labels)):
                if sizes[labels[point]] > 1 and (worst < 0 or nearest[point] > nearest[worst]):
                    worst = point
            sizes[labels[worst]] -= 1
            labels[worst], sizes[cluster] = cluster, 1
    return error
