import math

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

import ncluster
from tests.graphs import as_sets, edge_table, random_edges, to_matrix
from tests.runs import by_node

STAY = {"schedule": "synchronous", "iterations": 2}


def networkx_of(edges):
    ids, matrix = to_matrix(edges)
    return nx.relabel_nodes(nx.from_scipy_sparse_array(matrix), dict(enumerate(ids.tolist())))


def with_singletons(result):
    found = by_node(result)
    return [*as_sets(found), *({node} for node, label in found.items() if label is None)]


@pytest.mark.parametrize("blocks", [1, 5])
@pytest.mark.parametrize("weights", [None, [0.1, 1, 7]])
@pytest.mark.parametrize(("method", "params"), [("lpa", STAY), ("cpm", {"k": 3})])
def test_scores_equal_networkx(method, params, weights, blocks):
    edges = random_edges(120, 420, 5, weights)
    result, graph = ncluster.cluster(edges, method, params, blocks=blocks), networkx_of(edges)
    groups, found = with_singletons(result), by_node(result)
    assert result.modularity == pytest.approx(nx.community.modularity(graph, groups), abs=1e-12)
    inside = sum(graph.subgraph(group).size("weight") for group in groups)
    assert result.info["coverage"] == pytest.approx(inside / graph.size("weight"))
    rows = sorted(result.communities.to_pylist(), key=lambda row: row["community"])
    assert [row["community"] for row in rows] == list(range(result.info["communities"]))
    order = []
    for row in (row for row in rows if row["size"]):
        members = sorted(node for node, label in found.items() if label == row["community"])
        order.append((-len(members), members[0]))
        pulls = dict(graph.subgraph(members).degree(weight="weight"))
        assert row["size"] == len(members)
        assert pulls[row["representative"]] == pytest.approx(max(pulls.values()))
        assert row["internal_weight"] == pytest.approx(sum(pulls.values()) / 2)
        assert row["cut_weight"] == pytest.approx(nx.cut_size(graph, members, weight="weight"))
        if row["cut_weight"] > 1e-9:
            assert row["conductance"] == pytest.approx(
                nx.conductance(graph, members, weight="weight")
            )
    assert order == sorted(order)


def test_negative_modularity():
    edges = edge_table(nx.complete_bipartite_graph(3, 3).edges)
    assert ncluster.cluster(edges, "lpa", STAY).modularity == pytest.approx(-0.5)


def test_signed_modularity_equals_its_definition():
    edges = random_edges(60, 50, 2, [-2, 1, 3])
    ids, matrix = to_matrix(edges)
    result = ncluster.cluster(edges, "components", blocks=3)
    labels = np.array([by_node(result)[node] for node in ids.tolist()])
    excess = 0
    for sign in (1, -1):
        layer = np.maximum(sign * matrix.toarray(), 0)
        excess += sign * (layer - np.outer(layer.sum(0), layer.sum(0)) / layer.sum())
    expected = excess[labels[:, None] == labels].sum() / abs(matrix).sum()
    assert result.modularity == pytest.approx(expected, abs=1e-12)


def test_description_length_equals_its_formula():
    result = ncluster.cluster(edge_table(nx.ring_of_cliques(4, 6).edges), "lpa", blocks=3)
    evidence = 60 * math.log(60 / (64 / 4)) + 4 * math.log(4 / (64 * 3 / 4))
    naming = math.log(math.factorial(24) / math.factorial(6) ** 4 * math.comb(23, 3))
    assert result.info["description_length"] == pytest.approx(naming - evidence)


@pytest.mark.parametrize("blocks", [1, 4])
def test_roles_equal_their_definition(blocks):
    edges = edge_table(nx.barabasi_albert_graph(300, 2, seed=1).edges)
    result = ncluster.cluster(edges, "lpa", STAY, roles=True, blocks=blocks)
    graph, found = networkx_of(edges), by_node(result)
    inner = {node: sum(found[other] == found[node] for other in graph[node]) for node in graph}
    for row in result.membership.to_pylist():
        node = row["node"]
        peers = np.array([inner[other] for other in graph if found[other] == found[node]])
        z = (inner[node] - peers.mean()) / peers.std() if peers.std() else 0
        shares = np.bincount([found[other] for other in graph[node]]) / len(graph[node])
        spread = round(1 - (shares**2).sum(), 12)
        limits = (
            {"provincial hub": 0.3, "connector hub": 0.75, "kinless hub": 1}
            if round(z, 12) >= 2.5
            else {"ultra-peripheral": 0.05, "peripheral": 0.62, "connector": 0.8, "kinless": 1}
        )
        assert (row["z_score"], row["participation"]) == pytest.approx((z, spread), abs=1e-9)
        assert row["ga_role"] == next(name for name, limit in limits.items() if spread <= limit)


@pytest.mark.parametrize("blocks", [1, 5])
def test_assign_all_attaches_by_weight_and_keeps_roles(blocks):
    triangles = [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5)]
    rest = [(6, 0, 1.0), (6, 3, 2.0), (7, 6, 1.0), (8, 9, 1.0)]
    edges = edge_table([*((*edge, 1.0) for edge in triangles), *rest])
    nodes = pa.table({"node": [10]})
    result = ncluster.cluster(edges, "cpm", {"k": 3}, assign_all=True, blocks=blocks, nodes=nodes)
    assert as_sets(by_node(result)) == as_sets("aaabbbbbccd")
    assert result.info["unassigned"] == 0
