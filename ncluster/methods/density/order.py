"""The traveling order of a forest in one task: its edges join runs of nodes by falling level.

The run with the denser first node goes first. So at any eps each cluster is one run, which starts
with a core whose reachability is below eps and goes on while the reachability is at least eps.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.jit import jit


class Merges(NamedTuple):
    """By edge of the forest: the run that it makes, and the two runs that it joins."""

    sizes: np.ndarray  # int32
    left: np.ndarray  # int32: an earlier merge, or ~node
    right: np.ndarray


class Order(NamedTuple):
    places: np.ndarray  # int32 by node
    reachability: np.ndarray  # by place: the level at which it joins the place before, or 0
    merges: Merges
    firsts: np.ndarray  # int32 by merge: the first place of its run

    @property
    def ends(self) -> np.ndarray:
        """By merge: one past the last place of its run."""
        return self.firsts + self.merges.sizes

    @property
    def middles(self) -> np.ndarray:
        """By merge: the first place of the second run that it joins."""
        left = self.merges.left
        return self.firsts + np.where(left >= 0, self.merges.sizes[np.maximum(left, 0)], 1)


def traveling_order(
    tails: np.ndarray, heads: np.ndarray, levels: np.ndarray, density: np.ndarray
) -> Order:
    """Trees are in order of their first nodes' numbers."""
    nodes = len(density)
    merges = Merges(*np.empty((3, len(levels)), np.int32))
    runs = np.empty((nodes, 2), np.int32)
    runs[:, 0], runs[:, 1] = np.arange(nodes), ~np.arange(nodes)
    _merge(tails, heads, density, runs, merges)
    roots = runs[runs[:, 0] == np.arange(nodes), 1]
    firsts = np.empty(len(levels), np.int32)
    order = Order(np.empty(nodes, np.int32), np.zeros(nodes), merges, firsts)
    _lay_out(roots, levels, merges, order.places, order.reachability, firsts)
    return order


@jit
def _merge(
    tails: np.ndarray, heads: np.ndarray, density: np.ndarray, runs: np.ndarray, merges: Merges
) -> None:
    """`runs` holds a node's way to its run's first node and, for that one, the run."""
    sizes, left, right = merges
    for merge in range(len(tails)):
        one, other = tails[merge], heads[merge]
        while runs[one, 0] != one:
            runs[one, 0] = runs[runs[one, 0], 0]
            one = runs[one, 0]
        while runs[other, 0] != other:
            runs[other, 0] = runs[runs[other, 0], 0]
            other = runs[other, 0]
        if density[other] > density[one] or (density[other] == density[one] and other < one):
            one, other = other, one
        before, after = runs[one, 1], runs[other, 1]
        left[merge], right[merge] = before, after
        sizes[merge] = (sizes[before] if before >= 0 else 1) + (sizes[after] if after >= 0 else 1)
        runs[other, 0], runs[one, 1] = one, merge


@jit
def _lay_out(
    roots: np.ndarray,
    levels: np.ndarray,
    merges: Merges,
    places: np.ndarray,
    reachability: np.ndarray,
    firsts: np.ndarray,
) -> None:
    sizes, left, right = merges
    place = 0
    for run in roots:
        if run >= 0:
            firsts[run] = place
        else:
            places[~run] = place
        place += sizes[run] if run >= 0 else 1
    for merge in range(len(levels) - 1, -1, -1):
        place = firsts[merge]
        for run in (left[merge], right[merge]):
            if run >= 0:
                firsts[run] = place
            else:
                places[~run] = place
            if run == right[merge]:
                reachability[place] = levels[merge]
            place += sizes[run] if run >= 0 else 1
