"""Ending the iterations across blocks: their connected parts become the nodes of one task's level.

There a community that lies in several blocks can move, merge or split as a whole. No arc inside a
community is thinned away, so every gain that the task sees is real, and what it finds connected
is so.

A sparse community that lies in many blocks has too many parts for that. The task then gets
*pieces* instead: all that one block holds of one connected community. Groups that the sketch found
to be as heavy as half a block keep pieces of their own.
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.components import link_inside
from local_kernels.core.csr import arc_rows
from local_kernels.core.jit import jit
from local_kernels.core.union_find import flatten, union
from local_kernels.multilevel.level import Level, components, merge_rows
from local_kernels.multilevel.objective import active_masses
from local_kernels.multilevel.partial import worth_of
from ncluster.blocks.components import announce, final_names, renamed
from ncluster.blocks.deal import send_back, take_back
from ncluster.blocks.graph import Block, Graph, by_slot, share
from ncluster.blocks.keys import distinct
from ncluster.engine.base import Shards, Step, Task, outputs
from ncluster.methods.multilevel.block_level import Setting, as_level
from ncluster.methods.multilevel.dealt import Run, least_numbers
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


class Wanted(NamedTuple):
    """What a task needs to see, beside the communities' own arcs."""

    components: bool = False  # enough arcs to keep each component connected
    closed: bool = True  # the components that one block holds whole


class Groups(NamedTuple):
    """A block's rows as parts."""

    codes: np.ndarray  # by row, its part
    names: np.ndarray  # by part, its least node
    linked: np.ndarray  # the parts that have an edge, and so went to the task


class PartsSolved(NamedTuple):
    """If not even the pieces fit a task, `groups` is None and `values` are the communities."""

    groups: Shards | None
    values: Shards  # for `labels_by_row`
    report: Any
    gain: float  # of the first labelling, as a share of the weight
    pieces: bool
    edges: int  # that the task needs room for

    def warnings(self, skipped: str) -> tuple[str, ...]:
        """What to say if the task's work was left undone."""
        warning = (
            f"the graph of communities fits no task, so {skipped}. Raise --max-local-edges to "
            f"{self.edges:,}, or give fewer --blocks"
        )
        return () if self.groups else (warning,)


class _Counts(NamedTuple):
    load: int  # the arcs that must stay, or the nodes if those are more
    unsent: int  # parts


