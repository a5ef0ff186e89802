"""Labels to begin from, and the resolution that made them."""

from typing import NamedTuple

import numpy as np

from local_kernels.core.csr import arc_rows
from local_kernels.multilevel.auto.pack import Pack
from local_kernels.multilevel.level import POSITIVE, Level, dense


class Start(NamedTuple):
    """By default an earlier result, which stays as it is unless another is clearly better."""

    labels: np.ndarray  # small and non-negative
    rough: bool = False  # only a head start for Leiden at resolution 1
    chosen_at: float = 0.0  # if given: the largest component's membership, at this resolution

    @property
    def warm(self) -> bool:
        return not (self.rough or self.chosen_at)

    def resolution(self, pack: Pack) -> np.ndarray:
        if not self.warm:
            return np.full(pack.components, self.chosen_at or 1.0)
        top = pack.contracted(*dense(self.labels))
        volumes = top.level.masses[POSITIVE]
        merges = merging_points(top.level, volumes)
        merges *= pack.extent.volumes[POSITIVE].take(top.component)
        return resolution_from(merges, volumes, top.component)


def merging_points(top: Level, volumes: np.ndarray) -> np.ndarray:
    """For each row, the null-model weight below which it would join a heavier neighbour, or 0.

    `volumes` are by index, so in a block they cover the ghosts too.
    """
    tails = arc_rows(top.indptr)
    own, other = volumes.take(top.first_slot + tails), volumes.take(top.indices)
    upward = np.flatnonzero((own <= other) & (top.weights > 0))
    merges = np.zeros(top.nodes)
    np.maximum.at(merges, tails[upward], top.weights[upward] / (own * other)[upward])
    return merges


def resolution_from(merges: np.ndarray, volumes: np.ndarray, component: np.ndarray) -> np.ndarray:
    """About the resolution that made some communities, from those at which each would merge.

    It is the highest of them. But the tenth of the volume that would merge soonest can only double
    it, and not past 1, as one new edge is enough to attach a small community.
    """
    order, heard = np.lexsort((merges, component)), np.where(merges > 0, volumes, 0)
    totals = np.bincount(component, heard)
    places = np.searchsorted(np.cumsum(heard[order]), np.cumsum(totals) - totals / 10)
    usual = merges[order[np.minimum(places, len(order) - 1)]]
    soonest = merges[order[np.cumsum(np.bincount(component)) - 1]]
    most = np.where(usual < 1, np.minimum(2 * usual, 1), 2 * usual)
    return np.where((totals > 0) & (usual > 0), np.minimum(soonest, most), 1.0)
