import itertools

import networkx as nx
import numpy as np
import pytest

import local_kernels
from tests.graphs import as_sets
from tests.local_kernels.greedy_graphs import matrix_of, random_matrix


def cut_weight(dense, labels):
    return (dense * (labels[:, None] != labels)).sum() / 2


@pytest.mark.parametrize("seed", range(5))
def test_small_bisections_are_optimal(seed):
    matrix = random_matrix(12, 20, seed)
    dense, labels = matrix.toarray(), local_kernels.kl(matrix, k=2).labels
    sides = (np.isin(np.arange(12), half) for half in itertools.combinations(range(12), 6))
    assert cut_weight(dense, labels) == pytest.approx(min(cut_weight(dense, s) for s in sides))


def test_cuts_are_no_worse_than_networkxs():
    ours = theirs = 0
    for seed in range(5):
        matrix = random_matrix(100, 200, seed)
        graph = nx.from_scipy_sparse_array(matrix)
        halves = nx.community.kernighan_lin_bisection(graph, seed=seed)
        theirs += nx.cut_size(graph, *halves, weight="weight")
        ours += cut_weight(matrix.toarray(), local_kernels.kl(matrix, k=2).labels)
    assert ours <= theirs


@pytest.mark.parametrize("sizes", [(5, 20), (20, 5), (6, 14, 9), (12, 5, 8, 15)])
def test_groups_of_given_sizes_are_found(sizes):
    matrix = matrix_of(nx.random_partition_graph(list(sizes), 0.95, 0.03, seed=0))
    expected = as_sets(np.repeat(np.arange(len(sizes)), sizes))
    assert as_sets(local_kernels.kl(matrix, sizes=sizes).labels) == expected


@pytest.mark.parametrize("k", [2, 3, 7, 30])
def test_groups_are_equal(k):
    sizes = np.bincount(local_kernels.kl(random_matrix(47, 100, k), k=k).labels)
    assert len(sizes) == k
    assert np.ptp(sizes) == 1


@pytest.mark.parametrize(
    ("params", "message"), [({"sizes": (3, 3)}, "add up"), ({"sizes": (5, 5), "k": 3}, "only one")]
)
def test_sizes_that_do_not_fit_are_refused(params, message):
    with pytest.raises(local_kernels.InputError, match=message):
        local_kernels.kl(random_matrix(10, 10, 0), **params)
