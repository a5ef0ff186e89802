"""Leiden, Louvain and `auto` on one machine. They return nested partitions.

Nodes move to the neighbouring community that gains most, communities are contracted to nodes, and
the same is done again (Blondel, Guillaume, Lambiotte and Lefebvre 2008). Leiden contracts connected
parts of the communities instead, so that a part can still leave, and repeats the whole from its own
result (Traag, Waltman and van Eck 2019). Unlike the paper's, the refinement is one greedy pass with
no test of how well a part is connected; communities are still always connected by positive edges.

`auto` runs Leiden at many resolutions, and chooses among them by description
length and stability: see the package `auto`.

Time about O(m) an iteration, memory O(n + m).
"""

import numpy as np

from local_kernels.core.clustering import Clustering, kernel
from local_kernels.core.csr import Csr
from local_kernels.multilevel.auto.exact_count import with_count
from local_kernels.multilevel.auto.explain import explain
from local_kernels.multilevel.auto.hierarchy import Hierarchy, community_counts, find_hierarchy
from local_kernels.multilevel.auto.levels import MEMBERSHIP
from local_kernels.multilevel.iteration import iterate, one_iteration
from local_kernels.multilevel.level import Level, first_level
from local_kernels.multilevel.objective import Scale, scale_of


@kernel
def leiden(graph: Csr, *, resolution: float | None, objective: str, seed: int) -> Clustering:
    """Connected communities that maximise modularity or the constant Potts objective."""
    scale = scale_of(graph)
    goal, resolution = scale.objective(objective, resolution)
    found = iterate(first_level(graph, scale.unit), None, goal, seed)
    return Clustering(found.labels, tuple(found.layers), chosen={"resolution": resolution})


@kernel
def louvain(graph: Csr, *, resolution: float | None, objective: str, seed: int) -> Clustering:
    """Like `leiden`, without its refinement and its further iterations."""
    scale = scale_of(graph)
    goal, resolution = scale.objective(objective, resolution)
    found = one_iteration(first_level(graph, scale.unit), None, goal, seed, "communities")
    return Clustering(found.labels, tuple(found.layers), chosen={"resolution": resolution})


@kernel
def auto(graph: Csr, *, select: str, k: int | None, seed: int) -> Clustering:
    """Leiden at the resolutions that the graph supports. Warns if it supports none."""
    scale = scale_of(graph)
    levels, outline = search_whole(first_level(graph, scale.unit), None, scale, select, k, seed)
    kept, fields, _ = explain(outline, community_counts(levels), scale, k)
    return Clustering(levels[MEMBERSHIP], tuple(levels[place] for place in kept), **fields)


def search_whole(
    level: Level, start: np.ndarray | None, scale: Scale, select: str, k: int | None, seed: int
) -> Hierarchy:
    """`auto` on the level of a whole graph."""
    if k:
        return with_count(level, scale, k, seed, start)
    return find_hierarchy(level, scale, select, seed, start)
