import itertools
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import ncluster
from ncluster.frames import as_frame, collect
from ncluster.methods.density import forest, intervals, merges, modularity, spanning
from scripts.bench.density_accuracy import level_scores, two_levels
from tests.generated import lfr
from tests.graphs import as_sets, edge_table, public_edges, random_edges
from tests.methods import naive_density as naive
from tests.runs import by_node, score

GRAPHS = {
    "random": random_edges(60, 300, 0),
    "weighted": random_edges(60, 250, 1, [0.5, 1, 2, 4]),
    "disconnected": random_edges(120, 110, 2),
    "ties": edge_table(list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6)).edges)),
    "caves": edge_table(list(nx.relaxed_caveman_graph(8, 7, 0.25, seed=3).edges)),
}
SPREAD = {"blocks": 7, "max_local_edges": 10}


def assert_is_scan(result, sigma, eps, mu):
    labels, roles, cover = naive.scan(sigma, eps, mu)
    found = by_node(result)
    assert as_sets(found) == as_sets(labels)
    assert by_node(result, "role") == roles
    numbers = {label: found[node] for node, label in labels.items()}
    expected = sorted((node, numbers[label]) for node in cover for label in cover[node])
    assert sorted((row["node"], row["community"]) for row in result.cover.to_pylist()) == expected


@pytest.mark.parametrize("name", GRAPHS)
def test_scan_equals_the_definition(name):
    sigma = naive.similarities(GRAPHS[name])
    for eps, mu, options in itertools.product((0.3, 0.4, 0.5, 0.7), (2, 3, 5), ({}, SPREAD)):
        result = ncluster.cluster(GRAPHS[name], "scan", {"eps": eps, "mu": mu}, **options)
        assert_is_scan(result, sigma, eps, mu)


def cut(result, eps):
    clusters = []
    for row in result.membership.sort_by("order").to_pylist():
        if row["core_similarity"] >= eps:
            if row["reachability"] < eps:
                clusters.append(set())
            clusters[-1].add(row["node"])
    return set(map(frozenset, clusters))


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize(("mu", "eps0"), [(2, 0), (3, 0.35), (5, 0)])
def test_the_order_cut_at_any_eps_gives_scans_cores(name, mu, eps0):
    sigma = naive.similarities(GRAPHS[name])
    result = ncluster.cluster(GRAPHS[name], "travel", {"mu": mu, "eps0": eps0}, **SPREAD)
    assert sorted(by_node(result, "order").values()) == list(range(len(sigma)))
    for eps in {value for near in sigma.values() for value in near.values() if value >= eps0}:
        assert cut(result, eps) == naive.core_clusters(sigma, eps, mu)
    assert_is_scan(result, sigma, result.info["params"]["eps"], mu)


@pytest.mark.parametrize("name", ["random", "weighted", "caves"])
def test_the_chosen_eps_has_the_best_modularity(name):
    sigma = naive.similarities(GRAPHS[name])
    graph = nx.Graph({u: {v: {"weight": sigma[u][v]} for v in sigma[u]} for u in sigma})

    def modularity(eps):
        clusters = naive.core_clusters(sigma, eps, 2)
        alone = [{node} for node in sigma.keys() - set().union(*clusters)]
        return nx.community.modularity(graph, [*clusters, *alone])

    best = max(map(modularity, {weight for _, _, weight in graph.edges(data="weight")}))
    info = ncluster.cluster(GRAPHS[name], "travel", {"mu": 2}).info
    assert modularity(info["params"]["eps"]) == pytest.approx(best)
    assert max(info["details"]["eps_curve"]["modularity"]) == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(
    ("method", "params"), [("travel", {}), ("travel", {"select": "knee"}), ("hclu", {"mu": 3})]
)
def test_blocks_change_nothing_even_when_edges_are_sampled(method, params, monkeypatch):
    monkeypatch.setattr(forest, "SAMPLE_EDGES", 100)
    for edges, blocks in zip(GRAPHS.values(), (20, 7, 20, 3, 7), strict=True):
        whole = ncluster.cluster(edges, method, params, blocks=1)
        spread = ncluster.cluster(edges, method, params, blocks=blocks, max_local_edges=10)
        assert spread.membership.equals(whole.membership)
        assert spread.info["details"] == whole.info["details"]


