"""Splitting communities that are too large for a kernel, with the method that found them.

Those too large for any task are split in blocks, all at once. The others are handed off, and the
same block program runs inside the task, on one block and with no further steps.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from local_kernels.catalogue.entry import load
from local_kernels.core.clustering import Clustering
from local_kernels.core.components import connected_parts
from local_kernels.core.csr import Csr, renumber, subgraphs
from ncluster.blocks.build import NO_WEIGHTS, within
from ncluster.blocks.components import components
from ncluster.blocks.graph import Border, Graph, share
from ncluster.blocks.in_task import one_block_graph, value_of
from ncluster.catalogue import find_kernel
from ncluster.engine.base import Shards, Task, outputs
from ncluster.handoff.plan import HandOffLimits, Plan, plan_hand_off, split_off_large
from ncluster.handoff.run import hand_off

# Splits a graph that holds only some communities' edges; the int counts earlier attempts.
Splitter = Callable[[Graph, int], Shards]

# An attempt that splits off less than this share of the nodes is the last.
_LEAST_PROGRESS = 0.01
_MAX_ATTEMPTS = 12


def by_program(
    program: str, params: dict[str, Any], seed: int, graph: Graph, attempt: int
) -> Shards:
    """A `Splitter`, given its first three arguments."""
    return load(program)(graph, **params, seed=(seed + attempt + 1) % 2**63).labels


def split_to_fit(graph: Graph, labels: Shards, kernel: str, splitter: Splitter) -> Shards:
    """New labels, whose communities fit the kernel unless the splitter will not split them."""
    limits = HandOffLimits(_seconds, needless=partial(_fits, kernel, graph.max_local_edges))
    plan = plan_hand_off(graph, labels, limits)
    for attempt in range(_MAX_ATTEMPTS):
        if not plan.too_large:
            break
        before = plan
        plan = plan_hand_off(graph, split_large(graph, plan, splitter, attempt), limits)
        freed = 1 - plan.too_large_nodes / before.too_large_nodes
        if freed < _LEAST_PROGRESS and plan.too_large <= before.too_large:
            break
    if not plan.handed:
        return plan.labels
    return hand_off(graph, plan, partial(_split_in_task, kernel, splitter)).found.labels


def _seconds(nodes: Any, edges: Any) -> Any:
    return 0.01 + 2e-6 * edges


def _fits(kernel: str, limit: int, nodes: Any, edges: Any) -> Any:
    return find_kernel(kernel).fits(nodes, edges) & (edges <= limit)


def split_large(graph: Graph, plan: Plan, splitter: Splitter, attempt: int) -> Shards:
    """New labels in which the splitter has had a go at the plan's too large communities."""
    others, large = split_off_large(graph, plan)
    inside = within(graph, large)
    step = inside.step(
        _keep_large, border=inside.borders, large=large, labels=splitter(inside, attempt)
    )
    # Components are named after a member, so their labels cannot clash with the others'.
    parts = components(inside, step.sent("shared"))
    return graph.step(_overlay_labels, others=others, parts=parts).kept("labels")


@outputs(sent="shared")
def _keep_large(
    task: Task, border: Border, large: dict[int, np.ndarray], labels: np.ndarray
) -> None:
    share(task, "shared", border, np.where(large[task.index] >= 0, labels, np.int32(-1)))


@outputs(kept="labels")
def _overlay_labels(task: Task, others: np.ndarray, parts: np.ndarray) -> None:
    task.keep("labels", np.maximum(others, parts))


def _split_in_task(kernel: str, splitter: Splitter, graph: Csr, numbers: np.ndarray) -> Clustering:
    labels = np.empty(graph.nodes, np.int32)
    pending = [(np.arange(graph.nodes), graph, 0)]
    while pending:
        nodes, subgraph, attempt = pending.pop()
        unweighted = (subgraph.weights == 1).all()
        whole = one_block_graph(subgraph._replace(weights=NO_WEIGHTS) if unweighted else subgraph)
        found = value_of(whole, splitter(whole, attempt))
        labels[nodes[found < 0]] = -1
        for rows, part in subgraphs(
            subgraph, np.where(found < 0, -1, connected_parts(subgraph, found))
        ):
            labels[nodes[rows]] = nodes[rows[0]]
            progress = len(rows) <= (1 - _LEAST_PROGRESS) * len(nodes) and attempt < _MAX_ATTEMPTS
            if progress and not find_kernel(kernel).fits(part.nodes, part.edges):
                pending.append((nodes[rows], part, attempt + 1))
    return Clustering(renumber(labels))
