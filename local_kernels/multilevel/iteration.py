"""Iterations of Leiden and Louvain on one machine, from any level and any start."""

from typing import Literal, NamedTuple

import numpy as np

from local_kernels.core.hashing import mix
from local_kernels.multilevel.level import SIZE, Level, components, contract, dense
from local_kernels.multilevel.moves import LARGE, move
from local_kernels.multilevel.objective import Objective
from local_kernels.multilevel.refinement import refine

# What is contracted: refined parts (Leiden), the communities' connected components, or whole
# communities (Louvain). With "nodes" nothing is, and only single nodes move.
Unit = Literal["refined", "components", "communities", "nodes"]

# On a level of LARGE arcs or more, iterations end once one gains less than SETTLED of the weight,
# which is that much modularity. A smaller level is held to a tighter figure, in proportion.
SETTLED = 2e-3
# A large level gets no further iteration if its nodes' moves alone gain less than this.
CLEAR = 1e-4
# A start that Leiden improves by this much was not worth keeping.
POOR_START = 0.1
# A contraction has stalled if it leaves more than this share of the nodes.
STALLED = 0.9


class Iteration(NamedTuple):
    layers: list[np.ndarray]  # nested dense labellings, coarsest first
    top: Level  # a node for each community
    gain: float  # as a share of the weight

    @property
    def labels(self) -> np.ndarray:
        return self.layers[0]


def one_iteration(
    level: Level,
    start: np.ndarray | None,
    objective: Objective,
    salt: int,
    unit: Unit = "refined",
    moved: bool = False,
) -> Iteration:
    """One iteration: move and contract until every community is one node.

    If the start's nodes have just `moved`, it goes on from there.
    """
    labels, count = dense(np.arange(level.nodes) if start is None else start)
    layers, gain, weight = list[np.ndarray](), 0.0, _weight(level)
    while True:
        salt = mix(len(layers), salt)
        if layers or not moved:
            labels, count, gained = move(level, labels, count, objective, salt)
            gain += gained / weight
        groups, parts = labels, count
        if unit != "communities" and count < level.nodes:
            groups, parts = connected_parts(level, labels, objective, ~salt, unit)
        if parts == level.nodes:
            return Iteration(layers[::-1] or [np.arange(parts, dtype=np.int32)], level, gain)
        layers.append(groups.take(layers[-1]) if layers else groups)
        above = np.empty(parts, np.int32)
        above[groups] = labels
        level, labels = contract(level, groups, parts), above


def connected_parts(
    level: Level, labels: np.ndarray, objective: Objective, salt: int, unit: Unit
) -> tuple[np.ndarray, int]:
    """What to contract, as dense labels and their count. `labels` may go on past the rows.

    Where refinement hardly shrinks the level, the communities' components take its place.
    """
    if unit == "refined":
        groups, parts = refine(level, labels, objective, salt)
        communities = np.count_nonzero(np.bincount(labels[: level.nodes]))
        if level.nodes - parts > (1 - STALLED) * (level.nodes - communities):
            return groups, parts
    return dense(components(level, labels)[: level.nodes])


def iterate(level: Level, start: np.ndarray | None, objective: Objective, salt: int) -> Iteration:
    """Leiden iterations until they no longer pay. Each community is connected by positive arcs."""
    effort = min(len(level.indices) / LARGE, 1.0)
    found = one_iteration(level, start, objective, salt)
    last = found.gain
    if last > POOR_START:
        objective = objective._replace(inertia=0.0)
    while last > SETTLED * effort:
        salt = mix(1, salt)
        labels, _, gained = move(level, found.labels, found.top.nodes, objective, salt)
        if effort == 1 and gained <= CLEAR * _weight(level):
            break
        again = one_iteration(level, labels, objective, salt, moved=True)
        last = again.gain + gained / _weight(level)
        found = again._replace(gain=found.gain + last)
    return found


def _weight(level: Level) -> float:
    return float(level.masses[:SIZE].sum()) / 2 or 1.0
