import networkx as nx
import numpy as np
import pytest

import ncluster
from ncluster.scoring import collapse
from tests.generated import lfr
from tests.graphs import edge_table, random_edges, to_matrix


def warnings_for_one_community(edges, given, **options):
    method = given(np.zeros(len(to_matrix(edges)[0])))
    warnings = ncluster.cluster(edges, method, **options).info["warnings"]
    return [warning for warning in warnings if "clear structure" in warning]


def test_a_giant_with_structure_is_reported_alike_in_every_layout(layout, given):
    (warning,) = warnings_for_one_community(
        edge_table(nx.ring_of_cliques(8, 8).edges), given, **layout
    )
    assert "64 nodes takes 100% of the edges" in warning
    assert "modularity 0.84. Try --method auto or --method leiden" in warning


PLAIN = {
    "clique": lambda: edge_table(nx.complete_graph(60).edges),
    "star": lambda: edge_table(nx.star_graph(500).edges),
    "biclique": lambda: edge_table(nx.complete_bipartite_graph(30, 40).edges),
    "sparse": lambda: random_edges(2000, 3000, 0),
    "middling": lambda: random_edges(2000, 16000, 0),
    "dense": lambda: random_edges(200, 8000, 0),
    "weighted": lambda: random_edges(500, 5000, 0, [1, 2, 3]),
    "skewed weights": lambda: random_edges(500, 5000, 0, np.random.default_rng(0).pareto(1.2, 999)),
    "hubs": lambda: edge_table(nx.barabasi_albert_graph(2000, 3, seed=0).edges),
}


@pytest.mark.parametrize("sample", [2**19, 1500])
@pytest.mark.parametrize("name", PLAIN)
def test_a_graph_without_structure_may_be_one_community(name, sample, given, monkeypatch):
    monkeypatch.setattr(collapse, "SAMPLE_EDGES", sample)
    assert not warnings_for_one_community(PLAIN[name](), given, blocks=3, max_local_edges=0)


def test_a_sample_shows_the_structure(given, monkeypatch):
    edges = lfr(nodes=3000)[0]
    monkeypatch.setattr(collapse, "SAMPLE_EDGES", len(edges) // 8)
    assert warnings_for_one_community(edges, given, blocks=3, max_local_edges=0)


def test_only_a_giant_costs_steps(given):
    edges, options = edge_table(nx.ring_of_cliques(8, 8).edges), {"blocks": 3, "max_local_edges": 0}
    split, giant = (
        ncluster.cluster(edges, given(np.arange(64) // size), **options).info["traffic"]["steps"]
        for size in (32, 64)
    )
    assert giant - split == 3


def test_a_giant_that_was_asked_for_is_no_collapse():
    edges = edge_table(nx.ring_of_cliques(8, 8).edges)
    assert not ncluster.cluster(edges, "components").info["warnings"]
    assert not ncluster.cluster(edges, "fn", {"k": 1}).info["warnings"]
    (warning,) = ncluster.cluster(edges, "leiden", {"resolution": 0.001}).info["warnings"]
    assert "a higher -p resolution" in warning
