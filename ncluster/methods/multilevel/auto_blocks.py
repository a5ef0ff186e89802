"""`auto` across blocks.

A component that one block holds whole is *closed*, and that block searches it as one task would.
The *open* ones go through the stages of a large component (`local_kernels.multilevel.auto.levels`):

1. The `driver` makes the base run. Its last task (`auto_top`) gives each component its own null
   model, makes the coarser levels, and searches inside the communities heavier than a block.
2. Each block searches inside its piece of every community (`auto_rows`).
3. If splits stand, or a component needs another resolution than the blocks had, the nodes move
   until they settle. One task then makes the communities connected, and the coarser levels anew.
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
from local_kernels.multilevel.auto.tally import Tally
from ncluster.blocks.deal import take_back
from ncluster.blocks.graph import Graph
from ncluster.engine.base import Shards
from ncluster.methods.multilevel.auto_rows import (
    Request,
    complete_levels,
    publish_membership,
    split_in_blocks,
)
from ncluster.methods.multilevel.auto_top import Base, finish_base, measured_base, merge_membership
from ncluster.methods.multilevel.block_level import Setting
from ncluster.methods.multilevel.dealt import Run, iterate_in_blocks
from ncluster.methods.multilevel.driver import run_in_blocks
from ncluster.methods.multilevel.exchange import Partition
from ncluster.methods.multilevel.parts import PartsSolved, Wanted, solve_parts

# The nodes move again if a component's resolution differs from the blocks' by more than this share.
_OFF = 0.25
# Changes to less than this share of the nodes are not worth the steps of stage 3.
_FEW_NODES = 0.02


class Searched(NamedTuple):
    levels: list[Shards]  # the distinct ones, by row
    counts: list[int]  # of the communities in all five
    outline: Outline
    warnings: tuple[str, ...]


def search_in_blocks(
    graph: Graph, initial: Shards | None, setting: Setting, request: Request
) -> Searched:
    solve = partial(finish_base, request.select, graph.block_count)
    wanted = Wanted(components=True, closed=False)
    run, solved = run_in_blocks(graph, initial, setting, "refined", solve, wanted)
    warnings = run.found.warnings + solved.warnings("no lower resolution was tried")
    base: Base = solved.report or measured_base(run)
    split = split_in_blocks(run, solved, base, request)
    outline, finer = base.outline.plus(split.outline), np.zeros(2, bool)
    if len(base.extent.nodes):
        tally = base.tally.plus(split.tally).standing(request.select)
        settles = bool(run.initial) or _changed_share(base, tally, request) > _FEW_NODES
        tally = tally.only(np.full(len(tally.nodes), settles))
        plan = plan_levels(base.choice, tally, base.extent.nodes)
        outline = outline.plus(outline_of(base.choice, tally, plan.stability, base.extent))
        most = base.extent.edges.sum(axis=0).argmax()  # all have the largest one's levels
        finer = plan.finer[:, most]
        if settles:
            coarser = [each[[most]] / base.choice.resolution[most] for each in plan.coarser]
            run, partition = publish_membership(run, split, base, tally.nodes > 0)
            solved, more = _settle(run, partition, coarser, solved)
            warnings += more
    sent, counts = complete_levels(run, solved, split.found, finer)
    levels = take_back(graph, run.dealt, sent, len(counts))
    kept = [levels[place] for place in distinct_levels(counts)]
    return Searched(kept, counts, outline, tuple(dict.fromkeys(warnings)))


def _changed_share(base: Base, tally: Tally, request: Request) -> float:
    """Of the open components' nodes: those that are split, or need another resolution."""
    nodes, _, volumes = base.extent
    off = base.choice.resolution * sum(request.scale.volumes) / volumes.sum(axis=0) - 1
    return float((tally.nodes + nodes * (abs(off) > _OFF)).sum() / nodes.sum())


def _settle(
    run: Run, partition: Partition, coarser: list[np.ndarray], before: PartsSolved
) -> tuple[PartsSolved, tuple[str, ...]]:
    found = iterate_in_blocks(run.level, partition, run.setting, "nodes")
    solve, wanted = partial(merge_membership, coarser), Wanted(closed=False)
    solved = solve_parts(run._replace(found=found), solve, wanted, fit_before=not before.pieces)
    skipped = solved.warnings("there are no coarser levels") if np.any(coarser) else ()
    return solved, found.warnings + skipped
