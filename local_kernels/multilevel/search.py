"""The search for the resolution with the shortest description length, on one machine."""

from typing import NamedTuple

import numpy as np

from local_kernels.hashing import mix
from local_kernels.multilevel.climb import SETTLED, climb, iterate
from local_kernels.multilevel.evidence import (
    CLOSE,
    LOWEST,
    Rung,
    best_of,
    fitted_resolution,
    front_runners,
    gave_back,
    power_of_two,
    rung_of,
    tally,
)
from local_kernels.multilevel.level import POSITIVE, Level, contract, dense, pieces
from local_kernels.multilevel.objective import INERTIA, Objective, Scale

# The descent ends once it has lost this share of the best saving, unless few arcs are left.
_GIVEN_BACK, _FREE_ARCS = 0.03, 100_000
# The share of the saving for which a warm start gives up its resolution.
_WORTH_A_CHANGE = 0.02
_SMALL_ARCS = 200_000
_SAMPLED_ARCS = 20_000


class Search(NamedTuple):
    labels: np.ndarray  # connected communities
    best: Rung
    rungs: list[Rung]


class _Candidates:
    """The best partition so far at each resolution."""

    def __init__(self, scale: Scale, inertia: float = 0.0) -> None:
        self.scale, self.inertia = scale, inertia
        self.rungs: dict[float, Rung] = {}
        self.labels: dict[float, np.ndarray] = {}

    @property
    def best(self) -> Rung:
        return best_of(self.rungs.values())

    def objective(self, resolution: float) -> Objective:
        return self.scale.modularity(resolution)._replace(inertia=self.inertia)

    def answer(self, rung: Rung) -> Search:
        return Search(self.labels[rung.resolution], rung, list(self.rungs.values()))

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
    if start is not None:
        found = _confirm(level, start, scale, salt) or _revise(level, start, scale, finest, salt)
        if found.best.significant:
            return found
    candidates, alone = _Candidates(scale), np.arange(level.nodes, dtype=np.int32)
    _descend(candidates, level, alone, finest, _GIVEN_BACK, salt)
    _polish(level, candidates, salt)
    if start is not None and best_of([found.best, candidates.best]) == found.best:
        return found
    return candidates.answer(candidates.best)


def _revise(level: Level, start: np.ndarray, scale: Scale, finest: float, salt: int) -> Search:
    """Leiden from a start, at the lowest resolution that leaves it unmerged.

    That is about the one that made it. Another must be clearly shorter to replace it.
    """
    found = _Candidates(scale, INERTIA)
    labels, count = dense(pieces(level, start))
    _descend(found, contract(level, labels, count), labels, finest, _GIVEN_BACK, salt)
    resolution = min(rung.resolution for rung in front_runners(found.rungs.values()))
    climbed = iterate(level, found.labels[resolution], found.objective(resolution), salt)
    kept = rung_of(tally(climbed.top), scale, resolution)
    _polish(level, found, salt)
    if kept.length - found.best.length > _WORTH_A_CHANGE * found.best.saving:
        return found.answer(found.best)
    return Search(climbed.labels, kept, list(found.rungs.values()))


def _confirm(level: Level, start: np.ndarray, scale: Scale, salt: int) -> Search | None:
    """The quick way from a start, if Leiden at its fitted resolution and merging both agree."""
    if not scale.volumes[0]:
        return None
    arcs = np.random.default_rng(salt).integers(len(level.indices), size=_SAMPLED_ARCS)
    arcs.sort()
    tails = np.searchsorted(level.indptr, arcs, side="right") - 1
    weights = np.maximum(level.weights[arcs], 0) if len(level.weights) else np.ones(len(arcs))
    inside = weights[start[tails] == start[level.indices[arcs]]].sum() / (weights.sum() or 1)
    expected = ((np.bincount(start, level.masses[POSITIVE]) / scale.volumes[0]) ** 2).sum()
    resolution = power_of_two(fitted_resolution(float(inside), expected, scale))
    found = _Candidates(scale, INERTIA)
    climbed = climb(level, start, found.objective(resolution), salt)
    if climbed.gain > SETTLED:
        return None
    rung = found.offer(resolution, climbed.labels, climbed.top)
    _descend(found, climbed.top, climbed.labels, resolution / 2, 0.0, salt)
    return found.answer(rung) if rung.significant and found.best == rung else None


def _descend(
    found: _Candidates, level: Level, labels: np.ndarray, resolution: float, slack: float, salt: int
) -> None:
    """Merge the nodes of `level`, which `labels` lead to, at one resolution after another.

    It ends once the share `slack` of the best saving is lost, unless going on is nearly free.
    """
    while resolution >= LOWEST:
        objective = found.objective(resolution)
        merged = climb(level, None, objective, mix(len(found.rungs), salt), "pieces")
        level, labels = merged.top, merged.labels.take(labels)
        found.offer(resolution, labels, level)
        arcs = len(level.indices)
        if not arcs or (arcs > _FREE_ARCS and gave_back(list(found.rungs.values()), slack)):
            break
        resolution /= 2


def _polish(level: Level, found: _Candidates, salt: int) -> None:
    """Run Leiden at the best resolution and its neighbours, until the best has none untried.

    On all but small graphs each gets one iteration, and only the winner may get a second.
    """
    small = len(level.indices) <= _SMALL_ARCS
    starts, gains = dict(found.labels), dict[float, float]()

    def attempt(resolution: float, start: np.ndarray, thorough: bool) -> Rung:
        objective = found.objective(resolution)
        climbed = (iterate if thorough else climb)(level, start, objective, mix(len(gains), ~salt))
        gains[resolution] = climbed.gain
        return found.offer(resolution, climbed.labels, climbed.top)

    merged = found.best
    first = attempt(merged.resolution, starts[merged.resolution], small)
    if abs(first.length - merged.length) < CLOSE * merged.saving and not small:
        return  # merging alone got it right, so the other lengths hold too
    while True:
        centre = found.best.resolution
        near = [each for each in (centre, centre / 2, centre * 2) if each not in gains]
        if not (near := [each for each in near if each >= LOWEST]):
            break
        attempt(near[0], starts.get(near[0], found.labels[centre]), small)
    if not small and gains[centre] > SETTLED:
        attempt(centre, found.labels[centre], False)
