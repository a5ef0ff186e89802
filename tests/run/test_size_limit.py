"""`--max-community-size`."""

import networkx as nx
import numpy as np
import pytest

import ncluster
from ncluster.catalogue import methods
from tests.generated import planted
from tests.graphs import as_sets, edge_table, random_edges
from tests.runs import by_node, score

PATHS = {"one task": {}, "in blocks": {"blocks": 4, "max_local_edges": 10}}
each_path = pytest.mark.parametrize("path", PATHS.values(), ids=PATHS)


def limited(edges, method, limit, **options):
    """The communities, after checking the limit and that they only split the unlimited ones."""
    free = by_node(ncluster.cluster(edges, method, **options))
    found = by_node(ncluster.cluster(edges, method, max_community_size=limit, **options))
    communities = as_sets(found)
    assert [node for node in found if found[node] is None] == [
        node for node in free if free[node] is None
    ]
    assert all(len(nodes) <= limit for nodes in communities)
    assert all(len({free[node] for node in nodes}) == 1 for nodes in communities)
    assert {nodes for nodes in as_sets(free) if len(nodes) <= limit} <= communities
    return communities


@each_path
def test_a_clique_is_cut_but_not_shattered(path):
    edges = edge_table(nx.complete_graph(60).edges)
    assert len(limited(edges, "components", 25, **path)) <= (8 if path else 3)


@each_path
def test_a_star_keeps_some_leaves_with_its_hub(path):
    communities = limited(edge_table(nx.star_graph(999).edges), "components", 100, **path)
    assert [0 in nodes for nodes in communities if len(nodes) > 1] == [True]
    assert max(map(len, communities)) >= 40


def test_the_steps_for_a_star_do_not_grow_with_it():
    options = {"blocks": 4, "max_local_edges": 300, "max_community_size": 100}
    small, large = (
        ncluster.cluster(edge_table(nx.star_graph(leaves).edges), "components", **options).info
        for leaves in (2000, 64_000)
    )
    assert large["traffic"]["by_step"]["number runs"]["steps"] == 1
    assert large["traffic"]["steps"] <= min(small["traffic"]["steps"] + 10, 75)
    assert 50 <= max(size for size, _ in large["sizes"]) <= 100
    assert "a larger --max-local-edges" in large["warnings"][0]


@pytest.mark.parametrize("limit", [1, 2, 7])
@pytest.mark.parametrize("path", [{}, {"blocks": 3, "max_local_edges": 0}])
@pytest.mark.parametrize("weights", [None, [-1, 1, 2], [-1]])
def test_any_limit_holds_with_connected_communities(limit, path, weights):
    edges = random_edges(60, 200, 0, weights)
    graph = nx.Graph(zip(edges["src"].to_pylist(), edges["dst"].to_pylist(), strict=True))
    for nodes in limited(edges, "components", limit, **path):
        assert nx.is_connected(graph.subgraph(nodes))


@each_path
def test_splits_follow_the_structure(path):
    edges, truth = planted(groups=10, size=30, degree=12, p_in=0.85)
    assert score(ncluster.cluster(edges, "components", max_community_size=40, **path), truth) > 0.99


@pytest.mark.parametrize("method", ["auto", "leiden", "lpa", "scan", "fn"])
def test_after_other_methods(method):
    assert methods()[method].output != "cover"
    limited(planted(groups=3, size=20, degree=10, p_in=0.9)[0], method, 8)


def test_levels_end_with_the_limited_communities():
    edges = edge_table(nx.ring_of_cliques(4, 10).edges)
    result = ncluster.cluster(edges, "leiden", max_community_size=5)
    levels = result.levels.sort_by([("level", "ascending"), ("node", "ascending")])
    coarse, fine = levels["community"].to_numpy().reshape(2, 40)
    assert as_sets(coarse) == as_sets(np.arange(40) // 10)
    assert as_sets(fine) == as_sets(by_node(result))


def test_overlapping_methods_are_refused():
    with pytest.raises(ncluster.InputError, match="overlap"):
        ncluster.cluster(edge_table([(0, 1)]), "cpm", max_community_size=5)
