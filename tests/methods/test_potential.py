"""Communities by topological potential, under the paper's rule."""

from collections import Counter

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

import ncluster
from ncluster.methods.potential import boundary, vote
from tests.graphs import as_sets, edge_table, public_edges, public_truth, random_edges
from tests.methods import naive_potential as naive
from tests.runs import by_node, score

IN_BLOCKS = {"blocks": 7, "max_local_edges": 0}


def shuffled(graph, seed=0):
    names = np.random.default_rng(seed).permutation(len(graph)).tolist()
    return nx.relabel_nodes(graph, dict(zip(graph, names, strict=True)))


def run(graph, params=None, masses=None, **options):
    nodes = {"node": list(graph)} | ({"size": [masses[node] for node in graph]} if masses else {})
    params = {"ascent": "any"} | (params or {}) | ({"mass": "size"} if masses else {})
    return ncluster.cluster(
        edge_table(graph.edges), "potential", params, nodes=pa.table(nodes), **options
    )


def with_role(result, *roles):
    return {node for node, role in by_node(result, "role").items() if role in roles}


def everything(result):
    return sorted(result.membership.to_pylist(), key=str), sorted(result.cover.to_pylist(), key=str)


def assert_follows_the_definition(graph, result):
    heights, communities = by_node(result, "potential"), by_node(result)
    peaks, attracted = naive.attractions(graph, heights, result.info["details"]["reach"])
    assert with_role(result, "representative") == peaks
    assert with_role(result, "boundary", "overlap") == {n for n in graph if len(attracted[n]) > 1}
    inner = {node: min(groups) for node, groups in attracted.items() if len(groups) == 1}
    assert as_sets(inner) == as_sets({node: communities[node] for node in inner})
    expected = {(node, communities[node]) for node in inner}
    for node in set(graph) - set(inner):
        winners, tied = naive.vote(graph, heights, communities, node)
        assert communities[node] in winners
        expected |= {(node, community) for community in tied}
    assert {(row["node"], row["community"]) for row in result.cover.to_pylist()} == expected
    memberships = Counter(node for node, _ in expected)
    assert with_role(result, "overlap") == {node for node in graph if memberships[node] > 1}


@pytest.mark.parametrize(
    ("name", "sigma", "peaks", "boundary_nodes", "overlap", "sizes"),
    [
        ("karate", 1.019, {1, 34}, 17, {3, 10}, [18, 16]),
        ("dolphins", 1.303, {15, 18, 21}, 13, {40}, [42, 20]),
    ],
)
def test_the_papers_graphs(name, sigma, peaks, boundary_nodes, overlap, sizes):
    result = ncluster.cluster(public_edges(name), "potential")
    assert (result.info["params"]["sigma"], result.info["params"]["ascent"]) == (sigma, "any")
    assert with_role(result, "representative") == peaks
    assert len(with_role(result, "boundary", "overlap")) == boundary_nodes
    assert with_role(result, "overlap") == overlap
    assert [len(group) for group in sorted(as_sets(by_node(result)), key=len)[::-1]] == sizes
    assert score(result, public_truth(name)) == pytest.approx(1)
    assert not result.info["warnings"]


