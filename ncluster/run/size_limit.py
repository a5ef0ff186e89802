"""`--max-community-size`: split communities again until none is larger.

One that fits a task is split there by Leiden, recursively. What modularity will not split, such as
a clique or a star, is cut into equal runs of a breadth-first order. Communities too large for a
task are first split by Leiden in blocks; those that resist are halved at random,
which ends in a logarithmic number of attempts. Every new community is connected.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from local_kernels.catalogue.multilevel import LEIDEN
from local_kernels.core.clustering import Clustering
from local_kernels.core.components import connected_parts
from local_kernels.core.csr import Csr, renumber, subgraphs, to_scipy
from local_kernels.core.hashing import mix
from local_kernels.multilevel.iteration import iterate
from local_kernels.multilevel.level import first_level
from local_kernels.multilevel.objective import scale_of
from ncluster.blocks.build import inner_arcs
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Block, Graph, by_slot, share_rows
from ncluster.engine.base import Shards, Task, outputs
from ncluster.handoff.plan import HandOffLimits, Plan, plan_hand_off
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
    if limit == 1:
        labels = graph.step(_part_all, labels=found.labels, bounds=graph.bounds).kept("labels")
    else:
        plan = _split_in_blocks(graph, plan, limits, seed)
        labels = hand_off(graph, plan, partial(_split_to_size, limit, seed)).found.labels
    note = f"communities split for having over {limit:,} nodes: {oversized:,}"
    levels = (*found.coarser_levels, found.labels, labels) if found.levels else ()
    return replace(found, labels=labels, cover=None, levels=levels, notes=(*found.notes, note))


@outputs(kept="labels")
def _part_all(task: Task, labels: np.ndarray, bounds: np.ndarray) -> None:
    numbers = np.arange(*bounds[task.index : task.index + 2], dtype=np.int32)
    task.keep("labels", np.where(labels >= 0, numbers, labels))


def _split_in_blocks(graph: Graph, plan: Plan, limits: HandOffLimits, seed: int) -> Plan:
    """A plan in which every community over the limit fits a task."""
    attempt = stalls = 0
    while plan.too_large:
        if stalls < _MAX_STALLS and attempt < _MAX_LEIDEN_ATTEMPTS:
            # At this resolution each of the communities is judged about as it would be alone.
            splitter = partial(_by_leiden, plan.too_large * 4.0**stalls, seed)
        else:
            splitter = partial(_at_random, seed)
        before = plan
        plan = plan_hand_off(graph, split_large(graph, plan, splitter, attempt), limits)
        freed = plan.too_large_nodes <= _STALL * before.too_large_nodes
        if not freed and plan.too_large <= before.too_large:
            stalls += 1
        attempt += 1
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


def _at_random(seed: int, inside: Graph, attempt: int) -> Shards:
    return inside.step(_halve, bounds=inside.bounds, salt=mix(attempt, seed)).kept("labels")


@outputs(kept="labels")
def _halve(task: Task, bounds: np.ndarray, salt: int) -> None:
    rows = bounds[task.index + 1] - bounds[task.index]
    task.keep(
        "labels", np.random.default_rng([salt, task.index]).integers(2, size=rows, dtype="i4")
    )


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
