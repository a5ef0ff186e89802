"""The search for the resolution with the shortest description length, on one machine."""

from typing import NamedTuple

import numpy as np

from local_kernels.hashing import mix
from local_kernels.multilevel.climb import climb, iterate
from local_kernels.multilevel.evidence import (
    LOWEST,
    Rung,
    best_of,
    gave_back,
    rung_of,
    tally,
)
from local_kernels.multilevel.level import Level, contract, dense, pieces
from local_kernels.multilevel.objective import INERTIA, Scale

# The descent ends once it has lost this share of the best saving, unless it is nearly free.
_GIVEN_BACK, _FREE_ARCS = 0.03, 100_000
# If Leiden changes a length by less than this share, the descent's lengths are to be trusted.
_TRUSTED = 0.002
_SMALL_ARCS = 200_000


class Search(NamedTuple):
    labels: np.ndarray  # connected communities
    best: Rung
    rungs: list[Rung]


class _Candidates:
    """The best partition so far at each resolution."""

    def __init__(self, scale: Scale) -> None:
        self.scale = scale
        self.rungs: dict[float, Rung] = {}
        self.labels: dict[float, np.ndarray] = {}

    @property
    def best(self) -> Rung:
        return best_of(self.rungs.values())

    def offer(self, resolution: float, labels: np.ndarray, top: Level) -> Rung:
        rung = rung_of(tally(top), self.scale, resolution)
        old = self.rungs.get(resolution)
        if old is None or not (old.significant and old.length < rung.length):
            self.rungs[resolution], self.labels[resolution] = rung, labels
        return rung


def search(
    level: Level, start: np.ndarray | None, scale: Scale, finest: float, salt: int
) -> Search:
    """Descend from the `finest` resolution by merging, then run Leiden around the best one.

    A `start` stands in for the finest partition, and near ties then stay as it has them.
    """
    found = _descend(level, start, scale, finest, salt)
    _polish(level, found, INERTIA * (start is not None), salt)
    if start is not None and not found.best.significant:
        fresh = search(level, None, scale, finest, salt)
        if best_of([found.best, fresh.best]) != found.best:
            return fresh
    best = found.best
    return Search(found.labels[best.resolution], best, list(found.rungs.values()))


def _descend(
    level: Level, start: np.ndarray | None, scale: Scale, resolution: float, salt: int
) -> _Candidates:
    found, rungs = _Candidates(scale), []
    labels = np.arange(level.nodes, dtype=np.int32)
    if start is not None:
        labels, count = dense(pieces(level, start))
        level = contract(level, labels, count)
    while resolution >= LOWEST:
        merged = climb(level, None, scale.modularity(resolution), mix(len(rungs), salt), "pieces")
        level, labels = merged.top, merged.labels.take(labels)
        rungs.append(found.offer(resolution, labels, level))
        if len(level.indices) > _FREE_ARCS and gave_back(rungs, _GIVEN_BACK):
            break
        resolution /= 2
    return found


def _polish(level: Level, found: _Candidates, inertia: float, salt: int) -> None:
    """Run Leiden at the best resolution and its neighbours, until the best has none untried."""
    tried: set[float] = set()
    while True:
        best = found.best
        near = (best.resolution * factor for factor in (1, 0.5, 2))
        resolution = next((each for each in near if each not in tried and each >= LOWEST), None)
        if resolution is None:
            return
        tried.add(resolution)
        objective = found.scale.modularity(resolution)._replace(inertia=inertia)
        climbed = iterate(level, found.labels[best.resolution], objective, mix(len(tried), ~salt))
        rung = found.offer(resolution, climbed.labels, climbed.top)
        steady = abs(rung.length - best.length) < _TRUSTED * -best.length
        if len(tried) == 1 and steady and (inertia or len(level.indices) > _SMALL_ARCS):
            return
