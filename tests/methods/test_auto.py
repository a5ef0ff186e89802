"""`auto`'s levels, its choice among them, and that one part of a graph spoils no other."""

import itertools
import json

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

import ncluster
from ncluster.evaluation.agreement import ami, ari
from tests.generated import lfr, planted
from tests.graphs import as_sets, edge_table, public_edges, public_truth, random_edges
from tests.runs import by_node, cluster, score, steps_of

IN_BLOCKS = {"blocks": 4, "max_local_edges": 0}
each_path = pytest.mark.parametrize("path", [{}, IN_BLOCKS], ids=["one task", "in blocks"])


def levels_of(result):
    """Each level's labels, by ascending node."""
    table = result.levels.sort_by([("level", "ascending"), ("node", "ascending")])
    return table["community"].to_numpy().reshape(-1, result.info["nodes"])


def labels_of(result):
    return result.membership.sort_by("node")["community"].to_numpy()


def graph_from(edges):
    return nx.Graph(zip(edges["src"].to_pylist(), edges["dst"].to_pylist(), strict=True))


def side_by_side(*graphs):
    return edge_table(nx.disjoint_union_all(graphs).edges)


def in_order(graph):
    ordered = nx.empty_graph(sorted(graph))
    ordered.add_edges_from(graph.edges)
    return ordered


def clouds(sizes=(1200, 600, 300), seed=0):
    """The ten nearest neighbours of points in separate clouds: patches at every scale."""
    from scipy.spatial import KDTree

    truth = np.repeat(np.arange(len(sizes)), sizes)
    points = np.random.default_rng(seed).normal(size=(len(truth), 5)) + 3.6 * np.eye(5)[truth]
    near = KDTree(points).query(points, 11)[1][:, 1:]
    return pa.table({"src": np.repeat(np.arange(len(truth)), 10), "dst": near.ravel()}), truth


TWO_LEVELS = {"groups": 6, "subgroups": 6, "size": 20, "degree": 20, "p_in": 0.6, "p_group": 0.35}


@each_path
def test_both_planted_scales_are_levels(path):
    edges, fine = planted(**TWO_LEVELS)
    coarse = planted(**TWO_LEVELS, level="group")[1]
    result = cluster(edges, **path)
    for truth in (coarse, fine):
        assert max(ami(level, list(truth.values())) for level in levels_of(result)) > 0.98


@each_path
@pytest.mark.parametrize("seed", range(2))
def test_levels_nest_are_connected_and_hold_the_membership(path, seed):
    parts = [graph_from(clouds((500, 200), seed)[0]), nx.ring_of_cliques(14, 5), nx.path_graph(3)]
    graph = nx.disjoint_union_all([*parts, *[nx.barbell_graph(4, 0)] * 5])
    result = cluster(edge_table(graph.edges), seed=seed, **path)
    levels, scores = levels_of(result), result.info["level_scores"]
    assert 2 < len(levels) <= 5
    for coarse, fine in itertools.pairwise(levels):
        assert len(set(zip(coarse, fine, strict=True))) == len(set(fine)) > len(set(coarse))
    for level, figures in zip(levels, scores, strict=True):
        assert all(nx.is_connected(graph.subgraph(nodes)) for nodes in as_sets(level))
        assert figures["membership"] == (as_sets(level) == as_sets(labels_of(result)))
        assert 0 <= figures["stability"] <= 1


@each_path
def test_clouds_of_points_stay_whole_where_their_patches_are_not_reproducible(path):
    edges, truth = clouds((900, 900, 900))
    assert ami(labels_of(cluster(edges, **path)), truth) > 0.8
    assert ami(labels_of(cluster(edges, "leiden", **path)), truth) < 0.7


@each_path
def test_patches_are_not_the_membership_unless_length_is_selected(path):
    edges, truth = clouds()
    stable, leiden = (
        [cluster(edges, method, seed=seed, **path) for seed in range(4)]
        for method in ("auto", "leiden")
    )
    ours, theirs = (
        np.mean([ami(labels_of(run), truth) for run in runs]) for runs in (stable, leiden)
    )
    short = cluster(edges, "auto", {"select": "length"}, **path)
    assert ours > theirs - 0.02
    assert ours > ami(labels_of(short), truth) + 0.1
    assert short.info["description_length"] < 1.05 * stable[0].info["description_length"] < 0


