"""What is measured of a resolution trial: description length, modularity and stability.

Every array ends with an axis of components, each of which is measured as if it were the whole
graph. `Sums` and `Pairs` add up over parts of a graph that share no community.
"""

import math
from typing import NamedTuple

import numpy as np

from local_kernels.multilevel.level import NEGATIVE, POSITIVE, SIZE, Level, arc_weights, intersect

# A share of the weight up to this, such as a modularity, is only rounding.
ROUNDING = 1e-6


class Extent(NamedTuple):
    """The size of each component. `edges` and `volumes` have a positive and a negative row."""

    nodes: np.ndarray
    edges: np.ndarray
    volumes: np.ndarray


class Sums(NamedTuple):
    """Over the communities of a partition. The last two have a positive and a negative row."""

    communities: np.ndarray
    log_sizes: np.ndarray  # of ln(size!)
    cut: np.ndarray  # of the weight of arcs that leave
    squares: np.ndarray  # of squared volumes


class Trial(NamedTuple):
    """The partition found at one resolution."""

    resolution: np.ndarray
    length: np.ndarray  # in nats; one community has 0
    modularity: np.ndarray  # at resolution 1
    communities: np.ndarray
    effective: np.ndarray  # so many equal communities would hold as much weight by chance


class Pairs(NamedTuple):
    """Pairs of original nodes that are together in both of two partitions, and in each."""

    both: np.ndarray
    first: np.ndarray
    second: np.ndarray


def sums_of(top: Level, component: np.ndarray, count: int) -> Sums:
    """For the partition whose communities are the nodes of `top`, in the given components."""
    volumes = top.masses[[POSITIVE, NEGATIVE]]
    return Sums(
        np.bincount(component, minlength=count),
        np.bincount(component, log_factorial(top.masses[SIZE]), count),
        np.array([np.bincount(component, cut, count) for cut in arc_weights(top)]),
        np.array([np.bincount(component, volume**2, count) for volume in volumes]),
    )


def measure(sums: Sums, extent: Extent, resolution: np.ndarray) -> Trial:
    """The scores of `core.quality.Totals`, for many components at once."""
    nodes, count = extent.nodes, sums.communities
    volumes = np.where(extent.volumes > 0, extent.volumes, 1)
    inside, chance = 1 - sums.cut / volumes, sums.squares / volumes**2
    inside = np.where(inside > ROUNDING, inside, 0)
    evidence = extent.edges * (_surprise(inside, chance) + _surprise(1 - inside, 1 - chance))
    arrangements = log_factorial(nodes) - sums.log_sizes
    sizes = (
        log_factorial(nodes - 1)
        - log_factorial(count - 1)
        - log_factorial(np.maximum(nodes - count, 0))
    )
    length = np.where(count > 1, arrangements + sizes - evidence.sum(axis=0), 0.0)
    excess = extent.volumes * (inside - chance)
    modularity = (excess[POSITIVE] - excess[NEGATIVE]) / extent.volumes.sum(axis=0)
    effective = 1 / np.maximum(chance[POSITIVE], 1 / nodes)
    return Trial(resolution, length, modularity, count.astype(float), effective)


def _surprise(share: np.ndarray, chance: np.ndarray) -> np.ndarray:
    possible = (share > 0) & (chance > 0)
    return share * np.log(np.divide(share, chance, out=np.ones_like(share), where=possible))


def log_factorial(counts: np.ndarray) -> np.ndarray:
    if len(counts) > counts.max(initial=0) + 1 and (counts % 1 == 0).all():
        table = np.cumsum(np.log(np.arange(counts.max() + 1).clip(1)))
        return table.take(counts.astype(np.intp))
    values, places = np.unique(counts, return_inverse=True)
    return np.array([math.lgamma(value + 1) for value in values.tolist()]).take(places)


def pairs_of(
    first: np.ndarray, second: np.ndarray, sizes: np.ndarray, component: np.ndarray, count: int
) -> Pairs:
    """For two dense labellings of nodes that stand for `sizes` original ones."""

    def together(labels: np.ndarray) -> np.ndarray:
        members = np.bincount(labels, sizes)
        return np.bincount(component, sizes * (members.take(labels) - 1), count) / 2

    return Pairs(together(intersect(first, second)), together(first), together(second))


def agreement(pairs: Pairs, possible: np.ndarray) -> np.ndarray:
    """The adjusted Rand index, among so many `possible` pairs: usually `all_pairs`."""
    chance = pairs.first * pairs.second / np.maximum(possible, 1)
    room = (pairs.first + pairs.second) / 2 - chance
    return np.divide(pairs.both - chance, room, out=np.ones_like(room), where=room > ROUNDING)


def all_pairs(nodes: np.ndarray) -> np.ndarray:
    return nodes * (nodes - 1) / 2


def middle(values: np.ndarray) -> float:
    """The lower median. `np.median` would import `numpy.ma`, which slows every start."""
    return np.sort(values)[(len(values) - 1) // 2]