@pytest.mark.parametrize("method", ["travel", "hclu"])
def test_no_task_holds_more_of_the_forest_than_the_limit_allows(method, monkeypatch):
    edges, limit, held = lfr(nodes=10_000, mixing=0.3)[0], 1500, {"ordered": [], "merged": []}
    whole = ncluster.cluster(edges, method)
    traveling_order, falling = merges.traveling_order, spanning.falling

    def watch(name, function):
        return lambda *args: held[name].append(len(args[1])) or function(*args)

    monkeypatch.setattr(merges, "traveling_order", watch("ordered", traveling_order))
    monkeypatch.setattr(spanning, "falling", watch("merged", falling))
    held["intervals"] = []
    monkeypatch.setattr(intervals, "_finest_layers", watch("intervals", intervals._finest_layers))
    spread = ncluster.cluster(edges, method, blocks=64, max_local_edges=limit)
    if method == "hclu":
        assert 2 * max(held["intervals"]) < sum(held["intervals"])
    assert sum(held["ordered"]) == 10_000 - 1
    assert max(held["ordered"]) < 1.25 * limit
    assert max(held["merged"]) <= 2 * limit
    assert spread.membership.equals(whole.membership)
    assert spread.info["details"] == whole.info["details"]


@pytest.mark.parametrize(
    ("method", "params", "expected"),
    [
        ("scan", {"eps": 0.43, "mu": 2}, (4, 3, 2)),
        ("travel", {"mu": 5}, (3, 3, 1)),
    ],
)
def test_polbooks(method, params, expected):
    result = ncluster.cluster(public_edges("polbooks"), method, params)
    roles = Counter(by_node(result, "role").values())
    assert (result.info["communities"], roles["hub"], roles["outlier"]) == expected


def test_the_knee_parts_a_sparse_tail_from_the_cliques():
    cliques = [
        pair for at in range(0, 80, 8) for pair in itertools.combinations(range(at, at + 8), 2)
    ]
    tail = [(node, node + 1) for node in range(80, 100)]
    result = ncluster.cluster(edge_table(cliques + tail), "travel", {"mu": 3, "select": "knee"})
    assert as_sets(by_node(result)) == {frozenset(range(at, at + 8)) for at in range(0, 80, 8)}


def test_scan_without_eps_says_what_it_chose():
    result = ncluster.cluster(GRAPHS["caves"], "scan")
    eps = result.info["params"]["eps"]
    assert f"eps={eps}" in result.info["notes"][-1]
    again = ncluster.cluster(GRAPHS["caves"], "scan", {"eps": eps})
    assert again.membership.equals(result.membership)


def test_a_choice_of_eps_claims_only_what_was_measured(monkeypatch):
    path = ncluster.cluster(edge_table(nx.path_graph(20).edges), "travel")
    assert path.info["notes"] == ["took eps=1.0, as none gives a cluster"]
    assert "estimated" not in ncluster.cluster(GRAPHS["caves"], "travel").info["notes"][-1]
    monkeypatch.setattr(modularity, "SAMPLE_EDGES", 10)
    assert "estimated" in ncluster.cluster(GRAPHS["caves"], "travel").info["notes"][-1]


def test_travel_recovers_lfr_and_thins_its_curve():
    edges, truth = lfr(nodes=5000, mixing=0.3)
    result = ncluster.cluster(edges, "travel", assign_all=True)
    assert score(result, truth) > 0.98
    plot = result.info["details"]["reachability"]
    values = result.membership.sort_by("order")["reachability"].to_numpy()
    assert len(plot["order"]) <= 2000
    assert plot["value"] == pytest.approx(values[plot["order"]], rel=1e-4)
    shown = np.array(plot["order"])[np.array(plot["value"]) < plot["eps"]]
    assert all(abs(shown - valley).min() < 5 for valley in np.flatnonzero(values < plot["eps"]))


