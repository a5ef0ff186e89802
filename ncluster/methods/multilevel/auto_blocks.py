"""`auto` across blocks.

A component that one block holds whole is *closed*, and that block searches it as one task would.
The *open* ones go through the stages of a large component (`local_kernels.multilevel.auto.levels`):

1. The `driver` makes the base run. Its last task (`auto_top`) finds the components, makes the
   coarser levels, and searches inside the communities that are heavier than a block. If the
   components are much smaller than the graph, the blocks iterate again with a null model for each.
2. Each block searches inside its piece of every community (`auto_rows`).
3. If splits stand, or a coarser trial was chosen, the nodes move until they settle. One task
   then makes the communities connected, and the coarser levels anew.
4. The blocks add the finer levels, and the labels return.

Time O(m) a step, memory O(block). Steps: those of `leiden` and 1 more; about 5 more for stage 3.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from local_kernels.multilevel.auto.levels import plan_levels
from local_kernels.multilevel.auto.outline import (
    Outline,
    distinct_levels,
    outline_of,
)
from ncluster.blocks.deal import take_back
from ncluster.blocks.graph import Graph
from ncluster.engine.base import Shards
from ncluster.methods.multilevel.auto_publish import publish_base, publish_membership
from ncluster.methods.multilevel.auto_rows import (
    Request,
    complete_levels,
    split_in_blocks,
)
from ncluster.methods.multilevel.auto_top import Base, finish_base, measured_base, merge_membership
from ncluster.methods.multilevel.block_level import Setting
from ncluster.methods.multilevel.dealt import Run, iterate_in_blocks
from ncluster.methods.multilevel.driver import run_in_blocks
from ncluster.methods.multilevel.exchange import Partition
from ncluster.methods.multilevel.parts import PartsSolved, Wanted, solve_parts

# A component with less than this share of the graph's volume needs a null model of its own.
_MOST_OF_GRAPH = 0.8
# Changes to less than this share of the nodes are not worth more steps.
_FEW_NODES = 0.02


class Searched(NamedTuple):
    levels: list[Shards]  # the distinct ones, by row
    counts: list[int]  # of the communities in all five
    outline: Outline
    warnings: tuple[str, ...]


def search_in_blocks(
    graph: Graph, initial: Shards | None, setting: Setting, request: Request
) -> Searched:
    run, solved, base, warnings = _base_run(graph, initial, setting, request.select)
    split = split_in_blocks(run, solved, base, request)
    outline, finer = base.outline.plus(split.outline), np.zeros(2, bool)
    if len(base.extent.nodes):
        tally = base.tally.plus(split.tally).standing(request.select)
        changed = np.where(base.choice.resolution < 1, base.extent.nodes, tally.nodes)
        settles = bool(run.initial) or changed.sum() > _FEW_NODES * base.extent.nodes.sum()
        tally = tally.only(np.full(len(tally.nodes), settles))
        plan = plan_levels(base.choice, tally, base.extent.nodes)
        outline = outline.plus(outline_of(base.choice, tally, plan.stability, base.extent))
        most = base.extent.edges.sum(axis=0).argmax()  # all have the largest one's levels
        finer = plan.finer[:, most]
        if settles:
            coarser = [each[[most]] / base.choice.resolution[most] for each in plan.coarser]
            level, partition = publish_membership(run, split, base, tally.nodes > 0)
            solved, more = _settle(run._replace(level=level), partition, coarser, solved)
            warnings += more
    sent, counts = complete_levels(run, solved, split.found, finer)
    levels = take_back(graph, run.dealt, sent, len(counts))
    kept = [levels[place] for place in distinct_levels(counts)]
    return Searched(kept, counts, outline, tuple(dict.fromkeys(warnings)))


def _base_run(
    graph: Graph, initial: Shards | None, setting: Setting, select: str
) -> tuple[Run, PartsSolved, Base, tuple[str, ...]]:
    solve = partial(finish_base, select, graph.block_count)
    wanted = Wanted(components=True, closed=False)
    run, solved = run_in_blocks(graph, initial, setting, "refined", solve, wanted)
    if solved.report:
        nodes, _, volumes = solved.report.extent
        smaller = volumes.sum(axis=0) < _MOST_OF_GRAPH * sum(setting.scale.volumes)
        if nodes[smaller].sum() > _FEW_NODES * nodes.sum():
            level, partition = publish_base(run, solved)
            run = run._replace(found=iterate_in_blocks(level, partition, run.setting, "refined"))
            solved = solve_parts(run, solve, wanted)
    warnings = run.found.warnings + solved.warnings("no lower resolution was tried")
    return run, solved, solved.report or measured_base(run), warnings


def _settle(
    run: Run, partition: Partition, coarser: list[np.ndarray], before: PartsSolved
) -> tuple[PartsSolved, tuple[str, ...]]:
    found = iterate_in_blocks(run.level, partition, run.setting, "nodes")
    solve, wanted = partial(merge_membership, coarser), Wanted(closed=False)
    solved = solve_parts(run._replace(found=found), solve, wanted, fit_before=not before.pieces)
    skipped = solved.warnings("there are no coarser levels") if np.any(coarser) else ()
    return solved, found.warnings + skipped
