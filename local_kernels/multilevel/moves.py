"""Local moving: passes over the due rows, in turn or on all cores.

A pass with much to do goes in BATCHES. The moves of a batch are proposed side by side, against the
labels and totals that it began with, and are then made in a fixed order if they still gain. Which
passes do so depends on the graph alone, so any number of threads gives the same answer.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.hashing import mix, shuffled
from local_kernels.core.threads import pieces, side_by_side
from local_kernels.multilevel.best_move import CHANGES, Scratch, State, Visit
from local_kernels.multilevel.level import Level, dense
from local_kernels.multilevel.links import new_links
from local_kernels.multilevel.objective import Objective, active_masses, terms_of
from local_kernels.multilevel.sweep import LONGEST_RUN, Listed, accept_moves, list_due, visit_rows

# From this many arcs on, time is worth more than the last bit of the objective.
LARGE = 2_000_000
BATCHES = 16
# A pass goes in batches if the one before it read so many arcs.
BATCHED_ARCS = 500_000
MAX_PASSES = 100
# Passes end once one gains less than this, in mean weights, for each arc that it reads.
_LEAST_RETURN = 1e-4
# On a level of BATCHED_ARCS they also end below this share of all passes' gain.
_OF_GAIN = 0.01
# While the rows that move have this share of the arcs, all rows are taken to be due.
_MOSTLY_MOVING = 0.3
_NO_RANKS = np.empty(0, np.int32)


class Moved(NamedTuple):
    gain: float  # in mean weights: twice this over the arcs is the rise in modularity
    waiting: float  # the gain of the moves that ranks put off


def move(
    level: Level, labels: np.ndarray, count: int, objective: Objective, salt: int
) -> tuple[np.ndarray, int, float]:
    """Better dense labels for a whole graph, their count, and the gain."""
    totals = [np.bincount(labels, mass, count) for mass in active_masses(level.masses, objective)]
    read = len(level.indices)
    labels = np.tile(labels, 2 if read >= BATCHED_ARCS else 1)
    passes, gained = _Passes(level, labels, totals, objective, salt), 0.0
    of_gain = _OF_GAIN if read >= BATCHED_ARCS else 0.0
    for turn in range(MAX_PASSES):
        if read >= BATCHED_ARCS and passes.batched:
            gain, read = passes.in_batches(mix(turn, salt))
        else:
            gain, _, read = passes.in_turn(Visit(_NO_RANKS, True))
        gained += gain
        if gain <= max(_LEAST_RETURN * read, of_gain * gained):
            break
    return *dense(labels[: level.nodes]), gained


def sweep(
    level: Level,
    labels: np.ndarray,
    totals: list[np.ndarray],
    objective: Objective,
    salt: int,
    ranks: np.ndarray | None = None,
    most_passes: int = MAX_PASSES,
) -> Moved:
    """Move a block's rows on strict gain, changing `labels`. `totals` are the active masses.

    A row that is best alone takes a new label: the number of labels plus its row. With `ranks`,
    also by label, a ghost's community may be joined only from a lower rank.
    """
    passes, moves = _Passes(level, labels, totals, objective, salt), []
    visit = Visit(_NO_RANKS if ranks is None else ranks, most_passes > 1)
    for _ in range(most_passes):
        gain, waiting, read = passes.in_turn(visit)
        moves.append(Moved(gain, waiting))
        if gain <= _LEAST_RETURN * read:
            break
    return Moved(sum(moved.gain for moved in moves), moves[0].waiting)


class _Passes:
    """Rows are visited in runs, which keeps memory access sequential, and runs in random order."""

    def __init__(
        self,
        level: Level,
        labels: np.ndarray,
        totals: list[np.ndarray],
        objective: Objective,
        salt: int,
    ) -> None:
        rows = level.nodes
        self.level, self.terms = level, terms_of(level, objective)
        sums = np.zeros((len(totals), len(totals[0]) + rows))
        sums[:, : len(totals[0])] = totals
        self.state = State(labels, sums[0], sums[1:].ravel(), np.ones(rows, bool))
        self.run = min(1 << (rows >> 12).bit_length(), LONGEST_RUN)
        self.runs = shuffled(-(-rows // self.run), salt)
        self.listed = Listed(
            np.empty(rows + 1, np.int32), np.empty(rows), np.empty(rows, np.uint32)
        )
        self.ends = np.zeros(len(self.runs) + 1, np.int64)
        self.degree = int(np.diff(level.indptr).max(initial=0))
        self.idle: list[Scratch] = []  # that no thread is using
        self.batched = True  # until a pass in turn outdates the proposals
        self.wakes, self.heaviest = True, float(totals[0].max(initial=0))

    def in_turn(self, visit: Visit) -> tuple[float, float, int]:
        """The gain, that of the moves put off, and the arcs read."""
        self.batched = False
        return self._visit(visit, slice(self._list_due(self.runs)))[:3]

    def in_batches(self, salt: int) -> tuple[float, int]:
        """The gain and the arcs read. `labels` must be there twice, the second for proposals."""
        gain, read = 0.0, 0
        for runs in np.array_split(shuffled(len(self.runs), salt), BATCHES):
            gained, arcs = self._batch(runs)
            gain, read = gain + gained, read + arcs
        return gain, read

    def _batch(self, runs: np.ndarray) -> tuple[float, int]:
        level, count = self.level, self._list_due(runs)
        visit = Visit(_NO_RANKS, self.wakes, level.nodes, self.run, self.heaviest)
        parts = pieces(len(runs), count * len(level.indices) // level.nodes)
        parts = [slice(self.ends[part.start], self.ends[part.stop]) for part in parts]
        counts = side_by_side(lambda part: self._visit(visit, part)[2:], parts)
        read, moved = map(sum, zip(*counts, strict=True))
        if moved and not self.wakes:
            self.state.due.fill(True)
        self.wakes = moved * BATCHES < _MOSTLY_MOVING * len(level.indices)
        gain, heaviest = accept_moves(self.terms, self.state, self.run, self._some(slice(count)))
        self.heaviest = max(self.heaviest, heaviest)
        return gain, read

    def _list_due(self, runs: np.ndarray) -> int:
        return list_due(runs, self.run, self.state.due, self.listed.rows, self.ends)

    def _some(self, part: slice) -> Listed:
        return Listed(*(column[part] for column in self.listed))

    def _visit(self, visit: Visit, part: slice) -> tuple[float, float, int, int]:
        try:
            scratch = self.idle.pop()
        except IndexError:
            links = new_links(self.degree, len(self.state.totals))
            scratch = Scratch(np.empty(self.degree + 1, np.uint32), links, np.zeros(CHANGES))
        counts = visit_rows(self.level, self.terms, self.state, visit, self._some(part), scratch)
        self.idle.append(scratch)
        return counts
