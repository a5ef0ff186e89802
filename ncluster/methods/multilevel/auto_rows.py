"""What `auto` does inside the blocks of a dealt graph."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from local_kernels.core.hashing import mix
from local_kernels.multilevel.auto.batch import Batch
from local_kernels.multilevel.auto.choice import least_stability
from local_kernels.multilevel.auto.hierarchy import community_counts, find_hierarchy
from local_kernels.multilevel.auto.levels import MEMBERSHIP, cut_along
from local_kernels.multilevel.auto.outline import Outline
from local_kernels.multilevel.auto.splits import split_communities
from local_kernels.multilevel.auto.tally import Tally
from local_kernels.multilevel.auto.trials import Extent
from local_kernels.multilevel.induced import induced
from local_kernels.multilevel.level import Level, least_nodes
from local_kernels.multilevel.objective import Scale
from ncluster.blocks.deal import send_back
from ncluster.blocks.graph import Block
from ncluster.blocks.keys import distinct
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.multilevel.auto_top import Base
from ncluster.methods.multilevel.block_level import as_level, scrambled
from ncluster.methods.multilevel.dealt import Run
from ncluster.methods.multilevel.parts import (
    Groups,
    PartsSolved,
    closed_rows,
    labels_by_row,
)


class Request(NamedTuple):
    scale: Scale
    select: str
    seed: int


class Answers(NamedTuple):
    """The one task's columns, by row. Once the nodes have settled, only the first three."""

    membership: np.ndarray
    coarser: np.ndarray
    coarsest: np.ndarray
    split: np.ndarray  # the membership, with the task's own splits
    component: np.ndarray  # a place in the base run's arrays
    contained: np.ndarray


class Split(NamedTuple):
    found: Shards  # of `FoundInBlock`
    tally: Tally
    outline: Outline  # of the closed components


class FoundInBlock(NamedTuple):
    """What a block has found of its rows' levels."""

    closed: np.ndarray  # rows
    of_closed: np.ndarray  # [closed row, level]
    component: np.ndarray
    kept: np.ndarray  # the labels if the splits do not stand
    split: np.ndarray
    finer: np.ndarray  # [level, row]: for `cut_along`


def _without_ghosts(level: Level) -> Level:
    """The block's rows as a graph of their own, in which all ghosts are one node without a row."""
    heads = np.minimum((level.indices - np.int32(level.first_slot)).view(np.uint32), level.nodes)
    return level._replace(indices=heads.astype(np.int32), first_slot=0)


def split_in_blocks(run: Run, solved: PartsSolved, base: Base, request: Request) -> Split:
    """One step."""
    step = run.level.graph.step(
        _split_in_block,
        block=run.level.blocks,
        extras=run.level.extras,
        groups=solved.groups,
        values=solved.values,
        initial=run.initial,
        extent=base.extent,
        request=request,
    )
    tallies, outlines = zip(*step.reports, strict=True)
    return Split(step.kept("found"), reduce(Tally.plus, tallies), reduce(Outline.plus, outlines))


@outputs(kept="found")
def _split_in_block(
    task: Task,
    block: Block,
    extras: np.ndarray | None,
    groups: Groups | None,
    values: np.ndarray,
    initial: np.ndarray | None,
    extent: Extent,
    request: Request,
) -> tuple[Tally, Outline]:
    scale, select, seed = request
    level, numbers = _without_ghosts(as_level(block, extras, scale.unit)), block.numbers[block.own]
    start = None if initial is None else distinct(initial)[1]
    is_closed = closed_rows(level, level.nodes + 1)
    closed, rows = np.flatnonzero(is_closed), np.flatnonzero(~is_closed)
    alone = induced(level, closed, np.append(is_closed, False).astype(np.int32))
    whole = find_hierarchy(alone, scale, select, seed, None if start is None else start[closed])

    if groups is None:
        given = Answers(values, values, values, values, np.zeros_like(values), np.ones_like(values))
    else:
        given = Answers(*labels_by_row(groups, values).T)
    names, labels = distinct(given.split)
    component, dropped = given.component * ~is_closed, np.zeros((2, level.nodes))
    splits = split_communities(
        Batch(level, component, extent, dropped, scale.directed),
        np.append(labels, np.int32(-1)),
        rows,
        least_stability(select),
        mix(task.index, seed),
        start=start,
        partial=given.contained == 0,
    )
    founders = scrambled(numbers.take(least_nodes(splits.labels)), seed)
    kept, split = given.membership, np.where(splits.labels >= len(names), founders, given.split)
    if initial is not None:  # every block gives a community of the start the same name
        held = scrambled(initial ^ scrambled(given.membership), seed)
        kept, split = np.where(splits.start_holds, held, [kept, split])
    of_closed = numbers.take(closed).take(np.column_stack(whole.levels))
    task.keep("found", FoundInBlock(closed, of_closed, component, kept, split, splits.finer))
    return splits.tally, whole.outline


def complete_levels(
    run: Run, solved: PartsSolved, found: Shards, finer: np.ndarray
) -> tuple[Shards, list[int]]:
    """The five levels on their way to `take_back`, and their numbers of communities. One step."""
    step = run.level.graph.step(
        _complete_levels,
        block=run.level.blocks,
        groups=solved.groups,
        values=solved.values,
        found=found,
        finer=finer,
        sizes=run.dealt.sizes,
        unit=run.setting.scale.unit,
    )
    return step.sent("values"), np.sum(step.reports, axis=0).tolist()


@outputs(sent="values")
def _complete_levels(
    task: Task,
    block: Block,
    groups: Groups | None,
    values: np.ndarray,
    found: FoundInBlock,
    finer: np.ndarray,
    sizes: np.ndarray,
    unit: float,
) -> list[int]:
    given, first = labels_by_row(groups, values), int(block.bounds[task.index])
    labels = given.take([2, 1, 0, 0, 0], axis=1, mode="clip")
    if finer.any():
        level = _without_ghosts(as_level(block, None, unit))
        # The ghosts' node gets a label of its own at every level.
        membership = np.append(distinct(given[:, 0])[1], np.int32(level.nodes))
        below = cut_along(level, membership, np.pad(found.finer, ((0, 0), (0, 1))), finer)
        for place, parts in enumerate(below, MEMBERSHIP + 1):
            if parts is not membership:
                labels[:, place] = first + parts[: level.nodes]
    labels[found.closed] = found.of_closed
    send_back(task, sizes, list(labels.T))
    return community_counts(list(labels.T), first)
