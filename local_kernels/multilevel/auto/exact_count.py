"""A partition with a given number of connected communities.

The resolution rises from 1 until Leiden finds enough of them. The surplus is merged away at the
least cost in modularity, and then the nodes may move.
"""

import numpy as np

from local_kernels.core.csr import arc_rows
from local_kernels.core.hashing import mix
from local_kernels.multilevel.auto.base import Choice
from local_kernels.multilevel.auto.batch import Batch, batch_of
from local_kernels.multilevel.auto.choice import stacked
from local_kernels.multilevel.auto.hierarchy import Hierarchy, roots_of
from local_kernels.multilevel.auto.outline import outline_of, outline_of_components
from local_kernels.multilevel.auto.tally import Tally
from local_kernels.multilevel.auto.trials import agreement, all_pairs, pairs_of
from local_kernels.multilevel.level import (
    POSITIVE,
    SIZE,
    Level,
    components,
    contract,
    dense,
    fixed_nodes,
)
from local_kernels.multilevel.moves import move
from local_kernels.multilevel.objective import Scale


def with_count(
    level: Level,
    scale: Scale,
    k: int,
    seed: int,
    start: np.ndarray | None = None,
    dropped: np.ndarray | None = None,
) -> Hierarchy:
    """Five times the same level. Its stability is its agreement with a second run.

    It has `k` communities, unless the level has fewer nodes, or more parts that cannot be joined.
    """
    outline, rows = (
        outline_of_components(level, roots_of(level)),
        np.arange(level.nodes, dtype=np.int32),
    )
    if not level.masses[POSITIVE].any():
        return Hierarchy([rows] * 5, outline)
    batch = batch_of(level, rows, 0 * rows, scale, dropped)  # all components share one modularity
    labels, resolution = _exact_count(batch, start, k, seed)
    again = _exact_count(batch, None, k, mix(1, seed))[0]
    pairs = pairs_of(labels, again, level.masses[SIZE], batch.component, 1)
    stability = agreement(pairs, all_pairs(batch.extent.nodes))[None]
    found = Choice(
        stacked([batch.contracted(labels).measured(resolution)]), stability, np.zeros(1, int)
    )
    searched = outline_of(found, Tally.empty(1), np.repeat(stability, 5, axis=0), batch.extent)
    outline = outline.plus(searched._replace(searched=outline.components))
    return Hierarchy([components(level, labels)] * 5, outline)


def _exact_count(
    batch: Batch, start: np.ndarray | None, k: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Dense labels, and the resolution that they come from."""
    resolution = np.ones(1)
    found = batch.leiden(start, resolution, seed, thorough=True)[0]
    # Past a resolution of the number of edges, what is still together has next to no weight.
    while found.top.nodes < k < batch.level.nodes and resolution < batch.extent.edges.sum():
        resolution = resolution * np.sqrt(max(k / found.top.nodes, 2))
        found = batch.leiden(None, resolution, seed)[0]
    level, objective = batch.at(resolution)
    labels = found.labels if found.top.nodes >= k else np.arange(level.nodes, dtype=np.int32)
    labels = _merged(level, labels, k, objective.null_weight)
    moved, count = dense(components(level, move(level, *dense(labels), objective, ~seed)[0]))
    return _merged(level, moved, k, objective.null_weight) if count >= k else labels, resolution


def _merged(level: Level, labels: np.ndarray, k: int, null_weight: float) -> np.ndarray:
    """Rounds of merges between linked communities, each for a quarter of the surplus."""
    labels, count = dense(labels)
    groups = labels
    while count > k:
        level = contract(level, groups, count)
        groups, left = dense(_best_merges(level, -(-(count - k) // 4), null_weight))
        if left == count:
            break
        labels, count = groups.take(labels), left
    return labels


def _best_merges(top: Level, wanted: int, null_weight: float) -> np.ndarray:
    """Labels after up to `wanted` nodes have each joined their best neighbour.

    A node that another has joined stays, so that no chain runs through a light one.
    """
    tails, heads = arc_rows(top.indptr), top.indices
    volumes, fixed = top.masses[POSITIVE], fixed_nodes(top)
    links = top.weights.astype(float)
    if (links < 0).any():  # a pair may have an arc of each sign
        pairs = np.unique(tails.astype(np.int64) << 32 | heads, return_inverse=True)[1]
        links = np.bincount(pairs, links).take(pairs)
    arcs = np.flatnonzero((top.weights > 0) & ~fixed[tails])
    gains = links[arcs] - null_weight * volumes[tails[arcs]] * volumes[heads[arcs]]
    arcs = arcs[np.lexsort((volumes[tails[arcs]], -gains))]
    arcs = arcs[np.sort(np.unique(tails[arcs], return_index=True)[1])][:wanted]
    labels, touched = np.arange(top.nodes), set()
    for tail, head in zip(tails[arcs].tolist(), heads[arcs].tolist(), strict=True):
        if tail not in touched:
            labels[tail] = labels[head]
            touched |= {tail, head}
    return labels
