import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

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
        (np.eye(2), "cannot read a ndarray"),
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
