"""The partition whose communities `auto` then searches, for each component of a batch.

It begins as the *base run*: Leiden at resolution 1. A small component can afford a search of lower
and higher resolutions too. A large one only tries to merge the base run's communities.
"""

import math
from typing import NamedTuple

import numpy as np

from local_kernels.core.hashing import mix
from local_kernels.multilevel.auto import choice
from local_kernels.multilevel.auto.batch import Batch
from local_kernels.multilevel.auto.search import Search
from local_kernels.multilevel.auto.trials import Trial
from local_kernels.multilevel.objective import INERTIA

# Between one trial's resolution and the next.
_RATIO = math.sqrt(2)
# A second base run has so many nodes for each community, or it would inherit the first's borders.
_NODES_EACH = 16


class Choice(NamedTuple):
    """A search of whole components. Arrays are [trial, component]."""

    trials: Trial
    stability: np.ndarray
    chosen: np.ndarray  # by component

    @property
    def resolution(self) -> np.ndarray:
        return choice.at(self.trials.resolution, self.chosen)

    def of(self, component: int) -> "Choice":
        some = slice(component, component + 1)
        trials = Trial(*(figures[:, some] for figures in self.trials))
        return Choice(trials, self.stability[:, some], self.chosen[some])


def small_base(
    batch: Batch, start: np.ndarray | None, select: str, seed: int
) -> tuple[np.ndarray, Choice]:
    """Dense labels at the resolution that a search chooses."""
    base, trial = batch.leiden(None, np.ones(batch.components), seed, thorough=True)
    search = Search(batch, (base.labels, trial), _RATIO, seed)
    search.go_finer()
    search.go_coarser()
    trials, stability = search.results()
    otherwise = choice.base_or_coarser(trials, stability, search.first, choice.REPRODUCIBLE)
    chosen = choice.choose(trials, stability, choice.least_stability(select), otherwise)
    resolution = choice.at(trials.resolution, chosen)
    found, trial = batch.leiden(search.labels(chosen), resolution, ~seed, thorough=True)
    labels = found.labels
    if start is not None:  # it goes on at the resolution that gives communities of its size
        nearest = choice.most_alike(trials, batch.contracted(start).measured(resolution), chosen)
        resolution = choice.at(trials.resolution, nearest)
        found, warm = batch.leiden(start, resolution, seed, thorough=True, inertia=INERTIA)
        holds = choice.start_holds(warm, trials, stability, chosen)
        labels, chosen = batch.either(holds, found.labels, labels), np.where(holds, nearest, chosen)
        trial = Trial(*np.where(holds, warm, trial))
    for figures, exact in zip(trials, trial, strict=True):
        figures[chosen, np.arange(len(chosen))] = exact
    return labels, Choice(trials, stability, chosen)


def large_base(
    batch: Batch, start: np.ndarray | None, inertia: float, seed: int
) -> tuple[np.ndarray, Choice]:
    """Dense labels of the base run, or of a trial that merges its communities.

    Trials that merge the same nodes agree more than full runs do, so that one must be sharp.
    """
    ones = np.ones(batch.components)
    base, trial = batch.leiden(start, ones, seed, thorough=True, inertia=inertia)
    roomy = (layer for layer in base.layers if layer.max() >= _NODES_EACH * base.top.nodes)
    parts = next(roomy, np.arange(batch.level.nodes, dtype=np.int32))
    graph, top = batch.contracted(parts), batch.top_of(base)
    second = graph.leiden(None, ones, mix(1, seed))[0]
    both = [(base.labels, top), (second.labels.take(parts), graph.top_of(second))]
    search = Search(batch, (base.labels, trial), _RATIO, seed, both)
    search.go_coarser()
    trials, stability = search.results()
    chosen = choice.base_or_coarser(trials, stability, search.first, choice.SHARP)
    return search.labels(chosen), Choice(trials, stability, chosen)
