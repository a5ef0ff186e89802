from uuid import UUID

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

import ncluster
from local_kernels.core.errors import InputError
from tests.io.reading import nodes, opened, rows, tuples


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (pd.DataFrame({"Source": ["a"], "Target": ["b"], "x": [object()]}), [("a", "b")]),
        (pd.DataFrame([[1, 2, 3]]), [(1, 2)]),
        (
            pd.DataFrame({"src": [1], "dst": [2], "weight": [3]}).set_index(["src", "dst"]),
            [(1, 2, 3)],
        ),
        (pd.DataFrame({"src": [1, None], "dst": [2, 3]}), [(1, 2), (None, 3)]),
        (
            pd.DataFrame({"src": [1, "a", None], "dst": [2, 1, 2]}),
            [("1", "2"), ("a", "1"), (None, "2")],
        ),
        (pd.DataFrame({"src": [1, 2], "dst": ["a", "1"]}), [("1", "a"), ("2", "1")]),
        (pd.DataFrame({"src": [(0, 1)], "dst": [(1, 1)]}), [("(0, 1)", "(1, 1)")]),
        (pd.DataFrame({"src": ["a"], "dst": ["b"]}, dtype="category"), [("a", "b")]),
        (pd.DataFrame({"src": [], "dst": []}), []),
        (pa.record_batch({"from": [1], "to": [2]}), [(1, 2)]),
    ],
)
def test_tables(table, expected):
    assert rows(table) == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (pd.DataFrame({"src": [2**53 + 1, None], "dst": [2, 3]}), "two may have merged"),
        (pd.DataFrame({"src": [1.5], "dst": [2]}), "has fractions"),
        (pd.DataFrame({"src": [1], "dst": [2], "weight": [object()]}), "'weight' holds values"),
        (nx.Graph([(1, "1")]), "1 and '1' differ but have the same text"),
        (nx.Graph([("1", 1)]), "'1' and 1 differ but have the same text"),
        (nx.Graph([(1, 2, {"weight": "3"})]), "weights must be numbers"),
        (sparse.eye_array(2, dtype=complex), "real matrix"),
        (iter([(1, 2)]), "cannot read a list_iterator"),
        ([(1, 2), (3,)], r"must be a pair of nodes.*\(3,\)"),
        (["ab", "cd"], "must be a pair of nodes"),
        ([([1], 2)], "must be a pair of nodes"),
        ([(1, 2, "heavy")], "weights must be numbers"),
        (np.arange(10).reshape(2, 5), "transpose"),
        (np.array([[0.5, 1, 1], [1, 2, 1]]), "has fractions"),
        (np.arange(4), "real matrix"),
        ("table:edges", "only Spark can read"),
    ],
)
def test_faults_name_their_cause(given, message):
    with pytest.raises(InputError, match=message):
        opened(given)


def test_sparse_matrices():
    matrix = sparse.coo_array(([2, 3, 0], ([0, 0, 1], [1, 1, 2])), shape=(4, 4))
    assert (rows(matrix), nodes(opened(matrix))) == ([(0, 1, 5.0)], [0, 1, 2, 3])
    assert matrix.nnz == 3
    assert rows(sparse.csr_matrix(matrix) > 0) == [(0, 1)]
    wide = sparse.csr_array([[1, 0]])
    assert rows(wide) == [("row:0", "column:0")]
    assert nodes(opened(wide)) == ["row:0", "column:0", "column:1"]


