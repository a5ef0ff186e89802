import itertools
import random
from collections import Counter

import igraph
import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

import ncluster
from ncluster.methods import lpa_rounds, votes
from scripts.bench.shape_graphs import shape
from tests.generated import lfr
from tests.graphs import as_sets, data_file, edge_table, random_edges, to_matrix
from tests.runs import by_node, score

LAYOUTS = [{"blocks": 1}, {"blocks": 4}, {"blocks": 4, "max_local_edges": 0}]
ONE_NODE_A_BLOCK = {"blocks": 12, "max_local_edges": 0}


def assert_settled(edges, result):
    ids, matrix = to_matrix(edges)
    graph, found = nx.from_scipy_sparse_array(matrix), by_node(result)
    labels = [found[node] for node in ids.tolist()]
    assert result.info["details"]["converged"]
    for node, neighbours in graph.adjacency():
        held = Counter()
        for other, edge in neighbours.items():
            held[labels[other]] += edge["weight"]
        assert held[labels[node]] >= max(held.values(), default=0) - 1e-9
    assert all(nx.is_connected(graph.subgraph(group)) for group in as_sets(labels))


@pytest.mark.parametrize("layout", [*LAYOUTS, {"blocks": 64, "max_local_edges": 0}])
def test_planted_communities_are_found(layout):
    edges, truth = lfr(nodes=5000)
    assert score(ncluster.cluster(edges, "lpa", **layout), truth) >= 0.99


@pytest.mark.parametrize("layout", [*LAYOUTS, ONE_NODE_A_BLOCK])
@pytest.mark.parametrize("seed", range(6))
def test_every_node_ends_with_a_heaviest_label(seed, layout):
    edges = random_edges(150, 300, seed, [None, [1, 2], [0.1, 0.2, 0.3]][seed % 3])
    assert_settled(edges, ncluster.cluster(edges, "lpa", seed=seed, **layout))


@pytest.mark.parametrize("seed", range(3))
def test_the_strict_rule_ends_a_run_by_itself(seed, monkeypatch):
    monkeypatch.setattr(lpa_rounds, "_DARING_ROUNDS", 0)
    monkeypatch.setattr(lpa_rounds, "PATIENCE", 0)
    edges = random_edges(150, 300, seed, None)
    assert_settled(edges, ncluster.cluster(edges, "lpa", seed=seed, **ONE_NODE_A_BLOCK))


@pytest.mark.parametrize("layout", [LAYOUTS[0], ONE_NODE_A_BLOCK])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("graph", "whole"),
    [
        (nx.path_graph(2), True),
        (nx.star_graph(9), True),
        (nx.cycle_graph(4), False),
        (nx.complete_graph(6), True),
        (nx.complete_bipartite_graph(6, 6), True),
        (nx.path_graph(12), False),
    ],
)
def test_nothing_flips(graph, whole, seed, layout):
    edges = edge_table(graph.edges)
    result = ncluster.cluster(edges, "lpa", seed=seed, **layout)
    assert_settled(edges, result)
    assert result.info["communities"] == 1 or not whole


@pytest.mark.parametrize("layout", LAYOUTS)
def test_consecutive_ids_do_not_flood(layout):
    edges = edge_table(nx.ring_of_cliques(300, 8).edges)
    assert ncluster.cluster(edges, "lpa", **layout).info["sizes"] == [[8, 300]]


def test_weights_decide():
    edges = edge_table([(0, 1, 9.0), (1, 2, 1.0), (2, 3, 9.0), (3, 0, 1.0)])
    assert as_sets(by_node(ncluster.cluster(edges, "lpa"))) == as_sets([0, 0, 1, 1])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_initial_labels_are_the_start(layout):
    edges = edge_table(nx.path_graph(12).edges)
    initial = pa.table({"node": range(12), "community": list("aaaaabbbbbbb")})
    result = ncluster.cluster(edges, "lpa", {"initial": initial}, **layout)
    assert as_sets(by_node(result)) == as_sets("aaaaabbbbbbb")


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("iterations", [1, 2, 3, 5])
def test_stopping_early_is_said(iterations, layout):
    result = ncluster.cluster(rising_chain(500), "lpa", {"iterations": iterations}, **layout)
    assert f"stopped after {iterations} iterations" in result.info["warnings"][0]


