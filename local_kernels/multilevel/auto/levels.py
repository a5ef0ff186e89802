"""Five nested levels for a batch of components, some of which may be the same.

1. `base` gives a first partition.
2. `splits` searches inside each community. If its splits stand, the nodes move once more.
3. The coarser levels merge the membership, and the finer ones come from those searches.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from local_kernels.multilevel.auto import choice
from local_kernels.multilevel.auto.base import Choice, large_base, small_base
from local_kernels.multilevel.auto.batch import Batch
from local_kernels.multilevel.auto.nesting import merged_levels, resolutions_of
from local_kernels.multilevel.auto.small import kept_whole
from local_kernels.multilevel.auto.splits import split_communities
from local_kernels.multilevel.auto.tally import Tally
from local_kernels.multilevel.level import Level, components, dense, intersect
from local_kernels.multilevel.moves import move
from local_kernels.multilevel.objective import INERTIA

MEMBERSHIP = 2  # its place among the five levels


class Levels(NamedTuple):
    labels: list[np.ndarray]  # coarsest first, each of connected communities
    stability: np.ndarray  # [level, component]
    choice: Choice
    tally: Tally


def find_levels(
    batch: Batch, start: np.ndarray | None, large: bool, select: str, seed: int, graph_nodes: int
) -> Levels:
    inertia = 0.0 if start is None else INERTIA
    if large:
        labels, base = large_base(batch, start, inertia, seed)
    else:
        labels, base = small_base(batch, start, select, seed)
    whole, shallow = kept_whole(batch, base.trials, base.chosen, graph_nodes)
    labels = batch.either(whole, batch.component, labels)
    rows = np.flatnonzero(~shallow.take(batch.component))
    least = choice.least_stability(select)
    splits = split_communities(batch, labels, rows, least, seed, start=start if large else None)
    tally = splits.tally.standing(select)
    moving = (tally.nodes > 0) | (large & ((base.resolution < 1) | (start is not None)))
    if moving.any():
        level, objective = batch.at(base.resolution)
        stand = (tally.nodes > 0).take(batch.component)
        moved = np.where(stand, splits.labels, labels)
        if start is not None:
            held = np.where(stand, splits.start_holds[1], splits.start_holds[0])
            moved = np.where(held, moved.max() + 1 + intersect(labels, start), moved)
        moved = move(level, *dense(moved), objective._replace(inertia=inertia), ~seed)[0]
        labels = components(level, batch.either(moving, moved, labels))
    plan = plan_levels(base, tally, batch.extent.nodes)
    above = merged_levels(batch, labels, [each * ~shallow for each in plan.coarser], seed)
    finer = [
        parts * due.take(batch.component)
        for parts, due in zip(splits.finer, plan.finer, strict=True)
    ]
    below = cut_along(batch.level, labels, finer, [due.any() for due in plan.finer])
    return Levels([*above[::-1], labels, *below], plan.stability, base, tally)


class Plan(NamedTuple):
    """The levels beside the membership."""

    coarser: list[np.ndarray]  # as `merged_levels` takes them
    finer: np.ndarray  # [level, component]: whether each is wanted
    stability: np.ndarray  # [level, component], of all five


def plan_levels(base: Choice, tally: Tally, nodes: np.ndarray) -> Plan:
    """A finer level must split the communities of half the nodes.

    Where the membership has split so many, the base run's communities are a coarser level, and
    every coarser level must be reproducible. A level's stability is that of its own splits.
    """
    trials, stability, chosen = base
    split = 2 * tally.nodes > nodes
    places = choice.coarser_levels(trials, stability, chosen)
    places[0] = np.where(split, chosen, places[0])
    coarser = resolutions_of(trials, np.where(split, -1, chosen), places)
    of_splits = tally.stability / np.maximum(tally.nodes, 1)
    above = [np.where(split, of_splits, choice.at(stability, chosen))]
    for resolution, place in zip(coarser, places, strict=True):
        resolution[split & ~(choice.at(stability, place) >= choice.REPRODUCIBLE)] = 0
        above.append(np.where(resolution > 0, choice.at(stability, place), above[-1]))
    below = tally.finer_stability / np.maximum(tally.finer_nodes, 1)
    return Plan(coarser, 2 * tally.finer_nodes > nodes, np.array([*above[::-1], *below]))


def cut_along(
    level: Level, labels: np.ndarray, finer: Iterable[np.ndarray], wanted: Iterable[bool]
) -> list[np.ndarray]:
    """Each wanted level cuts the one before it into the connected parts of its `finer` labels."""
    levels = []
    for parts, due in zip(finer, wanted, strict=True):
        if due:
            labels = components(level, intersect(labels, parts))
        levels.append(labels)
    return levels
