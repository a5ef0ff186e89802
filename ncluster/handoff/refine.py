"""`--refine`: hand each community to a kernel, and keep the splits that the evidence supports."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from local_kernels.catalogue.entry import Method, load
from local_kernels.clustering import Clustering
from local_kernels.csr import Csr, from_scipy, to_scipy
from local_kernels.quality import totals
from ncluster.blocks.build import within
from ncluster.blocks.components import components
from ncluster.blocks.graph import Border, Graph, share
from ncluster.engine.base import Shards, Task
from ncluster.handoff.plan import Appetite, Plan, plan_hand_off, split_off_large
from ncluster.handoff.run import hand_off
from ncluster.methods.found import Found

# Splits a graph that holds only some communities' edges; the int counts earlier attempts.
Splitter = Callable[[Graph, int], Shards]

# Splitting again stops once an attempt frees less than this share of the nodes in communities
# that are too large, and makes no more of those communities.
_LEAST_PROGRESS = 0.01
_MAX_ATTEMPTS = 12


def refine(
    graph: Graph,
    found: Found,
    kernel: Method,
    params: dict[str, Any],
    *,
    always: bool,
    splitter: Splitter | None,
    seed: int,
) -> Found:
    # No split of three nodes can be significant.
    appetite = Appetite(kernel.seconds, kernel.fits, least_nodes=2 if always else 4)
    plan = plan_hand_off(graph, found.labels, appetite)
    oversized = plan.too_large
    for attempt in range(_MAX_ATTEMPTS):
        if not (plan.too_large and splitter):
            break
        before = plan
        plan = plan_hand_off(graph, split_large(graph, plan, splitter, attempt), appetite)
        freed = 1 - plan.too_large_nodes / before.too_large_nodes
        if freed < _LEAST_PROGRESS and plan.too_large <= before.too_large:
            break
    named = tuple(param.name for param in kernel.params if param.node_ids and params[param.name])
    worker = partial(
        _refine_one, str(kernel.kernel), {**params, "seed": seed}, named, kernel.directed, always
    )
    done = hand_off(graph, plan, worker, cover=kernel.output == "cover", directed=kernel.directed)
    warnings = [*found.warnings, *done.found.warnings]
    if plan.too_large:
        warnings.append(
            f"{plan.too_large:,} communities ({plan.too_large_nodes:,} nodes) are too large for "
            f"{kernel.name} and would not split further; they are kept whole"
        )
    if done.past_budget:
        warnings.append(
            f"{done.past_budget:,} communities are past {kernel.name}'s work budget; "
            "they are kept whole"
        )
    figures = {
        "handed_off": plan.handed,
        "split": done.split,
        "too_large_at_first": oversized,
        "kept_whole": plan.too_large + done.past_budget,
        "tasks": plan.task_count,
    }
    note = f"{kernel.name} split {done.split:,} of the {plan.handed:,} communities handed to it"
    return replace(
        found,
        labels=done.found.labels,
        columns=found.columns | done.found.columns,
        cover=done.found.cover,
        levels=(*found.coarser_levels, found.labels, done.found.labels),
        details=found.details | {"refine": figures},
        warnings=tuple(warnings),
        notes=(*found.notes, note),
    )


def split_large(graph: Graph, plan: Plan, splitter: Splitter, attempt: int) -> Shards:
    """New labels in which the splitter has had a go at the plan's too large communities."""
    others, large = split_off_large(graph, plan)
    inside = within(graph, large)
    step = inside.step(
        _keep_large, border=inside.borders, large=large, labels=splitter(inside, attempt)
    )
    # Components are named after a member, so their labels cannot clash with the others'.
    pieces = components(inside, step.sent("shared"))
    return graph.step(_overlay_labels, others=others, pieces=pieces).kept("labels")


def _keep_large(
    task: Task, border: Border, large: dict[int, np.ndarray], labels: np.ndarray
) -> None:
    share(task, "shared", border, np.where(large[task.index] >= 0, labels, np.int32(-1)))


def _overlay_labels(task: Task, others: np.ndarray, pieces: np.ndarray) -> None:
    task.keep("labels", np.maximum(others, pieces))


def _refine_one(
    kernel: str,
    params: dict[str, Any],
    named: tuple[str, ...],
    directed: bool,
    always: bool,
    subgraph: Csr,
    numbers: np.ndarray,
) -> Clustering | None:
    rows = {name: np.flatnonzero(np.isin(numbers, params[name])).tolist() for name in named}
    if not all(rows.values()):
        return None
    found: Clustering = load(kernel)(subgraph, **(params | rows))
    if directed:
        subgraph = from_scipy(to_scipy(subgraph) + to_scipy(subgraph).T)
    if always or not found.labels.any() or totals(subgraph, found.labels).significant:
        return found
    return Clustering(np.zeros_like(found.labels), columns=found.columns)