def test_synchronous_labels_that_still_flip_are_said():
    params = {"schedule": "synchronous"}
    flipping = ncluster.cluster(edge_table([(0, 1)]), "lpa", params)
    assert "still changing after 10 iterations" in flipping.info["warnings"][0]
    settled = ncluster.cluster(edge_table(nx.complete_graph(4).edges), "lpa", params)
    assert not settled.info["warnings"]


def rising_chain(edges):
    return shape("rising_chain", edges).edges


@pytest.mark.parametrize("leaves", [0, 50])
def test_a_chain_of_rising_weights_takes_few_passes_in_one_task(leaves, monkeypatch):
    """Every tenth node may have many light leaves."""
    passes, visit = [], votes._visit_due_rows
    monkeypatch.setattr(votes, "_visit_due_rows", lambda *given: passes.append(visit(*given)))
    rows = [(node, node + 1, node + 1.0) for node in range(5000)]
    rows += [(leaf // leaves * 10, -1 - leaf, 0.001) for leaf in range(500 * leaves)]
    assert ncluster.cluster(edge_table(rows), "lpa", blocks=1).info["communities"] == 1
    assert len(passes) < 60  # a row or two a pass would take thousands


@pytest.mark.parametrize("seed", range(3))
def test_followers_take_the_label_of_their_chains_head_across_blocks(seed):
    """A chain hangs on each of two cliques, and one node in the middle of the first is fixed."""
    ids, rows = np.random.default_rng(seed).permutation(6000).tolist(), []
    for first in (0, 3000):
        rows += [(ids[at], ids[at + 1], at + 1.0) for at in range(first, first + 2995)]
        clique = itertools.combinations(ids[first + 2995 : first + 3000], 2)
        rows += [(*pair, 1e4) for pair in clique]
    fixed = pa.table({"node": [ids[1500], ids[2999]], "community": ["a", "b"]})
    options = {"blocks": 8, "max_local_edges": 500, "fixed": fixed, "seed": seed}
    result = ncluster.cluster(edge_table(rows), "lpa", **options)
    assert "take labels" in result.info["traffic"]["by_step"]
    assert result.info["details"]["rounds"] < 40
    assert as_sets(by_node(result)) == as_sets([0] * 1501 + [1] * 1499 + [2] * 3000, ids)


@pytest.mark.parametrize("layout", [LAYOUTS[0], {"blocks": 8, "max_local_edges": 2000}])
def test_ties_do_not_freeze_a_sparse_graph_into_fragments(layout):
    """igraph draws among tied labels, as the paper does."""
    edges = shape("small_components", 20_000).edges
    graph = igraph.Graph(np.column_stack([edges["src"], edges["dst"]]).tolist())
    random.seed(0)
    theirs = graph.community_label_propagation().modularity
    assert ncluster.cluster(edges, "lpa", **layout).modularity > theirs - 0.005


def numbers(name):
    lines = data_file(f"ldbc/{name}").read_text().splitlines()
    return [[int(float(field)) for field in line.split()] for line in lines if line.strip()]


@pytest.mark.parametrize("blocks", [1, 3])
def test_synchronous_matches_the_ldbc_validation_graphs(blocks):
    cases = [
        ([(row[0], head) for row in numbers("undir-input") for head in row[1:]], 5, "undir-output"),
        ([row[:2] for row in numbers("example-undirected.e")], 2, "example-undirected-CDLP"),
    ]
    for rows, iterations, expected in cases:
        params = {"schedule": "synchronous", "iterations": iterations}
        result = ncluster.cluster(edge_table(rows), "lpa", params, blocks=blocks)
        assert as_sets(by_node(result)) == as_sets(dict(numbers(expected)))


@pytest.mark.parametrize("blocks", [1, 7])
def test_synchronous_equals_a_naive_version(blocks):
    edges = random_edges(200, 500, 3)
    ids, matrix = to_matrix(edges)
    labels = np.arange(len(ids))
    for _ in range(3):
        rows = np.split(labels[matrix.indices], matrix.indptr[1:-1])
        labels = np.array(
            [np.bincount(row).argmax() if len(row) else labels[at] for at, row in enumerate(rows)]
        )
    result = ncluster.cluster(
        edges, "lpa", {"schedule": "synchronous", "iterations": 3}, blocks=blocks
    )
    assert as_sets(by_node(result)) == as_sets(labels, ids)
