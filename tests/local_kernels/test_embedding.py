from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

from local_kernels.core.csr import from_scipy
from local_kernels.spectral.embedding import lowest_eigenvectors
from tests.local_kernels.greedy_graphs import matrix_of, random_matrix


def uneven_matrix():
    upper = sparse.triu(random_matrix(500, 800, 0), format="csr")
    upper.data = 10 ** np.random.default_rng(0).uniform(-3, 3, upper.nnz)
    return upper + upper.T


GRAPHS = {
    "small": lambda: random_matrix(30, 40, 0),
    "small complete": lambda: matrix_of(nx.complete_graph(90)),
    "random": lambda: random_matrix(500, 2000, 0),
    "uneven": uneven_matrix,
    "ring of cliques": lambda: matrix_of(nx.ring_of_cliques(60, 8)),
    "hypercube": lambda: matrix_of(nx.hypercube_graph(9)),
    "star": lambda: matrix_of(nx.star_graph(500)),
}


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("normalised", [False, True])
def test_pairs_equal_a_dense_solvers_repeats_included(name, normalised):
    matrix = GRAPHS[name]()
    laplacian = sparse.csgraph.laplacian(matrix, normed=normalised).toarray()
    expected = np.linalg.eigvalsh(laplacian)
    for count in (1, 10):
        values, vectors = lowest_eigenvectors(from_scipy(matrix), count, normalised=normalised)
        assert values == pytest.approx(expected[1 : count + 1], rel=1e-5)
        assert vectors.T @ vectors == pytest.approx(np.eye(count), abs=1e-9)
        assert (
            np.linalg.norm(laplacian @ vectors - vectors * values, axis=0) < 2e-4 * values
        ).all()


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize("graph", [nx.random_labeled_tree(450, seed=1), nx.ring_of_cliques(150, 3)])
def test_weights_over_many_decades_converge(graph, normalised):
    upper = sparse.triu(matrix_of(graph), format="csr")
    upper.data = 10 ** np.random.default_rng(0).uniform(-10, 10, upper.nnz)
    expected = np.linalg.eigvalsh(sparse.csgraph.laplacian((upper + upper.T).toarray(), normalised))
    found = lowest_eigenvectors(from_scipy(upper + upper.T), 6, normalised=normalised)
    assert found.values == pytest.approx(expected[1:7], abs=1e-12 * expected[-1])


def test_a_long_path_has_its_known_spectrum():
    matrix = sparse.diags_array([np.ones(19_999)] * 2, offsets=[1, -1])
    expected = 4 * np.sin(np.pi * np.arange(1, 4) / 40_000) ** 2
    assert lowest_eigenvectors(from_scipy(matrix), 3).values == pytest.approx(expected, rel=1e-5)


def test_a_large_disconnected_graph_is_refused():
    with pytest.raises(ValueError, match="connected"):
        lowest_eigenvectors(from_scipy(sparse.block_diag([random_matrix(300, 600, 0)] * 2)), 1)


@pytest.mark.parametrize("nodes", [280, 600])
def test_the_bits_do_not_depend_on_threads_and_the_callers_limit_returns(nodes):
    graph = from_scipy(random_matrix(nodes, 4 * nodes, 1))
    with threadpool_limits(1):
        expected = lowest_eigenvectors(graph, 20).vectors
    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = threadpool_info()
        for found in pool.map(lambda _: lowest_eigenvectors(graph, 20), range(2)):
            assert np.array_equal(found.vectors, expected)
        assert threadpool_info() == before
