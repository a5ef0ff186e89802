"""Carrying out a hand-off plan: subgraphs go to tasks, and labels come back.

Three steps, or one if there is nothing to hand off.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.clustering import Clustering
from local_kernels.core.csr import Csr, subgraphs
from local_kernels.core.errors import ConvergenceError, LimitError
from ncluster.blocks.build import inner_arcs
from ncluster.blocks.found import Column, Found
from ncluster.blocks.graph import Block, Graph, by_slot
from ncluster.blocks.keys import columns, distinct, least_by, owners, send_grouped
from ncluster.engine.base import Task, long_tasks, outputs
from ncluster.handoff.plan import Plan, row_verdicts

# Gets a subgraph and its nodes' ascending numbers. None keeps the community as it is. It must be a
# module-level function, or a `partial` of one.
Worker = Callable[[Csr, np.ndarray], Clustering | None]


class HandedOff(NamedTuple):
    """In `found`, a label is the community's smallest node, whether or not it was handed off."""

    found: Found
    split: int  # subgraphs that the worker changed
    past_budget: int  # subgraphs past its work budget or its solver; they are kept as they were


class _Rows(NamedTuple):
    """A block's rows of the subgraphs of one task."""

    numbers: np.ndarray
    communities: np.ndarray
    degrees: np.ndarray
    heads: np.ndarray  # by arc: a node's number
    weights: np.ndarray  # empty if all are one


class _Report(NamedTuple):
    split: int
    past_budget: int
    secondary: int  # communities that are nobody's primary one
    columns: tuple[str, ...]
    warnings: Counter[str]


def hand_off(
    graph: Graph, plan: Plan, worker: Worker, *, cover: bool = False, directed: bool = False
) -> HandedOff:
    cut = graph.step(
        _cut_out_subgraphs,
        block=graph.blocks,
        forward=graph.directed if directed else None,
        shared=plan.shared,
        verdicts=plan.verdicts,
        tasks=plan.tasks,
    )
    if not plan.handed and not cover:
        return HandedOff(Found(cut.kept("labels")), split=0, past_budget=0)
    ran = graph.engine.step(
        _run_kernels,
        plan.task_count,
        parts=cut.sent("subgraphs"),
        worker=worker,
        bounds=graph.bounds,
    )
    reports = ran.reports
    names = sorted({name for report in reports for name in report.columns})
    step = graph.step(
        _collect_labels,
        labels=cut.kept("labels"),
        answers=ran.sent("labels"),
        covers=ran.sent("cover"),
        offsets=np.cumsum([graph.nodes, *(report.secondary for report in reports)]),
        bounds=graph.bounds,
        values={name: ran.sent(f"column:{name}") for name in names},
    )
    warnings = sum((report.warnings for report in reports), Counter[str]())
    found = Found(
        step.kept("labels"),
        cover=step.kept("cover") if cover else None,
        columns={name: Column(step.kept(f"column:{name}"), pa.float64()) for name in names},
        warnings=tuple(
            f"{text} (in {count:,} of the subgraphs)"
            for text, count in sorted(warnings.items(), key=lambda item: (-item[1], item[0]))[:5]
        ),
    )
    split = sum(report.split for report in reports)
    return HandedOff(found, split, sum(report.past_budget for report in reports))


@outputs(kept="labels", sent="subgraphs")
def _cut_out_subgraphs(
    task: Task,
    block: Block,
    forward: np.ndarray | None,
    shared: dict[int, np.ndarray],
    verdicts: dict[int, np.ndarray],
    tasks: list[np.ndarray],
) -> None:
    labels = by_slot(shared)
    places, smallest = row_verdicts(labels[block.own], verdicts, tasks)
    task.keep("labels", smallest)
    inner = inner_arcs(block, labels)
    arcs = np.flatnonzero(inner if forward is None else inner & (forward != 0))
    weights = block.weights if forward is None else forward
    indptr = np.searchsorted(arcs, block.indptr)
    order = np.argsort(places, kind="stable")
    order = order[places[order] >= 0]
    for rows in np.split(order, np.flatnonzero(np.diff(places[order], prepend=-1)))[1:]:
        degrees = indptr[rows + 1] - indptr[rows]
        taken = arcs[_ranges(indptr[rows], degrees)]
        part = _Rows(
            block.numbers[block.first_slot + rows],
            smallest[rows],
            degrees.astype(np.int32),
            block.numbers[block.slots[taken]],
            weights[taken] if len(weights) else weights,
        )
        task.send("subgraphs", places[rows[0]], part)


