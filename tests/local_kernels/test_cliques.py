import networkx as nx
import numpy as np
import pytest

import local_kernels
from local_kernels.cliques import percolation
from local_kernels.core.errors import LimitError
from tests.graphs import as_sets
from tests.local_kernels.greedy_graphs import matrix_of, public

SEARCHES = ("by_faces", "by_maximal_cliques")


def communities(found):
    nodes, labels = found.cover.T
    return sorted(nodes[labels == label].tolist() for label in np.unique(labels))


def expected_communities(graph, k):
    return sorted(map(sorted, nx.community.k_clique_communities(graph, k)))


def glued_cliques(seed, nodes=70):
    random, graph = np.random.default_rng(seed), nx.empty_graph(nodes)
    for size in random.integers(2, 9, 25):
        graph.update(nx.complete_graph(random.choice(nodes, size, replace=False).tolist()))
    return graph


@pytest.mark.parametrize("unused", SEARCHES)
@pytest.mark.parametrize("seed", range(8))
def test_each_search_equals_networkx(unused, seed, monkeypatch):
    monkeypatch.setattr(percolation, unused, lambda *_: None)
    graphs = nx.gnp_random_graph(35, 0.1 + 0.05 * seed, seed), glued_cliques(seed)
    for graph in (*graphs, nx.random_geometric_graph(80, 0.2, seed=seed)):
        for k in range(2, 8):
            found = local_kernels.cpm(matrix_of(graph), k=k)
            assert communities(found) == expected_communities(graph, k)


@pytest.mark.parametrize("k", [3, 60, 69, 70, 71, 139, 141, 10**30])
def test_cliques_wider_than_a_machine_word(k):
    graph = nx.compose(nx.complete_graph(140), nx.complete_graph(range(71, 220)))
    graph.remove_edges_from([(0, 1), (100, 101), (200, 210)])
    found = local_kernels.cpm(matrix_of(graph), k=k)
    assert communities(found) == expected_communities(graph, k)


@pytest.mark.parametrize(
    ("name", "k", "sizes"),
    [
        ("karate", 3, [25, 6, 3]),
        ("dolphins", 4, [9, 8, 7, 4]),
        ("polbooks", 4, [36, 34, 7, 7, 5, 4]),
    ],
)
def test_known_sizes(name, k, sizes):
    found = local_kernels.cpm(public(name), k=k)
    assert sorted(map(len, communities(found)), reverse=True) == sizes


@pytest.mark.parametrize("seed", range(8))
def test_the_primary_community_is_the_largest_and_then_the_first(seed):
    graph = glued_cliques(seed, nodes=120)
    ranked = sorted(expected_communities(graph, 4), key=lambda nodes: (-len(nodes), nodes))
    primary = [
        next((rank for rank, nodes in enumerate(ranked) if node in nodes), -1)
        for node in range(120)
    ]
    assert as_sets(local_kernels.cpm(matrix_of(graph), k=4).labels) == as_sets(primary)


@pytest.mark.parametrize("seed", range(4))
def test_pruned_pieces_give_the_same_primary_communities(seed):
    graph = nx.random_geometric_graph(150, 0.1, seed=seed)
    pruned, by_component = nx.k_truss(graph, 4), set()
    for component in map(sorted, nx.connected_components(pruned)):
        by_component |= as_sets(
            local_kernels.cpm(matrix_of(pruned.subgraph(component)), k=4).labels, component
        )
    assert by_component == as_sets(local_kernels.cpm(matrix_of(graph), k=4).labels)


def test_a_graph_without_cliques_says_so():
    found = local_kernels.cpm(matrix_of(nx.cycle_graph(6)))
    assert (found.labels == -1).all()
    assert found.cover.shape == (0, 2)
    assert "no clique" in found.warnings[0]


def test_billions_of_maximal_cliques_are_done_for_a_small_k_and_refused_for_a_large(monkeypatch):
    monkeypatch.setattr(percolation, "MAX_STEPS", 50_000_000)
    matrix = matrix_of(nx.complete_multipartite_graph(*[3] * 20))
    assert communities(local_kernels.cpm(matrix, k=4)) == [list(range(60))]
    with pytest.raises(LimitError, match="too many cliques"):
        local_kernels.cpm(matrix, k=12)
