"""Leiden, Louvain and `auto` on one machine. They return nested partitions; `auto`, one.

Nodes move to the neighbouring community that gains most, communities are contracted to nodes, and
the same is done again (Blondel, Guillaume, Lambiotte and Lefebvre 2008). Leiden contracts connected
parts of the communities instead, so that a part can still leave, and repeats the whole from its own
result (Traag, Waltman and van Eck 2019). Unlike the paper's, the refinement is one greedy pass with
no test of how well a part is connected; communities are still always connected by positive edges.

`auto` is Leiden at the power-of-two resolution whose partition has the shortest description length
under the degree-corrected planted partition model.

Time about O(m) an iteration, memory O(n + m).
"""

import numpy as np

from local_kernels.core.clustering import Clustering, kernel
from local_kernels.core.csr import Csr
from local_kernels.multilevel.evidence import explain, finest_resolution
from local_kernels.multilevel.iteration import iterate, one_iteration
from local_kernels.multilevel.level import first_level
from local_kernels.multilevel.objective import scale_of
from local_kernels.multilevel.search import search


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
def auto(graph: Csr, *, seed: int) -> Clustering:
    """Leiden at the resolution that the graph supports best. Warns if it supports none."""
    scale = scale_of(graph)
    finest = finest_resolution(int(np.count_nonzero(np.diff(graph.indptr))), scale)
    found = search(first_level(graph, scale.unit), None, scale, finest, seed)
    return Clustering(found.labels, **explain(found.trials, found.best))