def _ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


@long_tasks
@outputs(sent=("labels", "cover", "column"))
def _run_kernels(
    task: Task, parts: dict[int, _Rows], worker: Worker, bounds: np.ndarray
) -> _Report:
    numbers, communities, degrees, heads, weights = columns(parts)
    indices = distinct(heads, numbers)[1][: len(heads)]
    indptr = np.append(0, np.cumsum(degrees, dtype=np.int64))
    whole = Csr(indptr, indices, weights if len(weights) else np.ones(len(heads)))
    labels, values = communities.copy(), dict[str, np.ndarray]()
    covers, warnings = [], Counter[str]()
    split = past_budget = secondary = 0
    for rows, subgraph in subgraphs(whole, communities):
        try:
            found = worker(subgraph, numbers[rows])
        except (LimitError, ConvergenceError):
            past_budget += 1
            continue
        if found is None:
            continue
        warnings.update(found.warnings)
        for name, column in found.columns.items():
            if name not in values:
                values[name] = np.full(len(numbers), np.nan)
            values[name][rows] = column
        if found.labels.any():
            split += 1
        names = _smallest_members(found, numbers[rows], secondary)
        secondary += int(np.count_nonzero(names < -1))
        labels[rows] = names[found.labels]
        if found.cover is not None:
            covers.append((numbers[rows[found.cover[:, 0]]], names[found.cover[:, 1]]))
    destinations = owners(bounds, numbers)
    send_grouped(task, "labels", destinations, numbers, labels)
    for name, column in values.items():
        send_grouped(task, f"column:{name}", destinations, numbers, column)
    members, memberships = columns(covers, np.int32, np.int32)
    send_grouped(task, "cover", owners(bounds, members), members, memberships)
    return _Report(split, past_budget, secondary, tuple(values), warnings)


def _smallest_members(found: Clustering, numbers: np.ndarray, secondary: int) -> np.ndarray:
    """By the kernel's label, with -1 last. The task's i-th memberless community is -2 - i."""
    assigned = found.labels >= 0
    primary = int(found.labels.max(initial=-1)) + 1
    total = primary if found.cover is None else int(found.cover[:, 1].max(initial=primary - 1)) + 1
    names = np.full(total + 1, -1, np.int32)
    names[:primary] = least_by(found.labels[assigned], numbers[assigned], primary)
    names[primary:total] = -2 - secondary - np.arange(total - primary)
    return names


@outputs(kept=("labels", "cover", "column"))
def _collect_labels(
    task: Task,
    labels: np.ndarray,
    answers: dict[int, Any],
    covers: dict[int, Any],
    offsets: np.ndarray,
    bounds: np.ndarray,
    values: dict[str, dict[int, Any]],
) -> None:
    first = np.int32(bounds[task.index])
    numbers, found = columns(answers, np.int32, np.int32)
    labels = labels.copy()
    labels[numbers - first] = found
    task.keep("labels", labels)
    named = [
        (members - first, np.where(names < 0, offsets[sender] - 2 - names, names).astype(np.int32))
        for sender, (members, names) in covers.items()
    ]
    task.keep("cover", tuple(columns(named, np.int32, np.int32)))
    for name, inbox in values.items():
        numbers, found = columns(inbox, np.int32, np.float64)
        column = np.full(len(labels), np.nan)
        column[numbers - first] = found
        task.keep(f"column:{name}", pa.array(column, mask=np.isnan(column)))
