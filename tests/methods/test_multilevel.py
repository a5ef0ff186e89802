"""Leiden, Louvain and `auto` as block programs."""

import itertools
from collections import Counter

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

from ncluster.methods.multilevel import contraction
from tests.generated import lfr, planted
from tests.graphs import as_sets, edge_table, public_edges, random_edges
from tests.runs import by_node, cluster, score

METHODS = ["leiden", "louvain", "auto"]
PATHS = {
    "one task": {"blocks": 3},
    "two blocks": {"blocks": 2, "max_local_edges": 0},
    "never fits": {"blocks": 3, "max_local_edges": 0},
}
each_path = pytest.mark.parametrize("path", PATHS.values(), ids=PATHS)
each_method = pytest.mark.parametrize("method", METHODS)


def levels_of(result):
    levels = {}
    for row in result.levels.to_pylist():
        levels.setdefault(row["level"], {})[row["node"]] = row["community"]
    return [levels[depth] for depth in range(len(levels))]


def as_table(labels):
    return pa.table({"node": list(labels), "community": list(labels.values())})


@each_method
@pytest.mark.parametrize("path", [{}, {"blocks": 3, "max_local_edges": 0}])
@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(1, 1), (2, 2)], [{1}, {2}]),
        ([(0, 1)], [{0, 1}]),
        ([(0, 1), (1, 2), (2, 0)], [{0, 1, 2}]),
        ([(0, leaf) for leaf in range(1, 200)], [range(200)]),
        (list(nx.complete_graph(12).edges), [range(12)]),
        (list(nx.barbell_graph(6, 0).edges), [range(6), range(6, 12)]),
        ([(0, 1, -1.0), (1, 2, -1.0)], [{0}, {1}, {2}]),
        ([(0, 1, 2e-90), (1, 2, -1e-90), (2, 3, 2e-90)], [{0, 1}, {2, 3}]),
    ],
)
def test_obvious_graphs(method, path, rows, expected):
    found = by_node(cluster(edge_table(rows), method, **path))
    assert as_sets(found) == set(map(frozenset, expected))


@each_method
def test_no_rows(method):
    nothing = pa.array([], pa.int64())
    edges = pa.table({"src": nothing, "dst": nothing})
    assert not by_node(cluster(edges, method, blocks=3, max_local_edges=0))


@each_method
@each_path
@pytest.mark.parametrize("weights", [None, [-3, -0.5, 1, 2.5]])
def test_communities_are_connected_and_levels_nest(method, path, weights):
    edges = random_edges(900, 2500, 3, weights)
    result = cluster(edges, method, **path)
    found, graph = by_node(result), nx.Graph()
    graph.add_nodes_from(found)
    rows = edges.to_pylist()
    graph.add_edges_from((row["src"], row["dst"]) for row in rows if row.get("weight", 1) > 0)
    if method != "louvain":
        assert all(nx.is_connected(graph.subgraph(nodes)) for nodes in as_sets(found))
    if method != "auto":
        levels = levels_of(result)
        assert levels[0] == found
        assert len(levels) > 1
        for coarse, fine in itertools.pairwise(levels):
            pairs = {(coarse[node], fine[node]) for node in found}
            assert len(pairs) == len(set(fine.values())) > len(set(coarse.values()))


@pytest.mark.parametrize("graph", [nx.cycle_graph(600), nx.grid_2d_graph(25, 25)])
def test_exact_ties_end_in_few_steps_with_a_good_answer(graph):
    edges = edge_table(nx.convert_node_labels_to_integers(graph).edges)
    result = cluster(edges, "leiden", blocks=16, max_local_edges=0)
    reference = nx.community.modularity(graph, nx.community.louvain_communities(graph, seed=0))
    assert result.info["modularity"] > reference - 0.01
    assert result.info["traffic"]["steps"] < 150


@pytest.mark.parametrize("seed", [0, 1])
def test_contracted_nodes_spread_evenly_over_the_blocks(seed, monkeypatch):
    rows, thin = [], contraction.thin

    def counted(level, *rest):
        rows.append(level.nodes)
        return thin(level, *rest)

    monkeypatch.setattr(contraction, "thin", counted)
    edges = edge_table(nx.ring_of_cliques(800, 6).edges)
    cluster(edges, "leiden", blocks=4, max_local_edges=0, seed=seed)
    assert max(rows[:4]) < 1.25 * np.mean(rows[:4])