@pytest.mark.parametrize("shape", [(8, 4, 25), (3, 2, 50), (12, 3, 16), (4, 6, 10)])
def test_hclu_finds_both_levels(shape):
    edges, truths = two_levels(*shape)
    result = ncluster.cluster(edges, "hclu", blocks=3)
    assert len(result.info["levels"]) == 2
    assert min(level_scores(result, truths)) > 0.95


def test_hclu_finds_one_level_where_there_is_one():
    edges, truth = lfr(nodes=5000, mixing=0.3)
    result = ncluster.cluster(edges, "hclu")
    assert len(result.info["levels"]) == 1
    assert score(result, truth) > 0.98


def test_hclu_levels_from_many_ranges_equal_the_definition():
    depths = set()
    for seed in range(5):
        rng = np.random.default_rng(seed)
        pairs = nx.random_geometric_graph(150, 0.09 + 0.02 * seed, seed=seed).edges
        edges = edge_table([(*pair, rng.uniform(0.5, 2)) for pair in pairs])
        result = ncluster.cluster(edges, "hclu", {"mu": 2}, blocks=12, max_local_edges=10)
        order = result.membership.sort_by("order").to_pydict()
        expected = [
            {frozenset(order["node"][first:end]) for first, end in layer}
            for layer in naive.layers(naive.interval_masses(order["reachability"], 2))
        ]
        assert list(map(as_sets, levels_of(result))) == expected
        depths.add(len(expected))
    assert max(depths) >= 3


def levels_of(result):
    levels = [{} for _ in result.info["levels"]]
    for row in result.levels.to_pylist():
        levels[row["level"]][row["node"]] = row["community"]
    return levels


@pytest.mark.parametrize("name", GRAPHS)
def test_hclu_levels_nest_and_are_clusters_of_scan(name):
    result, sigma = ncluster.cluster(GRAPHS[name], "hclu"), naive.similarities(GRAPHS[name])
    levels = levels_of(result)
    for coarse, fine in itertools.pairwise(map(as_sets, levels)):
        assert all(any(part <= whole for whole in coarse) for part in fine)
    rows = result.membership.sort_by("order").to_pylist()
    intervals = result.info["details"]["reachability"]["intervals"]
    assert len(intervals) == sum(result.info["levels"]) > 0
    for level, first, last, shown in intervals:
        inside = rows[first : last + 1]
        eps = min(row["reachability"] for row in inside[1:])
        assert shown == pytest.approx(eps, rel=1e-4)
        assert {row["node"] for row in inside} in as_sets(levels[level])
        cores = {row["node"] for row in inside if row["core_similarity"] >= eps}
        assert cores in naive.core_clusters(sigma, eps, 4)


@pytest.mark.parametrize("method", ["scan", "travel", "hclu"])
@pytest.mark.parametrize("blocks", [1, 3])
def test_the_smallest_graphs(method, blocks):
    def clusters(rows, **params):
        return as_sets(by_node(ncluster.cluster(edge_table(rows), method, params, blocks=blocks)))

    assert clusters([(1, 1), (2, 2)]) == clusters([(1, 2)]) == set()
    assert clusters([(1, 2)], mu=2) == {frozenset([1, 2])}
    assert clusters(list(itertools.combinations("abcde", 2))) == {frozenset("abcde")}
    assert ncluster.cluster(random_edges(1, 0, 0), method, blocks=blocks).info["nodes"] == 0


@pytest.mark.parametrize("method", ["travel", "hclu"])
def test_the_order_is_the_same_from_several_ranges_on_spark(spark, method):
    edges = GRAPHS["caves"]
    spread = ncluster.cluster(as_frame(spark, edges), method, blocks=4, max_local_edges=30)
    whole = ncluster.cluster(edges, method)
    assert collect(spread.membership).sort_by("node").to_pylist() == whole.membership.to_pylist()
    assert spread.info["details"] == whole.info["details"]
