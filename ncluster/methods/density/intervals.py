"""The tree of contiguous eps-intervals of the traveling order, and the layers that stand out in it.

As eps rises an interval sheds nodes, and ends when it splits in two of at least mu nodes or falls
below mu. Its *mass* is the sum over its nodes of the span of eps for which they stay, times the
share of the graph that lies outside it. The main layer is the set of disjoint intervals with the
most mass; further layers are found in the same way above it and below it.

Campello, Moulavi and Sander 2013, for the condensed tree and the excess of mass.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.jit import jit
from ncluster.blocks.keys import sum_by
from ncluster.methods.density.order import Merges, Order

# A layer needs this share of the main layer's mass. Chance alone gives up to about a tenth.
LEAST_MASS = 0.15
LAYERS_EACH_WAY = 3


class Intervals(NamedTuple):
    """A parent comes before its children."""

    parents: np.ndarray  # int32, or -1
    firsts: np.ndarray  # the first place in the order
    widths: np.ndarray
    eps: np.ndarray  # the largest at which it is whole
    masses: np.ndarray


def interval_tree(order: Order, levels: np.ndarray, mu: int, eps0: float) -> Intervals:
    """`levels` is by merge."""
    parents, tops, masses = _condense(order.merges, levels, mu, eps0)
    widths = order.merges.sizes[tops]
    linked = np.count_nonzero(order.reachability + np.append(order.reachability[1:], 0))
    masses *= 1 - widths / (linked + 1)
    return Intervals(parents, order.firsts[tops], widths, levels[tops], masses)


@jit
def _condense(
    merges: Merges, levels: np.ndarray, mu: int, eps0: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    sizes, left, right = merges
    room, count = len(levels), 0
    parents, tops = np.empty(room, np.int32), np.empty(room, np.int32)
    births, masses = np.empty(room), np.empty(room)
    # By merge: the interval that it continues, ~m if the merge m splits it off, `room` for a root.
    above = np.full(room, room, np.int32)
    for merge in range(len(levels) - 1, -1, -1):
        if sizes[merge] < mu:
            continue
        interval = above[merge]
        if not 0 <= interval < room:
            parents[count] = above[~interval] if interval < 0 else -1
            births[count] = levels[~interval] if interval < 0 else eps0
            above[merge], interval = count, count
            masses[count] = 0.0
            count += 1
        if masses[interval] == 0:
            tops[interval] = merge  # nodes shed at its very birth were never in it
        one, other, staying = left[merge], right[merge], 0
        one_stays, other_stays = one >= 0 and sizes[one] >= mu, other >= 0 and sizes[other] >= mu
        if one_stays and other_stays:
            above[one] = above[other] = ~merge
        elif one_stays or other_stays:
            run = one if one_stays else other
            above[run], staying = interval, sizes[run]
        masses[interval] += (sizes[merge] - staying) * (levels[merge] - births[interval])
    return parents[:count], tops[:count], masses[:count]


def layers_of(tree: Intervals) -> list[np.ndarray]:
    """Nested sets of intervals, coarsest first. One with nothing above or below it is repeated."""
    parents, masses = tree.parents, tree.masses
    main = _heaviest(parents, masses)
    least, layers = LEAST_MASS * masses[main].sum(), [main]
    if not main.any():
        return [np.flatnonzero(main)]
    for _ in range(LAYERS_EACH_WAY):
        wider = _heaviest(parents, np.where(_ancestors(parents, layers[0]), masses, 0))
        if masses[wider].sum() < least:
            break
        layers.insert(0, wider | (layers[0] & (_marked_ancestors(parents, wider) < 0)))
    for _ in range(LAYERS_EACH_WAY):
        enclosing = _marked_ancestors(parents, layers[-1])
        inner = _heaviest(parents, np.where(enclosing >= 0, masses, 0))
        split = sum_by(enclosing[inner], masses[inner], len(masses)) >= LEAST_MASS * masses
        inner &= split[enclosing]
        if masses[inner].sum() < least:
            break
        layers.append(inner | (layers[-1] & ~split))
    return [np.flatnonzero(layer) for layer in layers]


def _heaviest(parents: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """A mask of the disjoint intervals with the most mass in all."""
    wins = _outweighs_descendants(parents, masses)
    return wins & (_marked_ancestors(parents, wins) < 0)


@jit
def _outweighs_descendants(parents: np.ndarray, masses: np.ndarray) -> np.ndarray:
    below, wins = np.zeros(len(parents)), np.empty(len(parents), np.bool_)
    for interval in range(len(parents) - 1, -1, -1):
        wins[interval] = masses[interval] > below[interval]
        if parents[interval] >= 0:
            below[parents[interval]] += max(masses[interval], below[interval])
    return wins


@jit
def _marked_ancestors(parents: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """Each interval's nearest marked ancestor, or -1."""
    enclosing = np.empty(len(parents), np.int32)
    for interval in range(len(parents)):
        parent = parents[interval]
        enclosing[interval] = parent if parent < 0 or marked[parent] else enclosing[parent]
    return enclosing


@jit
def _ancestors(parents: np.ndarray, marked: np.ndarray) -> np.ndarray:
    above = np.zeros(len(parents), np.bool_)
    for interval in range(len(parents) - 1, -1, -1):
        if parents[interval] >= 0 and (marked[interval] or above[interval]):
            above[parents[interval]] = True
    return above
