"""Measuring communities, and packing those that a kernel can take into tasks.

Three steps, or one for a graph of one block.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ncluster.blocks.build import inner_arcs
from ncluster.blocks.graph import Block, Border, Graph, by_slot, share, share_rows
from ncluster.blocks.keys import Asked, distinct, joined, least_by, send_by_key, sum_by
from ncluster.engine.base import Shards, Task, outputs

# A task takes about this much work, so that small subgraphs share Spark's overhead ...
TASK_SECONDS = 2.0
TASK_EDGES = 2_000_000
# ... unless that would make more tasks than this for each block.
TASKS_PER_BLOCK = 64
_CALL_SECONDS = 3e-4
SKIPPED, TOO_LARGE = -1, -2


class HandOffLimits(NamedTuple):
    """Which subgraphs a worker wants. The functions take arrays of nodes and of edges."""

    seconds: Callable[[Any, Any], Any]
    fits: Callable[[Any, Any], Any] | None = None  # besides the graph's `max_local_edges`
    least_nodes: int = 2
    least_edges: int = 1
    needless: Callable[[Any, Any], Any] | None = None  # true of those to pass over


class Plan(NamedTuple):
    shared: Shards  # the labels, by `share`
    labels: Shards  # the same by row
    verdicts: Shards
    tasks: list[np.ndarray]  # by owner: the task of each of its bins; the dearest is task 0
    handed: int  # communities
    too_large: int
    too_large_nodes: int

    @property
    def task_count(self) -> int:
        return sum(map(len, self.tasks))


class _Packing(NamedTuple):
    limits: HandOffLimits
    subgraph_edges: int  # the most
    task_edges: float  # a task's share


class _Packed(NamedTuple):
    seconds: np.ndarray  # by bin
    handed: int
    too_large: int
    too_large_nodes: int


def plan_hand_off(
    graph: Graph, labels: Shards, limits: HandOffLimits, shared: Shards | None = None
) -> Plan:
    """`labels` is by row; nodes labelled -1 are left out. The same by `share` spares a step."""
    # Packing fills a task with less than twice its share of edges.
    task_edges = max(graph.max_local_edges, graph.edges // graph.block_count, 1) / 2
    packing = _Packing(limits, graph.max_local_edges, min(task_edges, TASK_EDGES))
    if graph.block_count == 1:
        step = graph.step(_measure_and_pack, block=graph.blocks, labels=labels, packing=packing)
        shared = step.sent("shared")
    else:
        shared = shared or share_rows(graph, labels)
        step = graph.step(_pack_subgraphs, sizes=measure(graph, shared), packing=packing)
    costs = [report.seconds for report in step.reports]
    ranks = np.argsort(np.argsort(-np.concatenate(costs), kind="stable"))
    tasks = np.split(ranks, np.cumsum([len(bins) for bins in costs])[:-1])
    handed = sum(report.handed for report in step.reports)
    too_large = sum(report.too_large for report in step.reports)
    too_large_nodes = sum(report.too_large_nodes for report in step.reports)
    return Plan(shared, labels, step.sent("verdicts"), tasks, handed, too_large, too_large_nodes)


def measure(graph: Graph, shared: Shards) -> Shards:
    """For `Asked`: the nodes, inner arcs and smallest node that each block has of each label."""
    return graph.step(_measure_subgraphs, block=graph.blocks, shared=shared).sent("sizes")


@outputs(sent=("shared", "verdicts"))
def _measure_and_pack(task: Task, block: Block, labels: np.ndarray, packing: _Packing) -> _Packed:
    task.keep("shared", labels)
    return _pack_subgraphs(task, {0: _sizes(block, labels)}, packing)


@outputs(sent="sizes")
def _measure_subgraphs(task: Task, block: Block, shared: dict[int, np.ndarray]) -> None:
    send_by_key(task, "sizes", block.bounds, *_sizes(block, by_slot(shared)))


def _sizes(block: Block, labels: np.ndarray) -> tuple[np.ndarray, ...]:
    """The block's labels, with their nodes, inner arcs and smallest node here."""
    rows = np.flatnonzero(labels[block.own] >= 0)
    keys, codes = distinct(labels[block.own][rows])
    degrees = np.diff(np.searchsorted(np.flatnonzero(inner_arcs(block, labels)), block.indptr))
    smallest = least_by(codes, block.numbers[block.own][rows], len(keys))
    nodes, arcs = np.bincount(codes, minlength=len(keys)), sum_by(codes, degrees[rows], len(keys))
    return keys, nodes, arcs, smallest


@outputs(sent="verdicts")
def _pack_subgraphs(task: Task, sizes: dict[int, Any], packing: _Packing) -> _Packed:
    asked, limits = Asked(sizes), packing.limits
    nodes, edges = asked.sum(0), asked.sum(1) / 2
    wanted = (nodes >= limits.least_nodes) & (edges >= limits.least_edges)
    if limits.needless:
        wanted &= ~limits.needless(nodes, edges)
    fits = (edges <= packing.subgraph_edges) & (limits.fits(nodes, edges) if limits.fits else True)
    bins = np.where(wanted & ~fits, TOO_LARGE, SKIPPED)
    handed = np.flatnonzero(wanted & fits)
    seconds = limits.seconds(nodes[handed], edges[handed]) + _CALL_SECONDS
    task_seconds = max(TASK_SECONDS, seconds.sum() / TASKS_PER_BLOCK)
    loads = np.maximum(seconds / task_seconds, edges[handed] / packing.task_edges)
    order = np.argsort(-loads, kind="stable")  # so that a load of 1 or more shares no task
    handed, seconds, loads = handed[order], seconds[order], loads[order]
    bins[handed] = np.unique(np.floor(np.cumsum(loads) - loads), return_inverse=True)[1]
    asked.reply(task, "verdicts", np.column_stack([bins, asked.least(2)]).astype(np.int32))
    large = nodes[bins == TOO_LARGE]
    return _Packed(np.bincount(bins[handed], seconds), len(handed), len(large), int(large.sum()))


def row_verdicts(
    labels: np.ndarray, verdicts: dict[int, np.ndarray], tasks: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """By row: its task, SKIPPED or TOO_LARGE; and its community's smallest node, or -1."""
    parts = {}
    for owner, verdict in verdicts.items():
        parts[owner] = part = verdict.copy()
        handed = part[:, 0] >= 0
        part[handed, 0] = tasks[owner][part[handed, 0]]
    answers = np.full((2, len(labels)), -1, np.int32)
    answers[:, labels >= 0] = joined(parts).reshape(-1, 2)[distinct(labels[labels >= 0])[1]].T
    return answers[0], answers[1]


def split_off_large(graph: Graph, plan: Plan) -> tuple[Shards, Shards]:
    """Labels by row for the other communities, and by `share` for those too large.

    In both, a label is the community's smallest node and all else is -1.
    """
    step = graph.step(
        _mark_large,
        border=graph.borders,
        labels=plan.labels,
        verdicts=plan.verdicts,
        tasks=plan.tasks,
    )
    return step.kept("others"), step.sent("large")


@outputs(kept="others", sent="large")
def _mark_large(
    task: Task,
    border: Border,
    labels: np.ndarray,
    verdicts: dict[int, np.ndarray],
    tasks: list[np.ndarray],
) -> None:
    places, smallest = row_verdicts(labels, verdicts, tasks)
    task.keep("others", np.where(places == TOO_LARGE, np.int32(-1), smallest))
    share(task, "large", border, np.where(places == TOO_LARGE, smallest, np.int32(-1)))
