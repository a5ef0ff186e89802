"""The tree of contiguous eps-intervals of the traveling order, and the layers that stand out in it.

As eps rises an interval sheds nodes, and ends when it splits in two of at least mu nodes or falls
below mu. Its *mass* is the sum over its nodes of the span of eps for which they stay, times the
share of the graph that lies outside it. The main layer is the set of disjoint intervals with the
most mass; further layers are found in the same way above it and below it.

Campello, Moulavi and Sander 2013, for the condensed tree and the excess of mass.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.jit import inline, jit
from ncluster.blocks.keys import columns, sum_by
from ncluster.methods.density.merges import Merged, locate
from ncluster.methods.density.order import Merges

# A layer needs this share of the main layer's mass. Chance alone gives up to about a tenth.
LEAST_MASS = 0.15
LAYERS_EACH_WAY = 3


class Intervals(NamedTuple):
    """A parent comes before its children."""

    parents: np.ndarray  # int32, or -1
    masses: np.ndarray
    leaders: np.ndarray  # the number of the first node
    widths: np.ndarray
    eps: np.ndarray  # the largest at which it is whole
    gains: np.ndarray  # what it adds to modularity


class Growing(NamedTuple):
    """The tree so far, from the bottom up. The last four have a column for an interval's latest
    merge, and one for the latest that is known to outlast a fall in eps."""

    parents: np.ndarray
    masses: np.ndarray
    leaders: np.ndarray
    widths: np.ndarray
    eps: np.ndarray
    gains: np.ndarray


_LATEST, _LASTING = 0, 1


def _room(count: int) -> Growing:
    pairs = (np.zeros((count, 2), kind) for kind in (np.int32, np.int32, float, np.int64))
    return Growing(np.full(count, -1, np.int32), np.zeros(count), *pairs)


def grow_tree(mu: int, merged: Merged, tree: Growing | None) -> tuple[Growing, None, None]:
    """A `Visit` that adds a range of merges to the tree."""
    tree = tree or _room(0)
    roots = np.flatnonzero(tree.parents < 0).astype(np.int32)
    found, places = locate(merged.names, tree.leaders[roots, _LATEST])
    by_node = np.full(len(merged.names), -1, np.int32)
    by_node[places[found]] = roots[found]
    room = _room(int(np.count_nonzero(merged.sizes >= mu)))
    count, tree = len(tree.parents), Growing(*columns([tree, room]))
    runs = merged.leaders, merged.sizes, merged.levels, merged.run_gains
    count = _condense(merged.order.merges, *runs, by_node, mu, tree, count)
    return Growing(*(column[:count].copy() for column in tree)), None, None


@jit
def _condense(
    merges: Merges,
    leaders: np.ndarray,
    sizes: np.ndarray,
    levels: np.ndarray,
    gains: np.ndarray,
    by_node: np.ndarray,
    mu: int,
    tree: Growing,
    count: int,
) -> int:
    by_merge = np.full(len(levels), -1, np.int32)
    for merge in range(len(levels)):
        if sizes[merge] < mu:
            continue
        left, right = merges.left[merge], merges.right[merge]
        one = by_merge[left] if left >= 0 else by_node[~left]
        other = by_merge[right] if right >= 0 else by_node[~right]
        interval, is_new = max(one, other), (one < 0) == (other < 0)
        if is_new:
            interval, count = count, count + 1
        for child in (one, other):
            if child >= 0:
                _lower(tree, child, levels[merge])
                if is_new:
                    tree.parents[child] = interval
        by_merge[merge] = interval
        for column in range(2 if is_new else 1):
            tree.leaders[interval, column] = leaders[merge]
            tree.widths[interval, column] = sizes[merge]
            tree.eps[interval, column] = levels[merge]
            tree.gains[interval, column] = gains[merge]
    return count


@inline
def _lower(tree: Growing, interval: int, eps: float) -> None:
    """Let an interval last, as its latest merge left it, down to `eps`."""
    if tree.eps[interval, _LATEST] > eps:
        tree.masses[interval] += tree.widths[interval, _LATEST] * (
            tree.eps[interval, _LATEST] - eps
        )
        tree.leaders[interval, _LASTING] = tree.leaders[interval, _LATEST]
        tree.widths[interval, _LASTING] = tree.widths[interval, _LATEST]
        tree.eps[interval, _LASTING] = tree.eps[interval, _LATEST]
        tree.gains[interval, _LASTING] = tree.gains[interval, _LATEST]


@jit
def _lower_roots(tree: Growing, eps0: float) -> None:
    for interval in range(len(tree.parents)):
        if tree.parents[interval] < 0:
            _lower(tree, interval, eps0)


def finish_tree(tree: Growing, eps0: float, linked: int) -> Intervals:
    """`linked` counts the nodes that have an edge in the forest."""
    tree = Growing(*(column.copy() for column in tree))
    _lower_roots(tree, eps0)
    parents = np.where(tree.parents < 0, -1, len(tree.parents) - 1 - tree.parents).astype(np.int32)
    masses = tree.masses * (1 - tree.widths[:, _LASTING] / (linked + 1))
    lasting = (column[:, _LASTING] for column in (tree.leaders, tree.widths, tree.eps, tree.gains))
    return Intervals(*(column[::-1].copy() for column in (parents, masses, *lasting)))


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
