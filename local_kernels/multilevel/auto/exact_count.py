"""A partition with a given number of connected communities.

The resolution rises from 1 until Leiden finds enough of them. The surplus is merged away at the
least cost in modularity, and then the nodes may move.
"""

import numpy as np

from local_kernels.core.csr import arc_rows
from local_kernels.multilevel.auto.pack import Pack, fixed_nodes
from local_kernels.multilevel.auto.search import Search
from local_kernels.multilevel.auto.start import Start
from local_kernels.multilevel.level import POSITIVE, Level, components, contract, dense
from local_kernels.multilevel.moves import move

# In steps of sqrt 2. What is still together at this resolution has next to no weight.
_FINEST = 80


def exact_count(
    pack: Pack, start: Start | None, k: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Dense labels, and the resolution that they come from. The pack counts as one component.

    There are `k` labels, unless the level has fewer nodes, or more parts that cannot be joined.
    """
    search, step = Search(pack, start, seed), 0
    while (count := search.runs[step].trial.communities[0]) < k < pack.level.nodes:
        if step >= _FINEST:
            break
        step, last = step + max(int(np.log2(k / count)), 1), step
        search.run(step, last)
    resolution = search.runs[step].trial.resolution
    level, objective = pack.at(resolution)
    labels = search.labels(step) if count >= k else np.arange(level.nodes, dtype=np.int32)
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
