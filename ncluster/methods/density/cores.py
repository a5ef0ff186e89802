"""What the density methods share: core similarity, and the roles once the cores have clusters."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.csr import arc_rows
from local_kernels.core.jit import jit
from ncluster.blocks.found import ROLES, Found
from ncluster.blocks.graph import Block, Border, Graph, by_slot, share
from ncluster.engine.base import Shards, Task, outputs

CORE, BORDER, HUB, OUTLIER = map(ROLES.index, ("core", "border", "hub", "outlier"))


class Nearest(NamedTuple):
    """Each row's mu - 1 most similar neighbours, best first and ties by number.

    A node that is no core has all of its neighbours within eps among them.
    """

    starts: np.ndarray  # int64
    slots: np.ndarray  # int32
    values: np.ndarray  # float64


def nearest_of(block: Block, values: np.ndarray, mu: int) -> tuple[Nearest, np.ndarray]:
    """With each row's core similarity: the largest eps that makes it a core, or 0 if none does."""
    starts = np.append(0, np.cumsum(np.minimum(np.diff(block.indptr), mu - 1)))
    nearest = Nearest(starts, np.empty(starts[-1], np.int32), np.full(starts[-1], -1.0))
    _select(block, values, nearest)
    full, core_similarity = np.diff(starts) == mu - 1, np.zeros(block.size)
    core_similarity[full] = nearest.values[starts[1:][full] - 1]
    return nearest, core_similarity


@jit
def _select(block: Block, values: np.ndarray, nearest: Nearest) -> None:
    indptr, slots, (starts, best_slots, best) = block.indptr, block.slots, nearest
    for row in range(len(indptr) - 1):
        first, last = starts[row], starts[row + 1] - 1
        for arc in range(indptr[row], indptr[row + 1]):
            value, place = values[np.uint64(arc)], min(last, first + arc - indptr[row])
            if value > best[np.uint64(last)]:
                while place > first and value > best[place - 1]:
                    best[place], best_slots[place] = best[place - 1], best_slots[place - 1]
                    place -= 1
                best[place], best_slots[place] = value, slots[arc]


def keep_candidates(task: Task, nearest: Nearest, cores: np.ndarray, eps: float) -> None:
    """Leave "candidates": the rows that are no cores, with their slots within eps, best last."""
    rows = np.repeat(np.arange(len(cores), dtype=np.int32), np.diff(nearest.starts))
    entries = np.flatnonzero((nearest.values >= eps) & ~cores[rows])[::-1]
    task.keep("candidates", (rows[entries], nearest.slots[entries]))


def around_cores(graph: Graph, shared: Shards, candidates: Shards) -> Found:
    """From the cores' labels, by `share`. Borders join their most similar core; the rest are hubs
    or outliers. Two steps."""
    step = graph.step(_attach_borders, border=graph.borders, shared=shared, candidates=candidates)
    return with_roles(graph, step.kept("labels"), step.sent("shared"), step.kept("cores"))


@outputs(kept=("cores", "labels"), sent="shared")
def _attach_borders(
    task: Task, border: Border, shared: dict[int, np.ndarray], candidates: Any
) -> None:
    rows, slots = candidates
    labels, offered = shared[task.index].copy(), by_slot(shared)[slots]
    task.keep("cores", labels >= 0)
    rows, offered = rows[offered >= 0], offered[offered >= 0]
    best = np.diff(rows, append=-1) != 0
    labels[rows[best]] = offered[best]
    task.keep("labels", labels)
    share(task, "shared", border, labels)


def with_roles(graph: Graph, labels: Shards, shared: Shards, cores: Shards) -> Found:
    """`shared` is the labels by `share`. The cover lists each hub under its adjacent clusters."""
    step = graph.step(_find_hubs, block=graph.blocks, shared=shared, cores=cores)
    counts = np.sum(step.reports, axis=0)
    roles = {f"{ROLES[role]}s": int(counts[role]) for role in (CORE, BORDER, HUB, OUTLIER)}
    return Found(labels, step.kept("roles"), cover=step.kept("cover"), details=roles)


@outputs(kept=("roles", "cover"))
def _find_hubs(
    task: Task, block: Block, shared: dict[int, np.ndarray], cores: np.ndarray
) -> np.ndarray:
    labels = by_slot(shared)
    free, rows = labels[block.own] < 0, arc_rows(block.indptr)
    arcs = np.flatnonzero(free[rows])
    adjacent = labels[block.slots[arcs]]
    pairs = np.sort((rows[arcs].astype(np.int64) << 32 | adjacent)[adjacent >= 0])
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    hubs = np.bincount(pairs >> 32, minlength=block.size) > 1
    roles = np.where(cores, CORE, BORDER).astype(np.int8)
    roles[free] = np.where(hubs[free], HUB, OUTLIER)
    pairs = pairs[hubs[pairs >> 32]]
    task.keep("roles", roles)
    task.keep("cover", ((pairs >> 32).astype(np.int32), pairs.astype(np.int32)))
    return np.bincount(roles, minlength=len(ROLES))


def warn_if_sparse(graph: Graph, found: Found, way_out: str) -> Found:
    left = found.details["hubs"] + found.details["outliers"]
    if not graph.edges or 2 * left <= graph.nodes:
        return found
    warning = f"{left:,} of the {graph.nodes:,} nodes are hubs or outliers: {way_out}"
    return replace(found, warnings=(*found.warnings, warning))
