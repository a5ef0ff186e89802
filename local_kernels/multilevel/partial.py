"""An iteration of Leiden on a part of a graph, while the nodes outside it stay where they are.

The part's rows move, are refined and are contracted, as in a whole graph. All outside nodes of one
community count as a single neighbour, which can be joined but does not move.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.hashing import mix
from local_kernels.core.indexing import gather
from local_kernels.multilevel.iteration import Unit, connected_parts
from local_kernels.multilevel.level import Level, dense, merge_rows
from local_kernels.multilevel.moves import Moved, sweep
from local_kernels.multilevel.objective import Objective, active_masses

_HIGHEST_RANK = 2**31 - 1


class Improved(NamedTuple):
    labels: np.ndarray  # by row; a new community has a label past the given ones
    layers: list[np.ndarray]  # nested dense labellings of connected parts of them, finest first
    moved: Moved


def improve_part(
    level: Level,
    labels: np.ndarray,
    totals: list[np.ndarray],
    ranks: np.ndarray,
    objective: Objective,
    salt: int,
    unit: Unit,
) -> Improved:
    """`labels` is by index of the level. `totals` and `ranks` are by label, as for `sweep`."""
    given, own = len(ranks), slice(level.first_slot, level.first_slot + level.nodes)
    places = labels + np.int32(level.nodes)  # the rows first, then a place for each given label
    places[own] = np.arange(level.nodes, dtype=np.int32)
    level = level._replace(indices=gather(places, level.indices), first_slot=0)
    outside, labels = np.arange(given, dtype=np.int32), labels[own]
    layers: list[np.ndarray] = []
    gain = waiting = 0.0
    while True:
        salt, before = mix(len(layers), salt), labels
        labels = np.append(labels, outside)
        moved = sweep(level, labels, totals, objective, salt, ranks)
        gain, waiting = gain + moved.gain, max(waiting, moved.waiting)
        labels = labels[: level.nodes]
        new = np.flatnonzero(labels >= len(ranks))
        names, count = dense(labels[new] - np.int32(len(ranks)))
        labels[new] = len(ranks) + names
        ranks = np.append(ranks, np.full(count, _HIGHEST_RANK, np.int32))
        totals = [
            np.pad(total, (0, count))
            + np.bincount(labels, mass, len(ranks))
            - np.bincount(before, mass, len(ranks))
            for total, mass in zip(totals, active_masses(level.masses, objective), strict=True)
        ]
        constraint = np.append(labels, np.full(given, -1, np.int32))
        groups, parts = connected_parts(level, constraint, objective, ~salt, unit)
        if unit == "nodes":
            return Improved(labels, [groups], Moved(gain, waiting))
        if parts == level.nodes:
            by_row = labels.take(layers[-1]) if layers else labels
            return Improved(by_row, layers, Moved(gain, waiting))
        layers.append(groups.take(layers[-1]) if layers else groups)
        above = np.empty(parts, np.int32)
        above[groups] = labels
        heads = np.append(groups, outside + np.int32(parts))
        level, labels = merge_rows(level, groups, parts, heads, len(heads)), above


def worth_of(
    level: Level, labels: np.ndarray, totals: list[np.ndarray], objective: Objective
) -> float:
    """The rows' share of the objective, in mean weights. The arguments are `improve_part`'s."""
    own = labels[level.first_slot :][: level.nodes]
    inside = np.repeat(own, np.diff(level.indptr)) == gather(labels, level.indices)
    worth = level.weights.sum(where=inside, dtype=float) if len(level.weights) else inside.sum()
    factors = -objective.null_weight, objective.second_weight
    for factor, mass, total in zip(
        factors, active_masses(level.masses, objective), totals, strict=False
    ):
        worth += factor * (mass * total.take(own)).sum()
    return float(worth) / 2
