"""Ending an iteration across blocks: its connected parts become the nodes of one task's level.

There a community that lies in several blocks can move, merge or split as a whole. No arc inside a
community is thinned away, so every gain that the task sees is real, and what it finds connected
is so.
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.csr import arc_rows
from local_kernels.multilevel.level import merge_rows
from ncluster.blocks.graph import Block, by_slot
from ncluster.blocks.keys import distinct
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.multilevel.block_level import BlockLevel, as_level
from ncluster.methods.multilevel.dealt import Iterated
from ncluster.methods.multilevel.exchange import Published, receive
from ncluster.methods.multilevel.thinning import (
    Solver,
    Thinned,
    capacity_of,
    named,
    quota_of,
    send_to_blocks,
    thin,
    top_of,
)


class Groups(NamedTuple):
    """A block's rows as parts."""

    codes: np.ndarray  # by row, its part
    names: np.ndarray  # by part, its least node
    linked: np.ndarray  # the parts that have an edge, and so went to the task


class PartsSolved(NamedTuple):
    groups: Shards
    values: Shards  # for `labels_by_row`
    report: Any


def solve_parts(
    level: BlockLevel, found: Iterated, unit: float, solve: Solver
) -> PartsSolved | None:
    """Two steps; or one and None, if the communities' own arcs would not fit a task."""
    graph = level.graph
    contracted = graph.step(
        _contract_parts,
        block=level.blocks,
        extras=level.extras,
        partition=found.partition,
        parts=found.parts,
        unit=unit,
        quota=quota_of(graph),
    )
    if sum(contracted.reports) > 2 * capacity_of(graph):
        return None
    solved = graph.engine.step(
        _solve_parts,
        1,
        parts=contracted.kept("thinned").gathered(),
        labels=contracted.kept("labels").gathered(),
        solve=solve,
    )
    return PartsSolved(contracted.kept("groups"), solved.kept("values"), solved.reports[0])


@outputs(kept=("groups", "thinned", "labels"))
def _contract_parts(
    task: Task,
    block: Block,
    extras: np.ndarray | None,
    partition: dict[int, Published],
    parts: dict[int, np.ndarray],
    unit: float,
    quota: int,
) -> int:
    seen, (names, codes) = receive(task, partition), distinct(by_slot(parts))
    first, end = np.searchsorted(names, block.bounds[task.index : task.index + 2]).tolist()
    groups = codes[block.own] - np.int32(first)
    level = merge_rows(as_level(block, extras, unit), groups, end - first, codes, len(names), first)
    labels = np.empty(len(names), np.int32)
    labels[codes] = seen.names.take(seen.codes)
    inside = labels.take(level.indices) == labels[first:end].take(arc_rows(level.indptr))
    linked, thinned = np.flatnonzero(np.diff(level.indptr)), thin(level, names, quota, inside)
    task.keep("groups", Groups(groups, names[first:end].copy(), linked))
    task.keep("thinned", thinned)
    task.keep("labels", labels[first + linked])
    return max(int(inside.sum()), len(linked))


@outputs(kept="values")
def _solve_parts(task: Task, parts: list[Thinned], labels: list[np.ndarray], solve: Solver) -> Any:
    top = top_of(parts)._replace(start=distinct(*labels)[1])
    solved = solve(top)
    send_to_blocks(task, parts, named(top, solved.labellings))
    return solved.report


def labels_by_row(groups: Groups, values: np.ndarray) -> np.ndarray:
    """[row, labelling]. A part without an edge is a community of its own."""
    labels = np.repeat(groups.names[:, None], values.shape[1], axis=1)
    labels[groups.linked] = values
    return labels.take(groups.codes, axis=0)