def test_stability_tells_what_another_seed_gives():
    for edges in (clouds()[0], lfr(nodes=1000, mixing=0.3)[0]):
        first, second = (cluster(edges, "auto", {"select": "length"}, seed=seed) for seed in (0, 1))
        (told,) = (level for level in first.info["level_scores"] if level["membership"])
        assert told["stability"] == pytest.approx(ari(*map(labels_of, (first, second))), abs=0.15)


def test_a_small_graph_is_searched_in_one_task_unless_the_limit_is_zero(monkeypatch):
    monkeypatch.undo()
    edges = planted(**TWO_LEVELS)[0]
    low = ncluster.cluster(edges, blocks=4, max_local_edges=100)
    assert "cluster in one task" in steps_of(low)
    assert by_node(low) == by_node(cluster(edges))
    assert "cluster in one task" not in steps_of(cluster(edges, **IN_BLOCKS))


def test_it_says_what_it_chose():
    result = cluster(public_edges("football"))
    info = result.info
    curve = info["details"]["description_lengths"]
    chosen = curve["chosen"]
    assert score(result, public_truth("football")) > 0.89
    assert curve["resolution"][chosen] == info["params"]["resolution"]
    assert curve["communities"][chosen] == info["communities"]
    assert curve["length"][chosen] == pytest.approx(info["description_length"])
    assert curve["length"][chosen] == pytest.approx(min(curve["length"]), rel=0.005)
    assert f"resolution {info['params']['resolution']:.3g}" in json.dumps(info["notes"])


