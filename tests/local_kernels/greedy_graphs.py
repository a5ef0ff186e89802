"""Matrices for the tests of the divisive, agglomerative and annealing kernels, and of `kl`."""

import networkx as nx
import numpy as np
from scipy import sparse

from tests.graphs import public_edges, to_matrix

CLASSICS = ("karate", "dolphins", "football", "polbooks", "jazz")


def public(name):
    return to_matrix(public_edges(name))[1]


def matrix_of(graph):
    return nx.to_scipy_sparse_array(graph, sorted(graph), dtype=float)


def random_matrix(nodes, edges, seed, weighted=True):
    """Connected. Weights are all different, so that no tie rule matters."""
    graph = nx.gnm_random_graph(nodes, edges, seed)
    nx.add_path(graph, range(nodes))
    upper = sparse.triu(matrix_of(graph), format="csr")
    if weighted:
        upper.data = np.random.default_rng(seed).uniform(0.5, 2, upper.nnz)
    return upper + upper.T


def groups_of(labels):
    return [set(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels)]


def modularity_of(matrix, labels):
    return nx.community.modularity(nx.from_scipy_sparse_array(matrix), groups_of(labels))