SHAPES = {
    "sparse": lambda seed: nx.gnm_random_graph(120, 130, seed),
    "tree": lambda seed: nx.random_labeled_tree(120, seed=seed),
    "ring": lambda seed: nx.watts_strogatz_graph(150, 4, 0.05, seed),
    "geometric": lambda seed: nx.random_geometric_graph(150, 0.12, seed=seed),
    "caves": lambda seed: nx.relaxed_caveman_graph(12, 6, 0.15, seed),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("sigma", [0.5, 1.0, 1.4, 2.0, 2.8, None])
def test_it_follows_the_definition_in_any_blocks(shape, sigma):
    seed = int(10 * (sigma or 0))
    graph = shuffled(SHAPES[shape](seed))
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    whole = run(graph, {"sigma": sigma})
    assert_follows_the_definition(graph, whole)
    split = run(graph, {"sigma": sigma}, blocks=7, max_local_edges=(0, 60, 10**6)[seed % 3])
    assert everything(split) == everything(whole)
    assert split.info["details"] == whole.info["details"]


@pytest.mark.parametrize("seed", range(3))
def test_masses_with_many_ties(seed):
    graph = shuffled(nx.grid_2d_graph(12, 12), seed)
    draws = np.random.default_rng(seed).choice([0, 0, 0, 0.1, 0.7], len(graph))
    masses = dict(zip(graph, draws.tolist(), strict=True))
    whole = run(graph, {"sigma": 0.5}, masses)
    assert by_node(whole, "potential") == pytest.approx(naive.potentials(graph, 0.5, masses))
    assert_follows_the_definition(graph, whole)
    assert everything(run(graph, {"sigma": 0.5}, masses, **IN_BLOCKS)) == everything(whole)


def test_a_plateau_between_two_summits_is_boundary_not_a_peak():
    graph = nx.barbell_graph(5, 21)
    result = run(graph, {"sigma": 0.5}, **IN_BLOCKS)
    assert with_role(result, "representative") == {4, 26}
    assert with_role(result, "overlap") == {15, 16}
    assert_follows_the_definition(graph, result)


def test_sketched_results_do_not_depend_on_blocks_either():
    edges, params = random_edges(400, 600, 1), {"budget": 0, "ascent": "any"}
    whole = ncluster.cluster(edges, "potential", params)
    assert everything(ncluster.cluster(edges, "potential", params, **IN_BLOCKS)) == everything(
        whole
    )
    assert any("HyperLogLog" in note for note in whole.info["notes"])


@pytest.mark.parametrize("graph", [nx.path_graph(5000), nx.grid_2d_graph(60, 60)])
def test_a_long_plateau_is_one_peak_in_bounded_rounds(graph):
    result = run(shuffled(graph), **IN_BLOCKS)
    assert result.info["communities"] == 1
    assert any("still falling" in warning for warning in result.info["warnings"])
    assert result.info["traffic"]["steps"] < 250


def test_a_long_slope_below_a_watershed_is_all_boundary_in_bounded_rounds():
    slope = np.random.default_rng(0).permutation(2000).tolist()
    graph = nx.Graph([(slope[-1], 2000), (slope[-1], 2001)])
    nx.add_path(graph, slope)
    masses = {node: place for place, node in enumerate(slope)} | {2000: 9000, 2001: 8000}
    result = run(graph, {"sigma": 0.3}, masses, **IN_BLOCKS)
    assert with_role(result, "boundary", "overlap") == set(slope)
    assert as_sets(by_node(result)) == {frozenset([*slope, 2000]), frozenset([2001])}
    assert result.info["traffic"]["steps"] < boundary.PATIENCE + vote.MAX_ROUNDS + 150
    assert any("had not settled" in warning for warning in result.info["warnings"])
    assert any("one task traced" in warning for warning in result.info["warnings"])


def test_a_large_hub_is_sketched_rather_than_squared():
    leaves = np.arange(1, 100_001)
    star = pa.table({"src": 0 * leaves, "dst": leaves})
    result = ncluster.cluster(star, "potential", {"ascent": "any"}, blocks=3)
    assert result.info["details"]["exact_hops"] == 1
    assert with_role(result, "representative") == {0}


def test_a_collapse_is_reported_with_a_way_out():
    result = run(nx.barabasi_albert_graph(300, 4, seed=0), {"sigma": 1.4})
    assert result.info["communities"] == 1
    (warning,) = result.info["warnings"]
    assert "collapsed into one community" in warning
    assert "sigma=0.94" in warning


@pytest.mark.parametrize("options", [{}, IN_BLOCKS])
@pytest.mark.parametrize(
    ("rows", "groups"),
    [
        ([("a", "b"), ("b", "c"), ("c", "a")], ["abc"]),
        ([("a", "b"), ("c", "d"), ("e", "e")], ["ab", "cd", "e"]),
        ([("a", "a"), ("b", "b")], ["a", "b"]),
        ([], []),
    ],
)
def test_tiny_graphs(rows, groups, options):
    edges = edge_table(rows) if rows else edge_table([("a", "b")]).slice(0, 0)
    result = ncluster.cluster(edges, "potential", **options)
    assert as_sets(by_node(result)) == set(map(frozenset, groups))
