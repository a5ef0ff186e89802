"""Small components, most of which are one community and need no search."""

import numpy as np

from local_kernels.core.jit import jit
from local_kernels.multilevel.auto import choice
from local_kernels.multilevel.auto.batch import Batch
from local_kernels.multilevel.auto.trials import Trial
from local_kernels.multilevel.level import NEGATIVE, POSITIVE, SIZE, Level, fixed_nodes

SMALL_NODES = 64
# In a small component, an edge this many times lighter than the mean may be worth cutting.
_LIGHT = 4
# Without significance, one is split only at this modularity (Clauset, Newman and Moore 2004).
_PLAIN = 0.3


def kept_whole(
    batch: Batch, trials: Trial, chosen: np.ndarray, graph_nodes: int
) -> tuple[np.ndarray, np.ndarray]:
    """After a search: the components that have no split worth the name, and those that get no
    level but the membership. A graph that is small itself gets its best split and all its levels.
    """
    minor = (batch.extent.nodes <= SMALL_NODES) & (graph_nodes > SMALL_NODES)
    weak = (choice.at(trials.length, chosen) >= 0) & (choice.at(trials.modularity, chosen) < _PLAIN)
    whole = (minor & weak) | ~choice.substantial(trials).any(axis=0)
    whole &= (batch.by_component(fixed_nodes(batch.level)) == 0) & (
        batch.extent.volumes[NEGATIVE] == 0
    )
    return whole, whole | minor


def worth_searching(level: Level, roots: np.ndarray, graph_nodes: int) -> np.ndarray:
    """By root, whether a component could have communities. `roots` name each node's component.

    A small one could if it has a mean degree of 4 without being nearly a clique, if most of its
    nodes lie on triangles, or if it has a light edge. Any split of a sparser one would be as good
    as another. In a graph that is small itself, only trees and rings are that sparse. Signed and
    fixed nodes hide too much to tell.
    """
    nodes = np.bincount(roots, minlength=level.nodes)
    worth = nodes > SMALL_NODES
    unusual = (level.masses[SIZE] > 1) | (level.masses[NEGATIVE] > 0) | fixed_nodes(level)
    worth[roots[unusual]] = True
    rows = np.flatnonzero(((nodes >= 4) & ~worth).take(roots))
    if len(rows):
        owners, starts = roots.take(rows), level.indptr.take(rows)
        degrees = level.indptr.take(rows + 1) - starts
        sizes, arcs = nodes.take(owners), np.bincount(owners, degrees).take(owners)
        if graph_nodes <= SMALL_NODES:
            worth[owners[arcs > 2 * sizes]] = True
        cyclic = (sizes >= 6) & (arcs > 2 * sizes) & (arcs < 0.8 * sizes * (sizes - 1))
        worth[owners[cyclic & (arcs >= 4 * sizes)]] = True
        sparse = cyclic & (arcs < 4 * sizes)
        if sparse.any():
            closed = np.zeros(level.nodes, np.int64)
            _count_closed(level.indptr, level.indices, rows[sparse], roots, closed)
            worth |= closed > 0.75 * nodes
        if len(level.weights):
            lightest = np.ones(level.nodes, np.float32)
            linked = np.flatnonzero(np.diff(level.indptr))
            lightest[linked] = np.minimum.reduceat(level.weights, level.indptr[linked])
            means = np.bincount(owners, level.masses[POSITIVE, rows]).take(owners) / arcs
            worth[owners[_LIGHT * lightest[rows] < means]] = True
    return worth & (nodes > 1)


@jit(allocates=False)
def _count_closed(
    indptr: np.ndarray, indices: np.ndarray, rows: np.ndarray, roots: np.ndarray, closed: np.ndarray
) -> None:
    """Count by root the rows that lie on a triangle."""
    for row in rows:
        found = False
        for arc in range(indptr[row], indptr[row + 1]):
            for onward in range(indptr[indices[arc]], indptr[indices[arc] + 1]):
                for back in range(arc + 1, indptr[row + 1]):
                    found |= indices[onward] == indices[back]
            if found:
                break
        closed[roots[row]] += found
