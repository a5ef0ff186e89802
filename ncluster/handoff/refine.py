"""`--refine`: hand each community to a kernel, and keep the splits that the evidence supports."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from local_kernels.catalogue.entry import Method, load
from local_kernels.core.clustering import Clustering
from local_kernels.core.csr import Csr, from_scipy, to_scipy
from local_kernels.core.quality import totals
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Graph
from ncluster.handoff.bounds import may_split, never_significant
from ncluster.handoff.plan import HandOffLimits, plan_hand_off
from ncluster.handoff.run import Worker, hand_off
from ncluster.handoff.split_again import Splitter, split_to_fit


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
    limits = HandOffLimits(kernel.seconds, kernel.fits)
    if not always:
        # No split of three nodes can be significant. Directions give weights of one and two.
        plain = not (graph.weighted or kernel.directed)
        limits = limits._replace(least_nodes=4, needless=never_significant if plain else None)
    plan = plan_hand_off(graph, found.labels, limits)
    oversized = plan.too_large
    if oversized and splitter:
        plan = plan_hand_off(
            graph, split_to_fit(graph, found.labels, kernel.name, splitter), limits
        )
    named = tuple(param.name for param in kernel.params if param.node_ids and params[param.name])
    worker: Worker = partial(
        _refine_one, str(kernel.kernel), {**params, "seed": seed}, named, kernel.directed, always
    )
    if not (always or kernel.directed or kernel.has_columns or kernel.output == "cover"):
        worker = partial(_if_it_may_split, worker)  # labels are all that such a kernel leaves
    done = hand_off(graph, plan, worker, cover=kernel.output == "cover", directed=kernel.directed)
    warnings = [*found.warnings, *done.found.warnings]
    if plan.too_large:
        warnings.append(
            f"communities kept whole, being too large for {kernel.name} and splitting no further: "
            f"{plan.too_large:,}, with {plan.too_large_nodes:,} nodes; {_way_out(graph)}"
        )
    if done.past_budget:
        warnings.append(
            f"communities kept whole, being past {kernel.name}'s work budget or solver: "
            f"{done.past_budget:,}; try other -r parameters, or a quicker --refine kernel"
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


def _way_out(graph: Graph) -> str:
    other = "try a --refine kernel for larger graphs (`ncluster methods NAME` gives its limit)"
    return other if graph.edges <= graph.max_local_edges else f"raise --max-local-edges, or {other}"


def _if_it_may_split(worker: Worker, subgraph: Csr, numbers: np.ndarray) -> Clustering | None:
    return worker(subgraph, numbers) if may_split(subgraph) else None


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
