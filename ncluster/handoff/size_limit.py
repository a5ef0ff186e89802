"""`--max-community-size`: split communities again until none is larger.

One that fits a task is split there by Leiden, recursively. What modularity will not split, such as
a clique or a star, is cut into equal runs of a breadth-first order. A community too large for a
task is first split by distributed Leiden, at a resolution that doubles until it gives way.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from local_kernels.catalogue.entry import load
from local_kernels.clustering import Clustering
from local_kernels.csr import Csr, connected_parts, renumber, subgraphs, to_scipy
from ncluster.blocks.graph import Graph
from ncluster.catalogue import find_method
from ncluster.engine.base import Shards
from ncluster.handoff.plan import Appetite, plan_hand_off
from ncluster.handoff.refine import split_large
from ncluster.handoff.run import hand_off
from ncluster.methods.found import Found


def limit_size(graph: Graph, found: Found, limit: int, seed: int) -> Found:
    leiden = find_method("leiden")

    def splitter(inside: Graph, attempt: int) -> Shards:
        params = leiden.parse({"resolution": 2.0**attempt})
        return load(str(leiden.program))(inside, **params, seed=seed).labels  # type: ignore[no-any-return]

    appetite = Appetite(leiden.seconds, least_nodes=limit + 1, least_edges=0)
    plan = plan_hand_off(graph, found.labels, appetite)
    oversized, attempt = plan.handed + plan.too_large, 0
    if not oversized:
        return found
    while plan.too_large:
        plan = plan_hand_off(graph, split_large(graph, plan, splitter, attempt), appetite)
        attempt += 1
    worker = partial(_split_to_size, str(leiden.kernel), limit, seed)
    labels = hand_off(graph, plan, worker).found.labels
    note = f"{oversized:,} communities had over {limit:,} nodes and were split"
    levels = (*found.coarser_levels, found.labels, labels) if found.levels else ()
    return replace(found, labels=labels, cover=None, levels=levels, notes=(*found.notes, note))


def _split_to_size(
    kernel: str, limit: int, seed: int, graph: Csr, numbers: np.ndarray
) -> Clustering:
    labels = np.empty(graph.nodes, np.int32)
    pending = [(np.arange(graph.nodes), graph)]
    while pending:
        nodes, subgraph = pending.pop()
        parts = connected_parts(subgraph)
        if not parts.any() and find_method("leiden").fits(subgraph.nodes, subgraph.edges):
            parts = load(kernel)(subgraph, seed=seed).labels
        # Peeling off a few nodes at a time would take quadratic time.
        if np.bincount(parts).max() > 0.9 * len(nodes) and not connected_parts(subgraph).any():
            parts = _equal_runs(subgraph, limit)
        for rows, part in subgraphs(subgraph, parts):
            labels[nodes[rows]] = nodes[rows[0]]
            if len(rows) > limit:
                pending.append((nodes[rows], part))
    return Clustering(renumber(labels))


def _equal_runs(graph: Csr, limit: int) -> np.ndarray:
    """Connected parts of at most `limit` nodes."""
    from scipy.sparse.csgraph import breadth_first_order

    order = breadth_first_order(abs(to_scipy(graph)), 0, return_predecessors=False)
    runs = np.empty(graph.nodes, np.int64)
    runs[order] = np.arange(graph.nodes) * -(-graph.nodes // limit) // graph.nodes
    return connected_parts(graph, runs)
