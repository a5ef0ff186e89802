"""Nested levels of communities for a whole graph, each component as it would be alone.

Most small components are settled by one pass over their edges. Large components, and the few
largest of the rest, get a batch each, so they come out node for node as they would alone. All
others share one batch, in which only the order of visits differs from their own.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.components import link_inside
from local_kernels.core.indexing import group_by
from local_kernels.core.threads import side_by_side
from local_kernels.core.union_find import flatten
from local_kernels.multilevel.auto.batch import batch_of
from local_kernels.multilevel.auto.levels import find_levels
from local_kernels.multilevel.auto.outline import Outline, outline_of, outline_of_components
from local_kernels.multilevel.auto.small import SMALL_NODES, worth_searching
from local_kernels.multilevel.level import Level, dense, intersect, least_nodes
from local_kernels.multilevel.objective import Scale

# A component with more arcs than this is large.
LARGE_COMPONENT = 60_000
_OWN_BATCHES = 8


class Hierarchy(NamedTuple):
    """Five nested levels, coarsest first. A community is named after its least node."""

    levels: list[np.ndarray]
    outline: Outline


def community_counts(levels: list[np.ndarray], first: int = 0) -> list[int]:
    """By level, the nodes that name their community. The first node has the number `first`."""
    numbers = np.arange(first, first + len(levels[0]), dtype=np.int32)
    return [int(np.count_nonzero(labels == numbers)) for labels in levels]


def roots_of(level: Level) -> np.ndarray:
    """Each node's component, named after its least node. Negative arcs connect too."""
    return flatten(link_inside(level.indptr, level.indices, 0, np.zeros(level.nodes, np.int32)))


def find_hierarchy(
    level: Level, scale: Scale, select: str, seed: int, start: np.ndarray | None = None
) -> Hierarchy:
    """Communities that positive arcs connect. `start` has small labels of an earlier result.

    The level may be only some whole components of the graph that `scale` describes.
    """
    roots = roots_of(level)
    batches = _rows_of_batches(level, roots, scale)
    levels = [roots.copy() if batches else roots for _ in range(5)]

    def search(job: tuple[np.ndarray, bool]) -> Outline:
        rows, large = job
        batch, begin = batch_of(level, rows, roots, scale), None
        if start is not None:
            begin = dense(intersect(dense(start.take(rows))[0], batch.component))[0]
        found = find_levels(batch, begin, large, select, seed, scale.nodes)
        for whole, labels in zip(levels, found.labels, strict=True):
            whole[rows] = rows.take(least_nodes(labels))
        return outline_of(found.choice, found.tally, found.stability, batch.extent)

    # A batch with most of the nodes takes all the cores, and the others share them.
    alone = int(bool(batches) and 2 * len(batches[0][0]) > sum(len(rows) for rows, _ in batches))
    outline = outline_of_components(level, roots)
    for each in (*map(search, batches[:alone]), *side_by_side(search, batches[alone:])):
        outline = outline.plus(each)
    return Hierarchy(levels, outline)


def _rows_of_batches(
    level: Level, roots: np.ndarray, scale: Scale
) -> list[tuple[np.ndarray, bool]]:
    """The ascending nodes of each batch and whether it is a large component, largest first."""
    rows = np.flatnonzero(worth_searching(level, roots, scale.nodes).take(roots)).astype(np.int32)
    component, count = dense(roots.take(rows))
    arcs = np.bincount(component, level.indptr.take(rows + 1) - level.indptr.take(rows), count)
    order = np.argsort(-arcs, kind="stable")
    large = arcs[order] > LARGE_COMPONENT
    sizes = np.bincount(component, minlength=count)[order]
    among_largest = (np.arange(count) < _OWN_BATCHES) & (sizes > SMALL_NODES)
    own = order[large | among_largest]
    batches = np.full(count, len(own), np.int32)
    batches[own] = np.arange(len(own))
    starts, members = group_by(batches.take(component), rows, len(own) + 1)
    parts = enumerate(np.split(members, starts[1:-1]))
    return [(part, place < large.sum()) for place, part in parts if len(part)]
