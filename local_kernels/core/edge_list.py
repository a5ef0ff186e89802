"""Undirected edges as numbered pairs of arcs, for kernels that remove or merge them."""

import numpy as np

from local_kernels.core.csr import Csr, arc_rows


def paired_arcs(graph: Csr) -> tuple[np.ndarray, np.ndarray]:
    """Edge e as the halves 2e and 2e + 1: the arc of each half, and the node that it leaves.

    Edges are numbered by their lower end, then their higher one, and half 2e leaves the lower.
    """
    rows = arc_rows(graph.indptr)
    upward = np.flatnonzero(rows < graph.indices)
    arcs = np.empty(len(rows), np.int64)
    arcs[::2], arcs[1::2] = upward, np.argsort(graph.indices, kind="stable")[upward]
    return arcs, rows[arcs].astype(np.uint32)
