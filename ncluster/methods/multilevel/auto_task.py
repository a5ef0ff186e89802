"""`auto`'s search on a level that fits one task. One step."""

from typing import NamedTuple

import numpy as np

from local_kernels.multilevel.auto.hierarchy import Outline, find_hierarchy
from local_kernels.multilevel.auto.start import Start
from local_kernels.multilevel.objective import Scale
from ncluster.blocks.graph import Block, Graph, scatter
from ncluster.blocks.keys import distinct
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.multilevel.block_level import gathered, whole_level


class Request(NamedTuple):
    scale: Scale
    select: str
    k: int | None
    seed: int


class Searched(NamedTuple):
    levels: tuple[Shards, ...]  # by row, lined up with the outline's
    outline: Outline


def search_in_one_task(graph: Graph, start: Shards | None, request: Request) -> Searched:
    start = start.gathered() if start else None
    step = graph.engine.step(_find_levels, 1, **gathered(graph), start=start, request=request)
    outline = step.reports[0]
    levels = tuple(step.kept(f"level:{place}") for place in range(len(outline.levels)))
    return Searched(levels, outline)


@outputs(kept="level")
def _find_levels(
    task: Task,
    blocks: list[Block],
    extras: list[np.ndarray] | None,
    start: list[np.ndarray] | None,
    request: Request,
) -> Outline:
    scale, select, k, seed = request
    level = whole_level(blocks, extras, scale.unit)
    begin = Start(distinct(*start)[1]) if start else None
    found = find_hierarchy(level, scale, seed, select=select, k=k, start=begin)
    for place, labels in enumerate(found.levels):
        scatter(task, f"level:{place}", blocks[0].bounds, labels)
    return found.outline