@pytest.mark.parametrize("seed", range(3))
def test_blocks_lose_little_modularity(seed):
    edges = public_edges("as-22july06")
    whole = cluster(edges, "leiden", seed=seed).info
    result = cluster(edges, "leiden", seed=seed, blocks=16, max_local_edges=whole["edges"] // 20)
    assert result.info["modularity"] > whole["modularity"] - 0.005


@each_method
@each_path
def test_signed_groups(method, path):
    edges, truth = planted(groups=6, size=60, degree=16, p_in=0.4, signed=True, noise=0.03)
    assert score(cluster(edges, method, **path), truth) > 0.98


@each_path
def test_the_constant_potts_objective_has_no_resolution_limit(path):
    edges = edge_table([(*edge, 1e6) for edge in nx.ring_of_cliques(300, 5).edges])
    result = cluster(edges, "leiden", {"objective": "cpm", "resolution": 2e5}, **path)
    assert as_sets(by_node(result)) == as_sets(np.arange(1500) // 5)


@pytest.mark.parametrize(
    ("mixing", "path", "least"),
    [
        (0.1, "one task", 0.99),
        (0.6, "one task", 0.99),
        (0.7, "one task", 0.97),
        (0.3, "two blocks", 0.99),
        (0.6, "never fits", 0.98),
    ],
)
def test_auto_on_lfr(mixing, path, least):
    edges, truth = lfr(mixing=mixing)
    result = cluster(edges, **PATHS[path])
    assert score(result, truth) >= least
    assert not result.info["warnings"]


@each_path
def test_auto_warns_on_a_random_graph(path):
    info = cluster(random_edges(500, 5000, 0), **path).info
    assert "no significant" in info["warnings"][0]
    assert info["modularity"] > 0.1


@pytest.mark.parametrize("method", ["leiden", "auto"])
@each_path
def test_a_warm_start_keeps_communities_after_a_small_change(method, path):
    edges, _ = lfr(mixing=0.3)
    before = by_node(cluster(edges, method, **path))
    kept = edges.filter(np.random.default_rng(0).random(len(edges)) > 0.01)
    added = random_edges(len(before), len(edges) - len(kept), 1).cast(edges.schema)
    params = {"initial": as_table(before)}
    after = by_node(cluster(pa.concat_tables([kept, added]), method, params, **path))
    overlaps = Counter((before[node], after[node]) for node in before)
    matched = nx.max_weight_matching(
        nx.Graph((old, ~new, {"weight": shared}) for (old, new), shared in overlaps.items())
    )
    assert sum(overlaps[max(pair), ~min(pair)] for pair in matched) >= 0.98 * len(before)


@pytest.mark.parametrize("method", ["leiden", "auto"])
@each_path
@pytest.mark.parametrize("stale", ["glued and halved", "all in one", "random"])
def test_a_warm_start_still_splits_and_merges(method, path, stale):
    edges, truth = planted(groups=12, size=40, degree=14, p_in=0.8)
    start = {
        "glued and halved": lambda node, group: {1: 0, 2: 2 + 20 * (node % 2)}.get(group, group),
        "all in one": lambda node, group: 0,
        "random": lambda node, group: node * 7919 % 11,
    }[stale]
    initial = as_table({node: start(node, group) for node, group in truth.items()})
    assert score(cluster(edges, method, {"initial": initial}, **path), truth) > 0.99


@each_method
@each_path
def test_a_warm_start_finds_one_split_among_many_communities(method, path):
    """Its gain is tiny beside the graph's weight, and beside the community's."""
    cliques = nx.disjoint_union_all([nx.complete_graph(12)] * 300)
    cliques.add_edge(0, 12)
    initial = as_table({node: max(node // 12, 1) for node in cliques})
    params = {"initial": initial} | ({} if method == "auto" else {"resolution": 4})
    result = cluster(edge_table(cliques.edges), method, params, **path)
    assert as_sets(by_node(result)) == as_sets(np.arange(3600) // 12)


@each_method
def test_as_a_refining_kernel(method):
    edges = edge_table(nx.ring_of_cliques(8, 8).edges)
    result = cluster(edges, "components", refine=method)
    assert as_sets(by_node(result)) == as_sets(np.arange(64) // 8)
