import igraph
import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from scipy import sparse

import ncluster
from tests.graphs import edge_table, random_edges
from tests.runs import by_node


def arcs_of(edges, shape):
    """The matrix of the rows, each from its first end to its second."""
    weighted = "weight" in edges.column_names
    weights = edges["weight"].to_numpy() if weighted else np.ones(len(edges))
    matrix = sparse.csr_matrix((weights, (edges["src"].to_numpy(), edges["dst"].to_numpy())), shape)
    return matrix if weighted else (matrix > 0).astype(float)


def singletons(labels):
    return np.unique(np.where(labels >= 0, labels, -1 - np.arange(len(labels))), False, True)[1]


@pytest.mark.parametrize("weights", [None, [0.1, 1, 7]])
def test_directed_modularity_equals_igraph_at_every_level(weights, layout, given):
    edges = random_edges(40, 500, 3, weights)
    fine = np.random.default_rng(0).integers(-1, 12, 40)
    levels = fine // 4, fine // 2, fine
    info = ncluster.cluster(edges, given(*levels, membership=1), directed=True, **layout).info
    graph = igraph.Graph.Weighted_Adjacency(arcs_of(edges, (40, 40)).toarray(), loops=False)
    expected = [graph.modularity(singletons(labels), "weight", directed=True) for labels in levels]
    assert [level["modularity"] for level in info["level_scores"]] == pytest.approx(expected)
    assert info["modularity"] == pytest.approx(expected[1])
    undirected = graph.modularity(singletons(levels[1]), "weight", directed=False)
    assert info["modularity"] != pytest.approx(undirected)


@pytest.mark.parametrize("weights", [None, [0.1, 1, 7]])
def test_barber_modularity_equals_scikit_network(weights, layout, given):
    clustering = pytest.importorskip("sknetwork.clustering")
    edges = random_edges(30, 300, 4, weights)
    edges = edges.set_column(1, "dst", pa.array(edges["dst"].to_numpy() % 20))
    method = given(np.random.default_rng(0).integers(4, size=50))
    result = ncluster.cluster(edges, method, bipartite=True, **layout)
    found = by_node(result)
    rows = np.array([found[f"src:{at}"] for at in range(30)])
    columns = np.array([found[f"dst:{at}"] for at in range(20)])
    # Given the two sides' matrix it would make that symmetric, which is Newman's modularity.
    square = sparse.bmat([[None, arcs_of(edges, (30, 20))], [sparse.csr_matrix((20, 30)), None]])
    expected = clustering.get_modularity(square.tocsr(), np.append(rows, columns))
    assert result.modularity == pytest.approx(expected)


def test_a_method_that_ignores_the_sides_says_so():
    edges = pa.table({"user": [1, 1, 2], "film": [1, 2, 3]})
    notes = ncluster.cluster(edges, "fn", bipartite=True).info["notes"]
    assert any("fn treats both sides alike" in note for note in notes)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "scan"}, "scan cannot take --directed. These methods can: .*given"),
        ({"refine": "fn"}, "--refine would ignore --directed"),
    ],
)
def test_direction_is_never_ignored(options, cause, given):
    with pytest.raises(ncluster.InputError, match=cause):
        ncluster.cluster(edge_table([(1, 2)]), **{"method": given([0, 0])} | options, directed=True)


def test_hubs_left_out_keep_their_role_when_they_are_assigned(layout):
    spokes = [(99, node) for node in range(0, 24, 2)] + [(99, 1)]
    edges = edge_table([*nx.ring_of_cliques(4, 6).edges, *spokes])
    for assign_all, community in ((False, None), (True, 0)):
        result = ncluster.cluster(edges, "leiden", max_degree=9, assign_all=assign_all, **layout)
        assert (by_node(result)[99], by_node(result, "role")[99]) == (community, "hub")
        assert result.info["communities"] == 4