def test_each_component_comes_out_node_for_node_as_alone():
    graphs = [
        graph_from(clouds((300, 200))[0]),
        nx.convert_node_labels_to_integers(nx.les_miserables_graph()),
        nx.gnm_random_graph(150, 900, 0),
    ]
    graphs = list(map(in_order, graphs))
    together = labels_of(cluster(side_by_side(*graphs, *[nx.path_graph(2)] * 10_000)))
    *parts, pairs = np.split(together, np.cumsum(list(map(len, graphs))))
    for graph, part in zip(graphs, parts, strict=True):
        assert as_sets(part) == as_sets(labels_of(cluster(edge_table(graph.edges))))
    assert as_sets(pairs) == as_sets(np.arange(20_000) // 2)


@each_path
def test_many_components_each_get_their_own_scale(path):
    """Rings of 4 to 40 cliques, with weights of very different sizes, among many pairs."""
    rings = [nx.ring_of_cliques(count, 6) for count in (4, 12, 40) * 12]
    for place, ring in enumerate(rings):
        nx.set_edge_attributes(ring, 10.0 ** (place % 5), "weight")
    graph = nx.disjoint_union_all([*rings, *[nx.path_graph(2)] * 3000])
    found = labels_of(cluster(edge_table(graph.edges(data="weight", default=1.0)), **path))
    assert as_sets(found[:-6000]) == as_sets(np.arange(len(found) - 6000) // 6)
    assert as_sets(found[-6000:]) == as_sets(np.arange(6000) // 2)


def test_a_component_in_several_blocks_is_not_spoilt_by_debris():
    """Two lone runs can differ by a patch, so each run is matched with the most alike of them."""
    graph = in_order(graph_from(clouds((900, 900, 900))[0]))
    alone = [labels_of(cluster(edge_table(graph.edges), seed=seed)) for seed in range(3)]
    edges = side_by_side(graph, *[nx.path_graph(2)] * 20_000)
    for seed in range(3):
        among = labels_of(cluster(edges, blocks=12, max_local_edges=10_000, seed=seed))
        assert max(ami(among[: len(graph)], labels) for labels in alone) > 0.95


@pytest.mark.parametrize(
    ("edges", "sizes"),
    [
        (nx.path_graph(12).edges, [12]),
        (nx.cycle_graph(20).edges, [20]),
        (nx.barbell_graph(3, 0).edges, [3, 3]),
        ([(0, 1, 0.9), (1, 2, 0.05), (2, 3, 0.8)], [2, 2]),
        (nx.complete_graph(9).edges, [9]),
    ],
)
def test_a_small_component_is_split_only_for_a_reason(edges, sizes):
    result = cluster(edge_table(edges))
    assert np.bincount(labels_of(result)).tolist() == sizes
    assert len(levels_of(result)) == 1 or len(sizes) > 1


@pytest.mark.parametrize("seed", range(3))
def test_a_small_dense_graph_gets_its_best_split_and_the_warning(seed):
    graph = nx.gnm_random_graph(45, 330, seed)
    result = cluster(edge_table(graph.edges))
    best = nx.community.modularity(graph, nx.community.louvain_communities(graph, seed=0))
    assert 0.3 > result.modularity > best - 0.01
    assert "The best split is given" in result.info["warnings"][0]
    beside = cluster(side_by_side(graph, *[nx.path_graph(2)] * 50))
    assert beside.info["communities"] == 51


@pytest.mark.parametrize(("hubs", "leaves"), [(1, 100_000), (1, 10_000), (1, 300), (12, 1000)])
def test_hubs_with_many_leaves_leave_the_groups_as_they_are(hubs, leaves):
    graph = nx.planted_partition_graph(20, 20, 0.5, 0.005, seed=0)
    for _ in range(hubs):
        hub = len(graph)
        graph.add_edges_from((hub, 20 * group + hub % 20) for group in range(20))
        graph.add_edges_from((hub, hub + 1 + leaf) for leaf in range(leaves))
    expected = np.append(np.arange(400) // 20, 20 + np.arange(len(graph) - 400) // (leaves + 1))
    assert as_sets(labels_of(cluster(edge_table(graph.edges)))) == as_sets(expected)


@each_path
@pytest.mark.parametrize("k", [1, 2, 7, 36, 100])
def test_k_is_exact_and_its_communities_are_connected(path, k):
    edges, truth = planted(**TWO_LEVELS)
    result, graph = cluster(edges, "auto", {"k": k}, **path), graph_from(edges)
    assert result.info["communities"] == k
    assert all(nx.is_connected(graph.subgraph(nodes)) for nodes in as_sets(by_node(result)))
    assert not result.info["warnings"] or k == 1
    if k == 36:
        assert score(result, truth) > 0.9


@each_path
def test_k_counts_the_components_and_warns_if_they_are_more(path):
    edges = side_by_side(nx.ring_of_cliques(30, 8), *[nx.path_graph(3)] * 50)
    found = labels_of(cluster(edges, "auto", {"k": 80}, **path))
    assert as_sets(found) == as_sets(np.append(np.arange(240) // 8, 30 + np.arange(150) // 3))
    info = cluster(edges, "auto", {"k": 5}, **path).info
    assert info["communities"] == 51
    assert "has 51 components" in info["warnings"][0]


@each_path
def test_k_above_the_number_of_nodes(path):
    info = cluster(random_edges(300, 1500, 0), "auto", {"k": 1000}, **path).info
    assert info["communities"] == 300
    assert "only 300 nodes" in info["warnings"][0]


def test_k_on_a_signed_graph():
    edges, truth = planted(groups=6, size=40, degree=16, p_in=0.5, signed=True, noise=0.03)
    assert score(cluster(edges, "auto", {"k": 6}), truth) > 0.98
    assert cluster(edges, "auto", {"k": 4}).info["communities"] == 4


def test_groups_too_many_for_any_task_are_found_by_the_blocks():
    edges, truth = lfr(nodes=8000, mixing=0.3)
    result = cluster(edges, blocks=24, max_local_edges=0)
    assert "publish membership" in steps_of(result)
    assert score(result, truth) > 0.99


@each_path
@pytest.mark.parametrize("select", ["stable", "length"])
def test_previous_keeps_the_level(path, select, tmp_path):
    edges = clouds()[0]
    before = cluster(edges, "auto", {"select": select}, **path)
    before.write(tmp_path / "before")
    kept = edges.filter(np.random.default_rng(0).random(len(edges)) > 0.01)
    added = random_edges(before.info["nodes"], len(edges) - len(kept), 1).cast(edges.schema)
    after = cluster(pa.concat_tables([kept, added]), previous=tmp_path / "before", **path)
    assert ari(labels_of(before), labels_of(after)) > 0.9
    assert len(levels_of(after)) > 1


@each_path
def test_refining_adds_a_level_below_the_coarser_ones(path):
    edges = clouds((500, 300, 200))[0]
    plain = cluster(edges, **path)
    refined = cluster(edges, refine="leiden", **path)
    *above, last = refined.info["level_scores"]
    assert last["membership"]
    assert last["communities"] > above[-1]["communities"] == plain.info["communities"]
    expected = [level["stability"] for level in plain.info["level_scores"][: len(above)]]
    assert [level["stability"] for level in above] == expected
