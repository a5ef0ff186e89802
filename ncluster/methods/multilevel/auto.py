"""`auto`: connected communities at the resolution that the graph supports best.

Each partition is judged by its description length under the degree-corrected planted partition
model. The search starts at the finest plausible resolution and halves it again and again, each
time merging the last communities on a contracted graph, so all but the first try are cheap. Leiden
then runs on the original nodes at the best resolution. If no partition is shorter than one
community, the best real split is returned with a warning.

Time O(m) a round, memory O(block). `auto_blocks` has the search on a graph that fits no task.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.multilevel.evidence import Trial, explain, finest_resolution
from local_kernels.multilevel.objective import Scale
from local_kernels.multilevel.search import search
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Block, Graph, scatter
from ncluster.blocks.keys import distinct
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.multilevel.auto_blocks import Searched, search_in_blocks
from ncluster.methods.multilevel.block_level import BlockLevel, scale_of_blocks
from ncluster.methods.multilevel.cycle import gathered, whole_level


class _Report(NamedTuple):
    best: Trial
    trials: list[Trial]


def auto(graph: Graph, *, initial: Shards | None, seed: int) -> Found:
    scale = scale_of_blocks(graph)
    if graph.fits_one_task:
        labels, best, trials = _search_in_one_task(BlockLevel(graph), initial, scale, None, seed)
    else:
        labels, best, trials = search_in_blocks(graph, initial, scale, seed, _search_in_one_task)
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
) -> Searched:
    arguments = gathered(level, start)
    step = level.graph.engine.step(
        _search_resolutions, 1, **arguments, scale=scale, finest=finest, seed=seed
    )
    return Searched(step.kept("labels"), *step.reports[0])


@outputs(kept="labels")
def _search_resolutions(
    task: Task,
    blocks: list[Block],
    masses: list[np.ndarray] | None,
    start: list[np.ndarray] | None,
    scale: Scale,
    finest: float | None,
    seed: int,
) -> _Report:
    level = whole_level(blocks, masses, scale.unit)
    finest = finest or finest_resolution(int(np.count_nonzero(np.diff(level.indptr))), scale)
    found = search(level, distinct(*start)[1] if start else None, scale, finest, seed)
    scatter(task, "labels", blocks[0].bounds, found.labels)
    return _Report(found.best, found.trials)
