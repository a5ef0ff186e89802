"""The search for the resolution with the shortest description length, on one machine."""

from typing import NamedTuple

import numpy as np

from local_kernels.hashing import mix
from local_kernels.multilevel.climb import climb, iterate
from local_kernels.multilevel.evidence import (
    CLOSE,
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
        arcs = len(level.indices)
        if not arcs or (arcs > _FREE_ARCS and gave_back(rungs, _GIVEN_BACK)):
            break
        resolution /= 2
    return found


def _polish(level: Level, found: _Candidates, inertia: float, salt: int) -> None:
    """Run Leiden at the best resolution and its neighbours, until the best has none untried.

    On all but small graphs each gets one iteration, and only the winner gets a second.
    """
    small = len(level.indices) <= _SMALL_ARCS
    starts, tried = dict(found.labels), list[float]()

    def attempt(resolution: float, start: np.ndarray, thorough: bool) -> Rung:
        tried.append(resolution)
        objective = found.scale.modularity(resolution)._replace(inertia=inertia)
        climbed = (iterate if thorough else climb)(level, start, objective, mix(len(tried), ~salt))
        return found.offer(resolution, climbed.labels, climbed.top)

    merged = found.best
    first = attempt(merged.resolution, starts[merged.resolution], small)
    if abs(first.length - merged.length) < CLOSE * merged.saving and (inertia or not small):
        return  # merging alone got it right, so the other lengths hold too
    while True:
        centre = found.best.resolution
        near = [each for each in (centre, centre / 2, centre * 2) if each not in tried]
        if not (near := [each for each in near if each >= LOWEST]):
            break
        attempt(near[0], starts.get(near[0], found.labels[centre]), small)
    if not small:
        attempt(centre, found.labels[centre], False)
