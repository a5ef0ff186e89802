"""The search for the resolution with the shortest description length, on one machine."""

from typing import NamedTuple

import numpy as np

from local_kernels.core.hashing import mix
from local_kernels.multilevel.evidence import (
    CLOSE,
    LOWEST,
    Trial,
    best_of,
    fitted_resolution,
    near_shortest,
    past_minimum,
    power_of_two,
    tally,
    trial_of,
)
from local_kernels.multilevel.iteration import SETTLED, iterate, one_iteration
from local_kernels.multilevel.level import POSITIVE, Level, components, contract, dense
from local_kernels.multilevel.objective import INERTIA, Objective, Scale

# Merging ends once it has lost this share of the best saving, unless few arcs are left.
_PAST_MINIMUM, _FREE_ARCS = 0.03, 100_000
# The share of the saving for which a warm start gives up its resolution.
_WORTH_A_CHANGE = 0.02
_SMALL_ARCS = 200_000
_SAMPLED_ARCS = 20_000


class Search(NamedTuple):
    labels: np.ndarray  # connected communities
    best: Trial
    trials: list[Trial]


class _Candidates:
    """The best partition so far at each resolution."""

    def __init__(self, scale: Scale, inertia: float = 0.0) -> None:
        self.scale, self.inertia = scale, inertia
        self.trials: dict[float, Trial] = {}
        self.labels: dict[float, np.ndarray] = {}

    @property
    def best(self) -> Trial:
        return best_of(self.trials.values())

    def objective(self, resolution: float) -> Objective:
        return self.scale.modularity(resolution)._replace(inertia=self.inertia)

    def answer(self, trial: Trial) -> Search:
        return Search(self.labels[trial.resolution], trial, list(self.trials.values()))

    def offer(self, resolution: float, labels: np.ndarray, top: Level) -> Trial:
        trial = trial_of(tally(top), self.scale, resolution)
        old = self.trials.get(resolution)
        if old is None or not (old.significant and old.length < trial.length):
            self.trials[resolution], self.labels[resolution] = trial, labels
        return trial


def search(
    level: Level, start: np.ndarray | None, scale: Scale, finest: float, seed: int
) -> Search:
    """Merge from the `finest` resolution down, then run Leiden around the best one.

    A `start` stands in for the finest partition, and near ties then stay as it has them.
    """
    if start is not None:
        found = _confirm(level, start, scale, seed) or _reoptimise(
            level, start, scale, finest, seed
        )
        if found.best.significant:
            return found
    candidates, alone = _Candidates(scale), np.arange(level.nodes, dtype=np.int32)
    _merge_down(candidates, level, alone, finest, _PAST_MINIMUM, seed)
    _optimise_near_best(level, candidates, seed)
    if start is not None and best_of([found.best, candidates.best]) == found.best:
        return found
    return candidates.answer(candidates.best)


def _reoptimise(level: Level, start: np.ndarray, scale: Scale, finest: float, seed: int) -> Search:
    """Leiden from a start, at the lowest resolution that leaves it unmerged.

    That is about the one that made it. Another must be clearly shorter to replace it.
    """
    found = _Candidates(scale, INERTIA)
    labels, count = dense(components(level, start))
    _merge_down(found, contract(level, labels, count), labels, finest, _PAST_MINIMUM, seed)
    resolution = min(trial.resolution for trial in near_shortest(found.trials.values()))
    iteration = iterate(level, found.labels[resolution], found.objective(resolution), seed)
    kept = trial_of(tally(iteration.top), scale, resolution)
    _optimise_near_best(level, found, seed)
    if kept.length - found.best.length > _WORTH_A_CHANGE * found.best.saving:
        return found.answer(found.best)
    return Search(iteration.labels, kept, list(found.trials.values()))


def _confirm(level: Level, start: np.ndarray, scale: Scale, seed: int) -> Search | None:
    """The quick way from a start, if Leiden at its fitted resolution and merging both agree."""
    if not scale.volumes[0]:
        return None
    arcs = np.random.default_rng(seed).integers(len(level.indices), size=_SAMPLED_ARCS)
    arcs.sort()
    tails = np.searchsorted(level.indptr, arcs, side="right") - 1
    weights = np.maximum(level.weights[arcs], 0) if len(level.weights) else np.ones(len(arcs))
    inside = weights[start[tails] == start[level.indices[arcs]]].sum() / (weights.sum() or 1)
    expected = ((np.bincount(start, level.masses[POSITIVE]) / scale.volumes[0]) ** 2).sum()
    resolution = power_of_two(fitted_resolution(float(inside), expected, scale))
    found = _Candidates(scale, INERTIA)
    iteration = one_iteration(level, start, found.objective(resolution), seed)
    if iteration.gain > SETTLED:
        return None
    trial = found.offer(resolution, iteration.labels, iteration.top)
    _merge_down(found, iteration.top, iteration.labels, resolution / 2, 0.0, seed)
    return found.answer(trial) if trial.significant and found.best == trial else None


def _merge_down(
    found: _Candidates, level: Level, labels: np.ndarray, resolution: float, slack: float, seed: int
) -> None:
    """Merge the nodes of `level`, which `labels` lead to, at one resolution after another.

    It ends once the share `slack` of the best saving is lost, unless going on is nearly free.
    """
    while resolution >= LOWEST:
        objective = found.objective(resolution)
        merged = one_iteration(level, None, objective, mix(len(found.trials), seed), "components")
        level, labels = merged.top, merged.labels.take(labels)
        found.offer(resolution, labels, level)
        arcs = len(level.indices)
        if not arcs or (arcs > _FREE_ARCS and past_minimum(list(found.trials.values()), slack)):
            break
        resolution /= 2


def _optimise_near_best(level: Level, found: _Candidates, seed: int) -> None:
    """Run Leiden at the best resolution and its neighbours, until the best has none untried.

    On all but small graphs each gets one iteration, and only the winner may get a second.
    """
    small = len(level.indices) <= _SMALL_ARCS
    starts, gains = dict(found.labels), dict[float, float]()

    def attempt(resolution: float, start: np.ndarray, thorough: bool) -> Trial:
        objective = found.objective(resolution)
        iteration = (iterate if thorough else one_iteration)(
            level, start, objective, mix(len(gains), ~seed)
        )
        gains[resolution] = iteration.gain
        return found.offer(resolution, iteration.labels, iteration.top)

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
