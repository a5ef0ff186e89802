import doctest
import sys

import networkx as nx
import pandas as pd

import ncluster
from tests.graphs import edge_table, random_edges
from tests.report.pages import parse, table_rows, words

# Two cliques that share node 0, and a node in neither.
BOW = [*nx.windmill_graph(2, 5).edges, (8, 2**63 - 1)]


def test_the_docstrings_examples_hold():
    outcome = doctest.testmod(sys.modules[ncluster.Result.__module__])
    assert outcome.attempted
    assert not outcome.failed


def test_pandas_keeps_ids_exact_beside_unassigned_nodes():
    frame = ncluster.cluster(edge_table(BOW), "cpm").to_pandas()
    assert frame["node"].tolist() == [*range(9), 2**63 - 1]
    assert frame["community"].dtype == pd.Int64Dtype()
    assert frame["community"].isna().tolist() == [False] * 9 + [True]


def test_sets_are_the_components_by_falling_size():
    edges = random_edges(300, 200, seed=4)
    graph = nx.Graph(zip(edges["src"].to_pylist(), edges["dst"].to_pylist(), strict=True))
    expected = sorted(nx.connected_components(graph), key=lambda nodes: (-len(nodes), min(nodes)))
    assert ncluster.cluster(edges, "components", blocks=3).to_sets() == expected


def test_sets_overlap_where_communities_do():
    assert ncluster.cluster(edge_table(BOW), "cpm").to_sets() == [{0, 1, 2, 3, 4}, {0, 5, 6, 7, 8}]


def test_a_result_prints_its_figures_and_its_names_as_text():
    result = ncluster.cluster(edge_table([("<b>", "x"), ("007", "y"), ("007", "z")]), "components")
    assert repr(result) == (
        "<ncluster.Result: 2 communities by components, 5 nodes, 3 edges, modularity 0.4444>"
    )
    assert table_rows(parse(result._repr_html_()))[1:] == [
        ["0", "3", "2", "0", "0", "007"],
        ["1", "2", "1", "0", "0", "<b>"],
    ]


def test_an_empty_result_converts_and_prints():
    result = ncluster.cluster(edge_table([(1, 2)]).slice(0, 0), "components")
    assert result.to_sets() == []
    assert result.to_pandas().shape == (0, 3)
    assert "0 communities" in repr(result)
    assert "no edges" in words(parse(result._repr_html_()))
