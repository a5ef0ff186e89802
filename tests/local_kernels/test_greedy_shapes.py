"""What the divisive, agglomerative and annealing kernels and `kl` all do on awkward graphs."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import local_kernels
from tests.graphs import as_sets
from tests.local_kernels.greedy_graphs import matrix_of, modularity_of, random_matrix

HIERARCHICAL = ("gn", "tyler", "radicchi", "fn", "walktrap", "correlation", "donetti")
FREE = (*HIERARCHICAL, "ga", "potts")
ALL = (*FREE, "kl")


def run(name, matrix, **params):
    return getattr(local_kernels, name)(matrix, **params)


@pytest.mark.parametrize("name", ALL)
def test_planted_groups_are_found(name):
    matrix = matrix_of(nx.planted_partition_graph(5, 12, 0.9, 0.015, seed=1))
    assert as_sets(run(name, matrix).labels) == as_sets(np.arange(60) // 12)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("nodes", [2, 3, 4, 9, 40])
def test_a_complete_graph_is_one_community(name, nodes):
    assert not run(name, matrix_of(nx.complete_graph(nodes))).labels.any()


@pytest.mark.parametrize("name", FREE)
def test_components_and_isolated_nodes_stay_apart(name):
    parts = [nx.empty_graph(1), nx.barbell_graph(6, 0), *map(nx.complete_graph, (2, 1, 3))]
    labels = run(name, matrix_of(nx.disjoint_union_all(parts))).labels
    assert as_sets(labels) == as_sets(np.repeat(range(6), [1, 6, 6, 2, 1, 3]))


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("scale", [1e-300, 0.1, 1e300])
def test_the_scale_of_weights_does_not_matter(name, scale):
    matrix = random_matrix(40, 60, 1)
    assert np.array_equal(
        run(name, matrix, seed=3).labels, run(name, matrix * scale, seed=3).labels
    )


@pytest.mark.parametrize("name", ALL)
def test_a_link_of_vanishing_weight_is_cut(name):
    matrix = matrix_of(nx.barbell_graph(5, 0)) * 1e200
    matrix[4, 5] = matrix[5, 4] = 1e-200
    assert as_sets(run(name, matrix).labels) == as_sets(np.arange(10) // 5)


@pytest.mark.parametrize("name", [*HIERARCHICAL, "kl"])
@pytest.mark.parametrize(
    "graph", [nx.star_graph(8), nx.cycle_graph(9), nx.complete_graph(9), nx.grid_2d_graph(3, 3)]
)
def test_every_k_is_met_despite_ties(name, graph):
    for k in (1, 2, 5, 9, 10, 10**30):
        found = run(name, matrix_of(graph), k=k)
        assert found.labels.max() + 1 == min(k, 9)
        assert k <= 9 or any("number of nodes" in warning for warning in found.warnings)


@pytest.mark.parametrize("name", HIERARCHICAL)
def test_k_below_the_number_of_components_warns(name):
    found = run(name, sparse.block_diag([random_matrix(6, 4, 0)] * 3), k=2)
    assert as_sets(found.labels) == as_sets(np.arange(18) // 6)
    assert "components" in found.warnings[0]


@pytest.mark.parametrize("name", HIERARCHICAL)
@pytest.mark.parametrize("k", [None, 7])
def test_levels_nest_and_lie_on_the_curve(name, k):
    matrix = sparse.block_diag([random_matrix(60, 15, 0), random_matrix(9, 3, 1)], format="csr")
    found = run(name, matrix, k=k)
    assert 1 < len(found.levels) <= 5
    assert any(np.array_equal(level, found.labels) for level in found.levels)
    assert found.labels.max() + 1 == (k or found.chosen["k"])
    for coarse, fine in itertools.pairwise(found.levels):
        assert coarse.max() < fine.max() == len(set(zip(coarse, fine, strict=True))) - 1
    curve = dict(zip(*found.details["dendrogram"].values(), strict=True))
    for level in found.levels:
        assert curve[level.max() + 1] == pytest.approx(modularity_of(matrix, level))