def solve_parts(run: Run, solve: Solver, wanted: Wanted, fit_before: bool = True) -> PartsSolved:
    """Two steps, or about six with pieces. Unless they `fit_before`, the parts are not tried."""
    level, found, unit = run.level, run.found, run.setting.scale.unit
    graph, room = level.graph, 2 * capacity_of(level.graph)

    def contracted(communities: Shards, parts: Shards) -> tuple[Step[_Counts], int]:
        step = graph.step(
            _contract_parts,
            block=level.blocks,
            extras=level.extras,
            communities=communities,
            parts=parts,
            unit=unit,
            quota=quota_of(graph),
            wanted=wanted,
        )
        return step, sum(counts.load for counts in step.reports)

    step, load = None, found.open_parts if fit_before else room + 1
    if load <= room:
        step, load = contracted(found.partition.labels, found.parts)
    pieces = load > room
    if pieces or not step:
        del step
        shared = _connected_pieces(run)
        step, load = contracted(shared.sent("labels"), shared.sent("pieces"))
        if load > max(room, 2 * graph.max_local_edges):
            return PartsSolved(None, shared.kept("connected"), None, 0.0, pieces, -(-load // 2))
    solved = graph.engine.step(
        _solve_parts,
        1,
        parts=step.kept("thinned").gathered(),
        labels=step.kept("labels").gathered(),
        solve=solve,
        setting=run.setting,
        unsent=sum(counts.unsent for counts in step.reports),
        pieces=pieces,
    )
    return PartsSolved(
        step.kept("groups"), solved.kept("values"), *solved.reports[0], pieces, load // 2
    )


def _connected_pieces(run: Run) -> Step[None]:
    """Split the communities where positive edges do not connect them, and cut them into pieces."""
    graph, blocks, unit = run.level.graph, run.level.blocks, run.setting.scale.unit
    linked = graph.step(
        _link_components, block=blocks, labels=run.found.partition.labels, unit=unit
    )
    names, heavy = linked.kept("names"), run.dealt.step.kept("heavy")
    answers = final_names(graph, names, linked.sent("claims"))
    return graph.step(_share_pieces, block=blocks, names=names, answers=answers, heavy=heavy)


@outputs(kept="names", sent="claims")
def _link_components(task: Task, block: Block, labels: dict[int, np.ndarray], unit: float) -> None:
    parent = components(as_level(block, None, unit), by_slot(labels))
    announce(task, block, parent, np.ones(block.size, bool))


@outputs(kept="connected", sent=("labels", "pieces"))
def _share_pieces(
    task: Task,
    block: Block,
    names: np.ndarray,
    answers: dict[int, np.ndarray] | None,
    heavy: np.ndarray,
) -> None:
    labels = names if answers is None else renamed(names, answers)
    pieces = distinct(labels.astype(np.int64) << 32 | heavy)[1]
    task.keep("connected", labels)
    share(task, "labels", block.border, labels)
    share(task, "pieces", block.border, least_numbers(block, pieces))


@outputs(kept=("groups", "thinned", "labels"))
def _contract_parts(
    task: Task,
    block: Block,
    extras: np.ndarray | None,
    communities: dict[int, np.ndarray],
    parts: dict[int, np.ndarray],
    unit: float,
    quota: int,
    wanted: Wanted,
) -> _Counts:
    names, codes = distinct(by_slot(parts))
    first, end = np.searchsorted(names, block.bounds[task.index : task.index + 2]).tolist()
    groups = codes[block.own] - np.int32(first)
    level = merge_rows(as_level(block, extras, unit), groups, end - first, codes, len(names), first)
    labels = np.empty(len(names), np.int32)
    labels[codes] = by_slot(communities)
    if not wanted.closed:
        level = _without_arcs(level, closed_rows(level, len(names)))
    tails, heads = labels[first:end].take(arc_rows(level.indptr)), labels.take(level.indices)
    inside = tails == heads
    if wanted.components:
        arcs = np.flatnonzero(tails < heads)
        arcs = arcs[np.argsort(-level.weights[arcs], kind="stable")]
        inside[arcs] = _spanning(*np.split(distinct(tails[arcs], heads[arcs])[1], 2))
    linked, thinned = np.flatnonzero(np.diff(level.indptr)), thin(level, names, quota, inside)
    task.keep("groups", Groups(groups, names[first:end].copy(), linked))
    task.keep("thinned", thinned)
    task.keep("labels", labels[first + linked])
    return _Counts(max(int(inside.sum()), len(linked)), level.nodes - len(linked))


def closed_rows(level: Level, slots: int) -> np.ndarray:
    """Whether each row's whole component lies in this block."""
    roots = flatten(
        link_inside(level.indptr, level.indices, level.first_slot, np.zeros(slots, np.int32))
    )
    own, closed = slice(level.first_slot, level.first_slot + level.nodes), np.ones(slots, bool)
    closed[np.delete(roots, own)] = False
    return closed.take(roots[own])


def _without_arcs(level: Level, rows: np.ndarray) -> Level:
    degrees = np.diff(level.indptr)
    kept, indptr = np.repeat(~rows, degrees), np.append(0, np.cumsum(degrees * ~rows))
    return level._replace(indptr=indptr, indices=level.indices[kept], weights=level.weights[kept])


@jit
def _spanning(tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """The arcs that join what those before them have not. Their ends are dense."""
    parent, joins = np.arange(2 * len(tails), dtype=np.int32), np.empty(len(tails), np.bool_)
    for arc in range(len(tails)):
        joins[arc] = union(parent, tails[arc], heads[arc])
    return joins


@outputs(kept="values")
def _solve_parts(
    task: Task,
    parts: list[Thinned],
    labels: list[np.ndarray],
    solve: Solver,
    setting: Setting,
    unsent: int,
    pieces: bool,
) -> tuple[Any, float]:
    top = top_of(parts)._replace(start=distinct(*labels)[1], unsent=unsent, pieces=pieces)
    solved = solve(setting, top)
    send_to_blocks(task, parts, [*named(top, solved.labellings), *solved.columns])
    before, after = (_worth(top.level, each, setting) for each in (top.start, solved.labellings[0]))
    return solved.report, after - before


def _worth(level: Level, labels: np.ndarray, setting: Setting) -> float:
    totals = [np.bincount(labels, mass) for mass in active_masses(level.masses, setting.objective)]
    return 2 * worth_of(level, labels, totals, setting.objective) / (setting.scale.arcs or 1)


def labels_by_row(groups: Groups | None, values: np.ndarray) -> np.ndarray:
    """[row, column] of a `PartsSolved`. A part without an edge is a community of its own."""
    if groups is None:
        return values[:, None]
    labels = np.repeat(groups.names[:, None], values.shape[1], axis=1)
    labels[groups.linked] = values
    return labels.take(groups.codes, axis=0)


def bring_answers_back(graph: Graph, run: Run, solved: PartsSolved) -> list[Shards]:
    """By row of the `graph` that was dealt: the first labelling, the parts and the finest ones."""
    sent = graph.step(
        _send_levels_back,
        groups=solved.groups,
        values=solved.values,
        finest=run.found.finest,
        sizes=run.dealt.sizes,
    ).sent("values")
    return take_back(graph, run.dealt, sent, 3)


@outputs(sent="values")
def _send_levels_back(
    task: Task, groups: Groups | None, values: np.ndarray, finest: np.ndarray, sizes: np.ndarray
) -> None:
    parts = finest if groups is None else groups.names.take(groups.codes)
    send_back(task, sizes, [labels_by_row(groups, values)[:, 0], parts, finest])
