"""`auto`: connected communities at the resolution that the graph supports best.

Each partition is judged by its description length under the degree-corrected planted partition
model. The search starts at the finest plausible resolution and halves it again and again, each
time merging the last communities on a contracted graph, so all but the first try are cheap. Leiden
then runs on the original nodes at the best resolution. If no partition is shorter than one
community, the best real split is returned with a warning.

Across blocks the descent takes longer strides, and ends at the first rise in length or as soon as
one task can go on with it. Time O(m) a round, memory O(block); steps as for `leiden`, with a level
for each resolution tried.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.hashing import mix
from local_kernels.multilevel.evidence import (
    LOWEST,
    Trial,
    best_of,
    explain,
    finest_resolution,
    front_runners,
    gave_back,
    trial_of,
)
from local_kernels.multilevel.objective import INERTIA, Scale
from local_kernels.multilevel.search import search
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Block, Graph, scatter
from ncluster.blocks.keys import distinct
from ncluster.engine.base import Shards, Task
from ncluster.methods.multilevel.block_level import BlockLevel, Setting, scale_of_blocks
from ncluster.methods.multilevel.contraction import Link, contract_level
from ncluster.methods.multilevel.cycle import (
    connected,
    cycle,
    descend,
    gathered,
    whole_level,
)
from ncluster.methods.multilevel.rounds import MAX_ROUNDS, move_in_rounds, start_alone, start_from

# If the way down gains this share of the weight, the descent's partition was only a sketch.
_REWORKED = 0.02
# What a contracted level leaves unmerged, the next one can merge.
_LATER_ROUNDS = 4


class _Try(NamedTuple):
    """A partition of the level that `links` lead up to."""

    links: list[Link]
    labels: Shards
    owners: np.ndarray


def auto(graph: Graph, *, initial: Shards | None, seed: int) -> Found:
    scale = scale_of_blocks(graph)
    if graph.fits_one_task:
        labels, best, trials = _search_in_one_task(BlockLevel(graph), initial, scale, None, seed)
    else:
        labels, best, trials = _search_in_blocks(graph, initial, scale, seed)
    told = explain(trials, best)
    tried = told["details"]["description_lengths"]["resolution"]
    why = (
        f"its partition describes the graph most briefly, and saves {best.saving:,.0f} nats"
        if best.significant
        else "no partition is significant"
    )
    note = (
        f"auto chose Leiden at resolution {best.resolution:g}, of {len(tried)} tried from "
        f"{tried[0]:g} to {tried[-1]:g}: {why}"
    )
    return Found(labels, notes=(note,), **told)


def _search_in_one_task(
    level: BlockLevel, start: Shards | None, scale: Scale, finest: float | None, seed: int
) -> tuple[Shards, Trial, list[Trial]]:
    arguments = gathered(level, start)
    step = level.graph.engine.step(
        _search_resolutions, 1, **arguments, scale=scale, finest=finest, seed=seed
    )
    best, trials = step.reports[0]
    return step.kept("labels"), best, trials


def _search_resolutions(
    task: Task,
    blocks: list[Block],
    masses: list[np.ndarray] | None,
    start: list[np.ndarray] | None,
    scale: Scale,
    finest: float | None,
    seed: int,
) -> tuple[Trial, list[Trial]]:
    level = whole_level(blocks, masses, scale.unit)
    finest = finest or finest_resolution(int(np.count_nonzero(np.diff(level.indptr))), scale)
    found = search(level, distinct(*start)[1] if start else None, scale, finest, seed)
    scatter(task, "labels", blocks[0].bounds, found.labels)
    return found.best, found.trials


def _search_in_blocks(
    graph: Graph, initial: Shards | None, scale: Scale, seed: int
) -> tuple[Shards, Trial, list[Trial]]:
    tries, trials = _descend_in_blocks(graph, initial, scale, seed)
    if initial and not best_of(tries).significant:
        return _search_in_blocks(graph, None, scale, seed)
    best = best_of(tries)
    resolution = best.resolution
    if initial:  # the lowest one that leaves the start unmerged is about the one that made it
        resolution = max(min(trial.resolution for trial in front_runners(trials)), resolution / 4)
    objective = scale.modularity(resolution)._replace(inertia=INERTIA * bool(initial))
    setting, chosen = Setting(scale, objective, mix(1, seed)), tries[best]
    found = descend(chosen.links, chosen.labels, None, chosen.owners, setting)
    if initial or found.gain > _REWORKED:
        found = cycle(graph, found.partition.own, setting, refined=True, layered=False)
        measured = contract_level(BlockLevel(graph), found.partition, setting, always=True)
        assert measured
        best = trial_of(measured.figures, scale, resolution)
    return connected(graph, found.partition, setting), best, trials


def _descend_in_blocks(
    graph: Graph, initial: Shards | None, scale: Scale, seed: int
) -> tuple[dict[Trial, _Try], list[Trial]]:
    """The partitions that can be taken up again, and all that were measured."""
    setting = Setting(scale, scale.modularity(1.0), seed)
    if initial:
        level, partition, linked = start_from(BlockLevel(graph), setting, initial)
    else:
        level, partition, linked = start_alone(BlockLevel(graph), setting)
    resolution, links, tries = finest_resolution(linked, scale), list[Link](), dict[Trial, _Try]()
    while resolution >= LOWEST:
        setting = Setting(scale, scale.modularity(resolution), mix(len(tries), seed))
        moved, rounds = partition, _LATER_ROUNDS if links else MAX_ROUNDS
        if links or not initial:
            moved, _ = move_in_rounds(level, partition, level.graph.bounds, setting, rounds)
        if above := contract_level(level, moved, setting, always=not links):
            level, partition, figures = above.level, above.alone, above.figures
            links = [*links, above.link]
        tries[trial_of(figures, scale, resolution)] = _Try(links, partition.own, level.graph.bounds)
        if gave_back(list(tries), 0.0) or not level.graph.edges:
            break
        if level.fits:
            labels, best, trials = _search_in_one_task(level, None, scale, resolution, seed)
            tries.popitem()  # the task began with this one
            tries[best] = _Try(links, labels, level.graph.bounds)
            return tries, [*tries, *trials]
        resolution /= 2 if len(tries) == 1 or 1 <= resolution <= 4 else 4
    return tries, list(tries)
