import igraph
import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

import local_kernels
from local_kernels.agglomerative.linkage import COMPLETE, MODULARITY
from local_kernels.agglomerative.loop import agglomerate
from local_kernels.core.csr import from_scipy
from local_kernels.core.dendrogram import cut
from tests.graphs import as_sets
from tests.local_kernels.greedy_graphs import (
    CLASSICS,
    matrix_of,
    modularity_of,
    public,
    random_matrix,
)

# On the dolphins ties decide: igraph gives 0.480 to 0.515 as the nodes are shuffled.
FN_ANSWERS = [(0.3807, 3), (0.4955, 4), (0.5497, 6), (0.5020, 4), (0.4389, 4)]
WALKTRAP_ANSWERS = [(0.3532, 5), (0.4888, 4), (0.6029, 10), (0.5070, 4), (0.4384, 11)]


@pytest.mark.parametrize(
    ("kernel", "answers"), [("fn", FN_ANSWERS), ("walktrap", WALKTRAP_ANSWERS)]
)
def test_known_answers(kernel, answers):
    for name, answer in zip(CLASSICS, answers, strict=True):
        found = getattr(local_kernels, kernel)(public(name))
        assert (round(modularity_of(public(name), found.labels), 4), found.chosen["k"]) == answer


@pytest.mark.parametrize(("ours", "theirs"), [("cnm", "fastgreedy"), ("walktrap", "walktrap")])
@pytest.mark.parametrize("seed", range(4))
def test_weighted_levels_equal_igraphs(seed, ours, theirs):
    matrix = random_matrix(90, 100 * seed, seed)
    graph = igraph.Graph.Weighted_Adjacency(matrix.toarray(), mode="undirected")
    tree = getattr(graph, f"community_{theirs}")(weights="weight")
    for k in (2, 5, 20, 60):
        labels = getattr(local_kernels, ours)(matrix, k=k).labels
        assert as_sets(labels) == as_sets(tree.as_clustering(k).membership)


@pytest.mark.parametrize("seed", range(6))
def test_every_merge_of_fn_gains_most_among_hubs_and_ties(seed):
    matrix = matrix_of(nx.barabasi_albert_graph(150, 1 + seed, seed=seed))
    shares = matrix.toarray() / matrix.sum()
    tree = agglomerate(from_scipy(matrix), MODULARITY)
    assert len(tree.ones) == 149
    for kept, gone in zip(*tree, strict=True):
        gains = np.where(shares > 0, shares - np.outer(shares.sum(0), shares.sum(0)), -1)
        np.fill_diagonal(gains, -1)
        assert gains[kept, gone] == pytest.approx(gains.max(), abs=1e-12)
        for lines in (shares, shares.T):
            lines[kept], lines[gone] = lines[kept] + lines[gone], 0


@pytest.mark.parametrize("seed", range(3))
def test_correlation_equals_scipys_average_linkage(seed):
    matrix = random_matrix(70, 500, seed)
    tree = hierarchy.linkage(pdist(matrix.toarray(), "correlation"), "average")
    for k in (3, 10, 40):
        expected = as_sets(hierarchy.fcluster(tree, k, "maxclust"))
        assert as_sets(local_kernels.correlation(matrix, k=k).labels) == expected


def test_correlation_finds_the_sides_of_a_bipartite_graph():
    labels = local_kernels.correlation(matrix_of(nx.complete_bipartite_graph(4, 3)), k=2).labels
    assert labels.tolist() == [0, 0, 0, 0, 1, 1, 1]


def test_complete_linkage_equals_scipys():
    points = np.random.default_rng(0).normal(size=(30, 4))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    graph = from_scipy(sparse.csr_array(np.ones((30, 30))))
    ours = agglomerate(graph, COMPLETE, (points @ points.T).astype(np.float32))
    theirs = hierarchy.linkage(points, "complete", "cosine")
    for k in range(1, 30):
        expected = as_sets(hierarchy.fcluster(theirs, k, "maxclust"))
        assert as_sets(cut(graph, ours, k).labels) == expected


def test_donetti_reaches_the_papers_modularity_on_karate():
    matrix = matrix_of(nx.Graph(nx.karate_club_graph().edges))
    assert modularity_of(matrix, local_kernels.donetti(matrix).labels) >= 0.41


def test_a_long_curve_is_thinned_and_keeps_its_peak():
    matrix = random_matrix(3000, 1000, 0)
    found = local_kernels.fn(matrix)
    curve = found.details["dendrogram"]
    assert len(curve["communities"]) <= 500
    assert curve["communities"][np.argmax(curve["modularity"])] == found.chosen["k"]
