"""Guards that let a kernel take weights of any size and parameters of any value."""

import numpy as np

from local_kernels.catalogue import kernels
from local_kernels.catalogue.entry import MAX_SECONDS
from local_kernels.csr import Csr
from local_kernels.errors import LimitError


def unit_weights(graph: Csr) -> Csr:
    """Positive weights over the largest, so that squares and reciprocals stay finite."""
    return Csr(graph.indptr, graph.indices, np.maximum(graph.weights / graph.weights.max(), 1e-100))


def check_seconds(name: str, seconds: float, way_out: str) -> None:
    """Refuse a run that its parameters, or the graph's shape, would make too long."""
    if seconds > MAX_SECONDS:
        raise LimitError(
            f"{name} would take an estimated {seconds:,.0f} s on this graph, "
            f"and its limit is {MAX_SECONDS:.0f} s: {way_out}"
        )


def check_effort(name: str, graph: Csr, effort: float, way_out: str) -> None:
    """Likewise, for parameters that ask for `effort` times the work of the defaults."""
    seconds = kernels()[name].seconds(float(graph.nodes), float(graph.edges))
    check_seconds(name, effort * seconds, way_out)
