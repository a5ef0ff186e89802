"""`potential` under `ascent=similar`, and the choice that `auto` makes."""

import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import ncluster
from local_kernels.core.hashing import mix
from ncluster.blocks.keys import send_by_key
from ncluster.engine.base import outputs
from ncluster.methods import roots
from ncluster.methods.potential import merging
from tests.generated import lfr, planted
from tests.graphs import as_sets, edge_table, random_edges
from tests.methods import naive_density
from tests.runs import by_node, graph_of, score

SIMILAR = {"ascent": "similar"}
GRAPHS = {
    "sparse": random_edges(300, 330, 0),
    "weighted": random_edges(150, 500, 1, [0.1, 0.3, 1.7]),
    "caves": edge_table(nx.relaxed_caveman_graph(20, 6, 0.25, seed=3).edges),
    "grid": edge_table(nx.convert_node_labels_to_integers(nx.grid_2d_graph(15, 15)).edges),
}


def neighbours_of(edges):
    vectors = naive_density.vectors_of(edges)
    return {u: {v: weight for v, weight in near.items() if v != u} for u, near in vectors.items()}


@pytest.mark.parametrize("name", GRAPHS)
def test_blocks_change_nothing(name):
    whole = ncluster.cluster(GRAPHS[name], "potential", SIMILAR)
    assert 1 < whole.info["communities"] < whole.info["details"]["basins"]
    for limit in (0, 60, 200):
        split = ncluster.cluster(
            GRAPHS[name], "potential", SIMILAR, blocks=7, max_local_edges=limit
        )
        assert split.membership.equals(whole.membership)
        assert sorted(split.cover.to_pylist(), key=str) == sorted(whole.cover.to_pylist(), key=str)


@pytest.mark.parametrize("name", GRAPHS)
def test_basins_roles_and_cover_follow_the_definition(name):
    result = ncluster.cluster(GRAPHS[name], "potential", SIMILAR, blocks=3, max_local_edges=50)
    sigma, labels = naive_density.similarities(GRAPHS[name]), by_node(result)
    heights = {u: (len(sigma[u]), mix(number, 0)) for number, u in enumerate(sorted(sigma))}
    roles, cover, peaks = {}, set(), 0
    for u, near in neighbours_of(GRAPHS[name]).items():
        similar = [v for v in near if sigma[u][v] >= 0.8 * max(sigma[u].values())]
        peaks += all(heights[v] < heights[u] for v in similar)
        links = Counter()
        for v, weight in near.items():
            links[labels[v]] += weight
        rivals = {c for c in links if links[c] > links[labels[u]] - 1e-9} - {labels[u]}
        cover |= {(u, c) for c in (labels[u], *rivals)}
        if rivals:
            roles[u] = "overlap"
        elif all(len(sigma[v]) <= len(near) for v in near if labels[v] == labels[u]):
            roles[u] = "representative"
        else:
            roles[u] = "boundary" if any(labels[v] != labels[u] for v in similar) else "interior"
    assert result.info["details"]["basins"] == peaks
    assert by_node(result, "role") == roles
    assert {(row["node"], row["community"]) for row in result.cover.to_pylist()} == cover


@pytest.mark.parametrize(
    "params", [{"nodes": 1000}, {}, {"nodes": 10_000, "min_size": 20, "max_size": 500}]
)
def test_the_default_recovers_lfr(params):
    edges, truth = lfr(mixing=0.3, **params)
    result = ncluster.cluster(edges, "potential")
    assert score(result, truth) > 0.97
    assert result.info["params"]["ascent"] == "similar"
    assert result.info["notes"][0].startswith("took ascent=similar")


def test_the_default_keeps_the_papers_rule_where_it_does_not_collapse():
    edges = edge_table(nx.karate_club_graph().edges)
    result = ncluster.cluster(edges, "potential", blocks=3, max_local_edges=10)
    assert result.info["notes"] == ["took ascent=any, the paper's rule"]
    assert result.membership.equals(
        ncluster.cluster(edges, "potential", {"ascent": "any"}).membership
    )
    assert result.info["communities"] == 2


def test_the_parameters_that_a_run_reports_repeat_it():
    edges, _ = planted()
    first = ncluster.cluster(edges, "potential")
    assert "collapsed" in first.info["notes"][0]
    assert ncluster.cluster(edges, "potential", first.info["params"]).membership.equals(
        first.membership
    )


@pytest.mark.parametrize("scale", [1e-100, 1, 1e99])
def test_weights_alone_tell_groups_apart(scale):
    pairs = nx.complete_graph(24).edges
    edges = edge_table([(u, v, scale * (9 if u % 3 == v % 3 else 1)) for u, v in pairs])
    assert as_sets(by_node(ncluster.cluster(edges, "potential"))) == as_sets([0, 1, 2] * 8)
    warnings = ncluster.cluster(edges, "potential", {"ascent": "any"}).info["warnings"]
    assert any("ignores the weights" in warning for warning in warnings)


def test_a_graph_far_larger_than_a_task_takes_few_steps():
    edges, truth = lfr(nodes=10_000, min_size=20, max_size=500, mixing=0.3)
    result = ncluster.cluster(edges, "potential", blocks=16, max_local_edges=4000)
    assert score(result, truth) > 0.97
    assert result.info["traffic"]["steps"] <= 50


@outputs(kept=roots.ROOTS_KEPT, sent=(*roots.ROOTS_SENT, "asks"))
def _leave(task, bounds, parents):
    send_by_key(task, "asks", bounds, np.arange(len(parents), dtype=np.int32))
    return roots.leave_parents(task, bounds, parents[bounds[task.index] : bounds[task.index + 1]])


def _look_up(task, nodes, found):
    return roots.roots_of(np.arange(nodes, dtype=np.int32), found)


@pytest.mark.parametrize("limit", [0, 10**6])
@pytest.mark.parametrize("trees", [1, 7])
def test_roots_of_long_chains_are_found_in_logarithmic_steps(trees, limit):
    order = np.random.default_rng(0).permutation(2000).astype(np.int32)
    parents, expected = np.empty((2, 2000), np.int32)
    for chain in np.array_split(order, trees):
        parents[chain], expected[chain] = np.append(chain[0], chain[:-1]), chain[0]
    graph = graph_of(
        edge_table(nx.circulant_graph(2000, [1, 2, 3]).edges), blocks=5, max_local_edges=limit
    )
    step = graph.step(_leave, bounds=graph.bounds, parents=parents)
    before = graph.engine.traffic.steps
    found = roots.find_roots(graph, step, step.reports, step.sent("asks"))
    assert graph.engine.traffic.steps - before <= (0 if limit else math.log(2000, 1.6) + 2)
    assert (np.array(graph.step(_look_up, nodes=2000, found=found).reports) == expected).all()


@pytest.mark.parametrize("limit", [0, 10**6])
def test_merging_that_meets_its_cap_is_said(limit, monkeypatch):
    edges, options = lfr(nodes=1000)[0], {"blocks": 3, "max_local_edges": limit}
    assert not ncluster.cluster(edges, "potential", SIMILAR, **options).info["warnings"]
    monkeypatch.setattr(merging, "MAX_LEVELS", 0)
    capped = ncluster.cluster(edges, "potential", SIMILAR, **options)
    assert "still merging" in capped.info["warnings"][0]
