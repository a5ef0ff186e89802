"""Local moving and refinement: the tables and the visiting order that the compiled sweep needs."""

from typing import NamedTuple

import numpy as np

from local_kernels.core.hashing import shuffled
from local_kernels.core.indexing import group_by
from local_kernels.multilevel.level import Level, dense
from local_kernels.multilevel.objective import Objective
from local_kernels.multilevel.sweep import BATCH, FETCHED_ARCS, TOTAL, Rules, sweep_rows

# From this many arcs on, time is worth more than the last bit of the objective.
LARGE = 2_000_000
# A warm start only looks for clear splits. Parts built from a few arcs a node show those as well.
_WARM_REACH = 3


class Moved(NamedTuple):
    gain: float  # in mean weights: twice this over the arcs is the rise in modularity
    waiting: float  # the gain of the moves that `Rules.ranks` put off


def move(
    level: Level, labels: np.ndarray, count: int, objective: Objective, salt: int
) -> tuple[np.ndarray, int, float]:
    """Better dense labels for a whole graph, their count, and the gain."""
    labels = labels.copy()
    totals = [np.bincount(labels, mass, count) for mass in active_masses(level.masses, objective)]
    moved = sweep(level, labels, totals, objective, salt, Rules())
    return *dense(labels), moved.gain


def refine(
    level: Level, constraint: np.ndarray, objective: Objective, salt: int
) -> tuple[np.ndarray, int]:
    """Dense labels for connected parts of the given communities, from one greedy pass.

    `constraint` may go on past the rows, with -1 for each node outside the level.
    """
    labels, totals = np.zeros(len(constraint), np.int32), active_masses(level.masses, objective)
    labels[: level.nodes] = np.arange(level.nodes, dtype=np.int32)
    rules = Rules(passes=1, constraint=constraint, anchored=True)
    if objective.inertia and len(level.indices) >= LARGE and not len(level.weights):
        rules = rules._replace(reach=_WARM_REACH)
    sweep(level, labels, totals, objective._replace(inertia=0.0), salt, rules)
    # A community's parts get neighbouring numbers, which keeps the next levels in the cache.
    rows, numbers = np.arange(level.nodes, dtype=np.int32), np.empty(level.nodes, np.int32)
    numbers[group_by(constraint[: level.nodes], rows, int(constraint.max()) + 1)[1]] = rows
    return dense(numbers.take(labels[: level.nodes]))


def active_masses(masses: np.ndarray, objective: Objective) -> list[np.ndarray]:
    """The null model's mass, then its second one if the graph is signed or directed."""
    if objective.second_weight:
        return [masses[objective.mass], masses[objective.second_mass]]
    return [masses[objective.mass]]


def sweep(
    level: Level,
    labels: np.ndarray,
    totals: list[np.ndarray],
    objective: Objective,
    salt: int,
    rules: Rules,
) -> Moved:
    """Move rows on strict gain, changing `labels`. `totals` are the active masses by label.

    A row that is best alone takes a new label: the number of labels plus its row.
    """
    count, rows = len(totals[0]), level.nodes
    table = np.zeros((count + rows + 1, 1 + len(totals)))
    for column, total in enumerate(totals, TOTAL):
        table[:count, column] = total
    # Runs of rows keep memory access sequential, and their order is random.
    run = min(1 + (rows >> 12), BATCH)
    order = (
        shuffled(-(-rows // run), salt)[:, None] * run + np.arange(run, dtype=np.int32)
    ).ravel()
    order = order[order < rows]
    scratch = np.empty((2, np.diff(level.indptr).max(initial=FETCHED_ARCS) + 1), np.uint32)
    due = np.ones(rows, bool)
    return Moved(*sweep_rows(level, labels, table, objective, rules, order, due, scratch))
