"""`--max-community-size`: split communities again until none is larger.

One that fits a task is split there by Leiden, recursively. What modularity will not split, such as
a clique or a star, is cut into equal runs of a breadth-first order. Communities too large for a
task are first split by Leiden in blocks. Those that resist are cut into equal runs of ids, in at
most two attempts whatever their size. Every new community is connected.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from local_kernels.catalogue.multilevel import LEIDEN
from local_kernels.core.clustering import Clustering
from local_kernels.core.components import connected_parts
from local_kernels.core.csr import Csr, renumber, subgraphs, to_scipy
from local_kernels.core.hashing import mix
from local_kernels.core.indexing import group_by
from local_kernels.multilevel.iteration import iterate
from local_kernels.multilevel.level import first_level
from local_kernels.multilevel.objective import scale_of
from ncluster.blocks.build import inner_arcs
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Block, Graph, by_slot, share_rows
from ncluster.blocks.keys import Asked, columns, distinct
from ncluster.engine.base import Shards, Task, outputs
from ncluster.handoff.plan import HandOffLimits, Plan, measure, plan_hand_off
from ncluster.handoff.run import hand_off
from ncluster.handoff.split_again import split_large
from ncluster.methods.multilevel.leiden import leiden

# A split that leaves more than this share together is a stall. Peeling off a few nodes at a time
# would take quadratic time, so after _MAX_STALLS of them the rest is cut by force.
_STALL, _MAX_STALLS = 0.9, 2
_MAX_LEIDEN_ATTEMPTS = 8
_LONERS = np.int32(2**31 - 1)


def limit_size(graph: Graph, found: Found, limit: int, seed: int) -> Found:
    limits = HandOffLimits(LEIDEN.seconds, least_nodes=limit + 1, least_edges=0)
    plan = plan_hand_off(graph, found.labels, limits)
    oversized = plan.handed + plan.too_large
    if not oversized:
        return found
    warnings = list(found.warnings)
    if limit == 1:
        labels = graph.step(_part_all, labels=found.labels, bounds=graph.bounds).kept("labels")
    else:
        plan = _split_by_leiden(graph, plan, limits, seed)
        if plan.too_large:
            warnings.append(
                "communities that fit no task and that modularity did not split, and so were cut "
                f"in the order of their ids: {plan.too_large:,}, with {plan.too_large_nodes:,} "
                "nodes; a larger --max-local-edges lets the cuts follow their edges"
            )
        plan = _cut_by_ids(graph, plan, limits, limit)
        labels = hand_off(graph, plan, partial(_split_to_size, limit, seed)).found.labels
    notes = (*found.notes, f"communities split for having over {limit:,} nodes: {oversized:,}")
    levels = (*found.coarser_levels, found.labels, labels) if found.levels else ()
    return replace(
        found, labels=labels, cover=None, levels=levels, notes=notes, warnings=tuple(warnings)
    )


@outputs(kept="labels")
def _part_all(task: Task, labels: np.ndarray, bounds: np.ndarray) -> None:
    numbers = np.arange(*bounds[task.index : task.index + 2], dtype=np.int32)
    task.keep("labels", np.where(labels >= 0, numbers, labels))


def _split_by_leiden(graph: Graph, plan: Plan, limits: HandOffLimits, seed: int) -> Plan:
    """Split the communities that fit no task, for as long as that makes progress."""
    stalls = 0
    for attempt in range(_MAX_LEIDEN_ATTEMPTS):
        # At this resolution each community is judged about as it would be alone, and a single one
        # exactly so: its first stall is final.
        if not plan.too_large or stalls >= min(plan.too_large, _MAX_STALLS):
            break
        before, splitter = plan, partial(_by_leiden, plan.too_large * 4.0**stalls, seed)
        plan = plan_hand_off(graph, split_large(graph, plan, splitter, attempt), limits)
        freed = plan.too_large_nodes <= _STALL * before.too_large_nodes
        if not freed and plan.too_large <= before.too_large:
            stalls += 1
    return plan


def _by_leiden(resolution: float, seed: int, inside: Graph, attempt: int) -> Shards:
    found = leiden(
        inside, resolution=resolution, objective="modularity", initial=None, seed=mix(attempt, seed)
    )
    shared = share_rows(inside, found.labels)
    return inside.step(_keep_loners_together, block=inside.blocks, shared=shared).kept("labels")


@outputs(kept="labels")
def _keep_loners_together(task: Task, block: Block, shared: dict[int, np.ndarray]) -> None:
    """A high resolution shatters a clique, which is no split worth having."""
    labels = by_slot(shared)
    company = np.diff(np.searchsorted(np.flatnonzero(inner_arcs(block, labels)), block.indptr))
    task.keep("labels", np.where(company > 0, labels[block.own], _LONERS))


def _cut_by_ids(graph: Graph, plan: Plan, limits: HandOffLimits, limit: int) -> Plan:
    """A plan in which every community over the limit fits a task.

    The first cut aims at parts that fill half a task, and the second makes sure of the limit.
    """
    for task_edges in (graph.max_local_edges, 0):
        if plan.too_large:
            splitter = partial(
                _into_runs, plan.labels, measure(graph, plan.shared), limit, task_edges
            )
            plan = plan_hand_off(graph, split_large(graph, plan, splitter, 0), limits)
    return plan


def _into_runs(
    labels: Shards, sizes: Shards, limit: int, task_edges: int, inside: Graph, attempt: int
) -> Shards:
    runs = inside.step(_plan_runs, sizes=sizes, limit=limit, task_edges=task_edges).sent("runs")
    return inside.step(_number_runs, labels=labels, runs=runs).kept("labels")


@outputs(sent="runs")
def _plan_runs(task: Task, sizes: dict[int, Any], limit: int, task_edges: int) -> None:
    """Tell each block the members that come before its own, and the length of a run."""
    asked = Asked(sizes)
    nodes, arcs = asked.sum(0), asked.sum(1)
    runs = np.ceil(nodes / limit)
    if task_edges:
        runs = np.clip(np.ceil(arcs / task_edges), 1, runs)
    lengths, seen = np.ceil(nodes / runs).astype(np.int64), np.zeros(len(nodes), np.int64)
    for sender, (labels, members, *_) in sizes.items():
        places = np.searchsorted(asked.keys, labels)
        task.send("runs", sender, (seen[places], lengths[places]))
        seen[places] += members


@outputs(kept="labels")
def _number_runs(task: Task, labels: np.ndarray, runs: dict[int, Any]) -> None:
    before, lengths = columns(runs, np.int64, np.int64)
    rows = np.flatnonzero(labels >= 0).astype(np.int32)
    starts, rows = group_by(distinct(labels[rows])[1], rows, len(before))
    ranks = np.arange(len(rows)) + np.repeat(before - starts[:-1], np.diff(starts))
    numbers = np.full(len(labels), -1, np.int32)
    numbers[rows] = ranks // np.repeat(lengths, np.diff(starts))
    task.keep("labels", numbers)


def _split_to_size(limit: int, seed: int, graph: Csr, numbers: np.ndarray) -> Clustering:
    labels, used = np.empty(graph.nodes, np.int64), 0
    pending = [(np.arange(graph.nodes), graph, 0)]
    while pending:
        nodes, subgraph, stalls = pending.pop()
        parts = connected_parts(subgraph)
        if not parts.any() and stalls < _MAX_STALLS:
            scale = scale_of(subgraph)
            level = first_level(subgraph, scale.unit)
            parts = iterate(level, None, scale.modularity(1.0), seed).labels
        if not parts.any():
            parts = _equal_runs(subgraph, limit)
        labels[nodes], used = used + parts.astype(np.int64), used + len(nodes)
        large = np.where(np.bincount(parts)[parts] > limit, parts, -1)
        for rows, part in subgraphs(subgraph, large):
            pending.append(
                (nodes[rows], part, stalls + 1 if len(rows) > _STALL * len(nodes) else 0)
            )
    return Clustering(renumber(labels))


def _equal_runs(graph: Csr, limit: int) -> np.ndarray:
    """Connected parts of at most `limit` nodes, of a connected graph."""
    from scipy.sparse.csgraph import breadth_first_order

    order = breadth_first_order(abs(to_scipy(graph)), 0, return_predecessors=False)
    runs = np.empty(graph.nodes, np.int64)
    runs[order] = np.arange(graph.nodes) * -(-graph.nodes // limit) // graph.nodes
    return connected_parts(graph, runs)
