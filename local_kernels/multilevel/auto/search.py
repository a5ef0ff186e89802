"""Leiden at a series of resolutions, on every component of a batch at once.

A *trial* is the partition at one resolution. Each has its own seed, so the agreement between
neighbouring trials measures their stability at no further cost.

A search of a large graph would take many times as long as Leiden. So it can be given two partitions
that were found independently, and its trials then merge the parts of each in turn. Neighbouring
trials still owe nothing to each other, and each runs on a contracted graph.
"""

from itertools import pairwise

import numpy as np

from local_kernels.core.hashing import mix
from local_kernels.multilevel.auto import choice
from local_kernels.multilevel.auto.batch import Batch
from local_kernels.multilevel.auto.trials import ROUNDING, Trial, agreement, all_pairs, pairs_of
from local_kernels.multilevel.iteration import STALLED
from local_kernels.multilevel.level import SIZE, dense, intersect

# The lowest resolution, as a share of the first trial's.
LOWEST = 1 / 8

Contraction = tuple[np.ndarray, Batch]  # dense labels, and the batch with a node for each


class Search:
    """Trials by their step. Step 0 is given, and each step multiplies the resolution by `ratio`.

    Labels are held by *cell*: the nodes that are together in all the contractions.
    """

    def __init__(
        self,
        batch: Batch,
        first: tuple[np.ndarray, Trial],
        ratio: float,
        seed: int,
        contractions: list[Contraction] | None = None,
    ) -> None:
        self.batch, self.ratio, self.seed = batch, ratio, seed
        self.cells = np.arange(batch.level.nodes, dtype=np.int32)
        if contractions:
            self.cells = dense(intersect(*(labels for labels, _ in contractions)))[0]
        count = int(self.cells.max()) + 1
        self.sizes = np.bincount(self.cells, batch.level.masses[SIZE])
        self.component = batch.component_of(self.cells, count)
        members = np.empty(count, np.int32)
        members[self.cells] = np.arange(len(self.cells), dtype=np.int32)
        self.graphs = [
            (labels.take(members), graph) for labels, graph in contractions or [(self.cells, batch)]
        ]
        self.runs = {0: (first[0].take(members), first[1])}

    def go_finer(self) -> None:
        """Until half the best saving is lost, or next to nothing is left to split."""
        step, trial, extent = 0, self.runs[0][1], self.batch.extent
        least, done = np.full(len(extent.nodes), np.inf), np.zeros(len(extent.nodes), bool)
        was_apart = done.copy()
        while not done.all():
            least = np.minimum(least, np.where(trial.communities > 1, trial.length, np.inf))
            step += 1
            trial, graph = self._run(step)
            nodes = np.bincount(graph.component) * graph.copies
            apart = trial.communities > STALLED * nodes
            done |= (trial.length > least + abs(least) / 2) | (apart & was_apart)
            done |= trial.resolution > extent.edges.sum(axis=0)
            was_apart = apart

    def go_coarser(self) -> None:
        """Down to the LOWEST resolution, or until half the modularity is lost."""
        most = self.results()[0].modularity.max(axis=0)
        for step in range(-1, round(np.log(LOWEST) / np.log(self.ratio)) - 1, -1):
            modularity = self._run(step)[0].modularity
            most = np.maximum(most, modularity)
            if (modularity <= np.maximum(most / 2, ROUNDING)).all():
                break

    def results(self) -> tuple[Trial, np.ndarray]:
        """The trials and their stability, as [trial, component] by rising resolution."""
        labels, trials = zip(*(self.runs[step] for step in sorted(self.runs)), strict=True)
        count, possible = self.batch.components, all_pairs(np.bincount(self.component, self.sizes))
        agreements = [
            agreement(pairs_of(*both, self.sizes, self.component, count), possible)
            for both in pairwise(labels)
        ]
        return choice.stacked(trials), choice.stability_of(np.reshape(agreements, (-1, count)))

    @property
    def first(self) -> int:
        """The place of step 0 among the results."""
        return -min(self.runs)

    def labels(self, chosen: np.ndarray) -> np.ndarray:
        """Dense labels by node, from the trial at each component's chosen place."""
        labels, count = np.empty(len(self.sizes), np.int32), 0
        for place in set(chosen.tolist()):
            cells = np.flatnonzero((chosen == place).take(self.component))
            part, used = dense(self.runs[place - self.first][0].take(cells))
            labels[cells], count = part + count, count + used
        return labels.take(self.cells)

    def _run(self, step: int) -> tuple[Trial, Batch]:
        nodes, graph = self.graphs[step % len(self.graphs)]
        resolution, seed = self.runs[0][1].resolution * self.ratio**step, mix(step, self.seed)
        found, trial = graph.leiden(None, resolution, seed)
        if graph is self.batch:  # which is small, and can afford a second iteration
            found, trial = graph.leiden(found.labels, resolution, ~seed)
        self.runs[step] = found.labels.take(nodes), trial
        return trial, graph
