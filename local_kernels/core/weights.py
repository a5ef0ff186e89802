"""Weights of any size, brought to a scale that kernels can take."""

import numpy as np

from local_kernels.core.csr import Csr


def unit_weights(graph: Csr) -> Csr:
    """Positive weights over the largest, so that squares and reciprocals stay finite."""
    return Csr(graph.indptr, graph.indices, np.maximum(graph.weights / graph.weights.max(), 1e-100))


def rounded_weights(graph: Csr) -> Csr:
    """Unit weights to 11 digits, so that the unit they came in does not pick among tied vectors."""
    fractions, exponents = np.frexp(unit_weights(graph).weights)
    return graph._replace(weights=np.ldexp(np.rint(fractions * 2.0**36), exponents - 36))
