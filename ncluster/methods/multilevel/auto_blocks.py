"""`auto`'s search across blocks: steps as for `leiden`, with a level for each resolution tried.

It takes longer strides than in one task, and ends at the first rise in description length or as
soon as one task can go on with it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from local_kernels.core.hashing import mix
from local_kernels.multilevel.evidence import (
    LOWEST,
    Trial,
    best_of,
    finest_resolution,
    near_shortest,
    past_minimum,
    trial_of,
)
from local_kernels.multilevel.objective import INERTIA, Scale
from ncluster.blocks.graph import Graph
from ncluster.engine.base import Shards
from ncluster.methods.multilevel.block_level import BlockLevel, Setting
from ncluster.methods.multilevel.contraction import Link, contract_level
from ncluster.methods.multilevel.cycle import connected, cycle, descend
from ncluster.methods.multilevel.rounds import MAX_ROUNDS, move_in_rounds, start_alone, start_from

# If the way down gains this share of the weight, the merged partition was only a sketch.
_REWORKED = 0.02
# What a contracted level leaves unmerged, the next one can merge.
_LATER_ROUNDS = 4


class _Candidate(NamedTuple):
    """A partition of the level that `links` lead up to."""

    links: list[Link]
    labels: Shards
    owners: np.ndarray


class Searched(NamedTuple):
    labels: Shards
    best: Trial
    trials: list[Trial]


InOneTask = Callable[[BlockLevel, Shards | None, Scale, float | None, int], Searched]


def search_in_blocks(
    graph: Graph, initial: Shards | None, scale: Scale, seed: int, in_one_task: InOneTask
) -> Searched:
    candidates, trials = _merge_down(graph, initial, scale, seed, in_one_task)
    if initial and not best_of(candidates).significant:
        return search_in_blocks(graph, None, scale, seed, in_one_task)
    best = best_of(candidates)
    resolution = best.resolution
    if initial:  # the lowest one that leaves the start unmerged is about the one that made it
        resolution = max(min(trial.resolution for trial in near_shortest(trials)), resolution / 4)
    objective = scale.modularity(resolution)._replace(inertia=INERTIA if initial else 0.0)
    setting, chosen = Setting(scale, objective, mix(1, seed)), candidates[best]
    found = descend(chosen.links, chosen.labels, None, chosen.owners, setting)
    if initial or found.gain > _REWORKED:
        found = cycle(graph, found.partition.own, setting, refined=True, layered=False)
        measured = contract_level(BlockLevel(graph), found.partition, setting, always=True)
        assert measured
        best = trial_of(measured.figures, scale, resolution)
    return Searched(connected(graph, found.partition, setting), best, trials)


def _merge_down(
    graph: Graph, initial: Shards | None, scale: Scale, seed: int, in_one_task: InOneTask
) -> tuple[dict[Trial, _Candidate], list[Trial]]:
    """The partitions that can be taken up again, and all that were measured."""
    setting = Setting(scale, scale.modularity(1.0), seed)
    if initial:
        level, partition, linked = start_from(BlockLevel(graph), setting, initial)
    else:
        level, partition, linked = start_alone(BlockLevel(graph), setting)
    resolution, links, candidates = (
        finest_resolution(linked, scale),
        list[Link](),
        dict[Trial, _Candidate](),
    )
    while resolution >= LOWEST:
        setting = Setting(scale, scale.modularity(resolution), mix(len(candidates), seed))
        moved, rounds = partition, _LATER_ROUNDS if links else MAX_ROUNDS
        if links or not initial:
            moved, _ = move_in_rounds(level, partition, level.graph.bounds, setting, rounds)
        if above := contract_level(level, moved, setting, always=not links):
            level, partition, figures = above.level, above.alone, above.figures
            links = [*links, above.link]
        candidates[trial_of(figures, scale, resolution)] = _Candidate(
            links, partition.own, level.graph.bounds
        )
        if past_minimum(list(candidates), 0.0) or not level.graph.edges:
            break
        if level.fits:
            labels, best, trials = in_one_task(level, None, scale, resolution, seed)
            candidates.popitem()  # the task began with this one
            candidates[best] = _Candidate(links, labels, level.graph.bounds)
            return candidates, [*candidates, *trials]
        resolution /= 2 if len(candidates) == 1 or 1 <= resolution <= 4 else 4
    return candidates, list(candidates)