def test_networkx_graphs():
    graph = nx.MultiDiGraph([(2, 1, {"weight": 0.5, "cost": 4}), (2, 1)])
    graph.add_node(7, club="a", shape=object())
    assert rows(graph) == [(2, 1, 0.5), (2, 1, 1.0)]
    assert rows(graph, weight="cost") == [(2, 1, 4.0), (2, 1, 1.0)]
    assert tuples(opened(graph).attributes.read()) == [(2, None), (1, None), (7, "a")]
    assert rows(nx.grid_2d_graph(1, 2)) == [("(0, 0)", "(0, 1)")]
    assert rows(nx.Graph()) == []


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([(0, 1), (1, 0)], [(0, 1), (1, 0)]),
        ([[1, 2], [2, 3]], [(1, 2), (2, 3)]),
        ([("a", "b", 2), ("b", "c")], [("a", "b", 2), ("b", "c", 1)]),
        ({(1, 2**63)}, [(1, 2**63)]),
        ([(1, None), (float("nan"), 2)], [(1, None), (None, 2)]),
        (nx.Graph([(1, 2, {"weight": 3})]).edges(data=True), [(1, 2, 3)]),
        (nx.path_graph(3).edges, [(0, 1), (1, 2)]),
        (np.array([[5, 6], [6, 7], [7, 8]], np.uint8), [(5, 6), (6, 7), (7, 8)]),
        (np.array([[0, 1, 0.5], [1, 2, 2], [2, 0, 1]]), [(0, 1, 0.5), (1, 2, 2), (2, 0, 1)]),
        (np.array([("a", "b", 0.5)]), [("a", "b", 0.5)]),
        (np.array([(2, 1)], [("to", int), ("from", int)]), [(1, 2)]),
        ([], []),
    ],
)
def test_pairs_and_triples(given, expected):
    assert rows(given) == expected


def test_an_array_of_triples_gives_integer_ids():
    assert opened(np.array([[0, 1, 0.5]])).rows.schema.types[:2] == [pa.int64()] * 2


def test_igraph_graphs_are_read_as_their_networkx_copies_are():
    graph = igraph.Graph.Famous("Zachary")
    graph.es["weight"] = list(range(1, 79))
    graph.add_vertex()
    expected = sorted(graph.to_networkx().edges(data="weight"))
    assert (sorted(rows(graph)), nodes(opened(graph))) == (expected, list(range(35)))
    named = igraph.Graph.TupleList([("b", "a"), ("a", "c")], directed=True)
    assert rows(named, directed=True) == [("b", "a"), ("a", "c")]
    named.vs["name"] = ["x", "x", "y"]
    assert rows(named) == [(0, 1), (1, 2)]
    assert tuples(opened(named).attributes.read()) == [(0, "x"), (1, "x"), (2, "y")]


@pytest.mark.parametrize(
    "rename",
    [lambda n: (n // 6, n % 6), lambda n: n if n % 2 else f"n{n}", lambda n: UUID(int=n)],
)
def test_sets_hold_the_graphs_own_nodes(rename):
    graph = nx.relabel_nodes(nx.karate_club_graph(), rename)
    for given in (graph, list(graph.edges(data="weight"))):
        result = ncluster.cluster(given, "lpa")
        assert nx.community.modularity(graph, result.to_sets()) == pytest.approx(result.modularity)


def test_an_undirected_graph_has_no_directions_to_use():
    for graph in (nx.path_graph(3), igraph.Graph([(0, 1)])):
        with pytest.raises(InputError, match="leave out --directed"):
            opened(graph, directed=True)


def test_a_two_sided_graph_is_turned_to_have_one_side_first():
    graph = nx.Graph([("film", 1), (2, "film"), (2, "play")])
    graph.add_node(3)
    with pytest.raises(InputError, match="each edge must join the two sides"):
        opened(nx.path_graph(3), bipartite=True)
    nx.set_node_attributes(graph, {node: int(isinstance(node, str)) for node in graph}, "bipartite")
    assert rows(graph, bipartite=True) == [("1", "film"), ("2", "film"), ("2", "play")]
    result = ncluster.cluster(graph, "components", bipartite=True)
    assert result.to_sets() == [{1, 2, "film", "play"}, {3}]
    assert result.membership["bipartite"].null_count == 0


def test_a_stream_can_be_opened_twice():
    stream = pa.table({"src": [1], "dst": [2]}).to_reader()
    assert rows(stream) == rows(stream) == [(1, 2)]
