"""`fec`: communities of a signed or unsigned graph, by cuts along random walks. A reconstruction.

A part's nodes are ordered by their chance to reach a sink within `steps`, walking on positive
edges. The order is cut where signed modularity is best, nodes that gain change sides, and both
sides are cut in turn; the sides of a large part first fall into their components. Last, nodes move
between the final parts.

A cut stands if it raises the whole graph's modularity. As that alone cannot see small communities
in a large graph, a cut also stands if it is thin and shortens the part's description length.
Several sinks are tried unless one gives such a cut.

Time O(steps m log k) for k communities when cuts are even; memory O(m).

After the account of Yang, Cheung and Liu 2007 in Yang, Liu, Liu, Jin and Ma 2009.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.clustering import Clustering, kernel
from local_kernels.core.components import connected_parts
from local_kernels.core.csr import Csr
from local_kernels.core.limits import check_effort
from local_kernels.walks.moves import move_nodes, null_model, sum_rows
from local_kernels.walks.recursion import ARCS, MAX_DEPTH, bisect_all, node_masses

_MAX_SWEEPS = 10
TOO_DEEP = (
    f"fec stopped after {MAX_DEPTH} nested cuts although a further one stood, so a community may "
    "hold several; --refine fec goes on from there"
)


@kernel
def fec(graph: Csr, *, steps: int, seed: int) -> Clustering:
    """Bisect by truncated hitting probabilities for as long as signed modularity gains."""
    check_effort("fec", graph, max(1, steps / 10), "give fewer steps")
    return divide(graph, None, steps, seed)


class WholeGraph(NamedTuple):
    """What a part knows of the graph that it was cut from. Both are (positive, negative) pairs."""

    volumes: np.ndarray
    lost: np.ndarray  # the volume between parts, for each unit of positive volume within them

    def restore(self, masses: np.ndarray) -> None:
        """Give nodes their share of the lost volume, so that they expect about what they did."""
        before = masses[:, :2].sum(axis=1)
        masses[:, :2] += masses[:, :1] * self.lost
        masses[:, ARCS] *= masses[:, :2].sum(axis=1) / np.where(before > 0, before, 1)


def divide(graph: Csr, context: WholeGraph | None, steps: int, seed: int) -> Clustering:
    """A whole graph, or a part of one. A label is any node's number."""
    unit = np.abs(graph.weights).max() if len(graph.weights) else 1.0
    if unit != 1:
        graph = graph._replace(weights=graph.weights / unit)
    # The recursion lists the graph with its parts, so numba must see one type.
    graph = Csr(*(np.require(array, requirements=["C", "W"]) for array in graph))
    masses = node_masses(graph, 1.0)
    whole = context.volumes / unit if context else masses[:, :2].sum(axis=0)
    if context:
        context.restore(masses)
    labels, too_deep = bisect_all(graph, masses, whole, 0.0, steps, seed)
    null = null_model(masses[:, :2], whole)
    totals, rows = sum_rows(labels, null, graph.nodes), np.arange(graph.nodes, dtype=np.int32)
    for _ in range(_MAX_SWEEPS):
        if not move_nodes(graph, 1.0, 0, rows, labels, null, totals):
            break
    if not (graph.weights < 0).any():
        labels = connected_parts(graph, labels)
    return Clustering(labels, warnings=(TOO_DEEP,) if too_deep else ())
