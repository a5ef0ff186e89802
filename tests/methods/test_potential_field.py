"""`ncluster compute potential`: counts per hop, sigma, masses and sketches."""

import json

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.stats import spearmanr

import ncluster
from local_kernels.core.errors import InputError
from tests.graphs import edge_table, random_edges
from tests.methods import naive_potential as naive
from tests.runs import by_node, command

ANY = {"ascent": "any"}


@pytest.fixture
def compute(tmp_path):
    """The table's rows by node, and run.json."""

    def run(edges, *arguments, masses=None):
        pq.write_table(edges, tmp_path / "edges.parquet")
        if masses:
            nodes = tmp_path / "nodes.parquet"
            pq.write_table(pa.table({"node": list(masses), "size": list(masses.values())}), nodes)
            arguments = (*arguments, "--nodes", nodes, "-p", "mass=size")
        out, source = tmp_path / "out", tmp_path / "edges.parquet"
        assert command("compute", "potential", source, out, "--overwrite", *arguments) == 0
        rows = pq.read_table(sorted(out.rglob("*.parquet"))).to_pylist()
        (info,) = out.glob("*run.json")
        return {row["node"]: row for row in rows}, json.loads(info.read_text())

    return run


def as_graph(edges):
    return nx.Graph(zip(edges["src"].to_pylist(), edges["dst"].to_pylist(), strict=True))


def counts_of(row):
    return [value for name, value in row.items() if name.startswith("hop_")]


@pytest.mark.parametrize(("sigma", "reach"), [(0.2, 0), (0.5, 1), (1.178, 2), (1.1785, 3), (3, 6)])
@pytest.mark.parametrize("blocks", [1, 7])
def test_counts_equal_plain_searches(compute, sigma, reach, blocks):
    edges = random_edges(150, 170, reach, weights=[1, 5])
    rows, info = compute(edges, "-p", f"sigma={sigma}", "--blocks", blocks)
    expected = naive.hop_counts(as_graph(edges), reach)
    assert {node: counts_of(row) for node, row in rows.items()} == expected
    pulls = np.exp(-((np.arange(reach + 1) / sigma) ** 2)) / len(rows)
    for node, row in rows.items():
        assert row["potential"] == pytest.approx(pulls @ expected[node])
    assert info["details"]["counts"] == "exact"


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_masses_are_summed_at_any_scale(compute, scale):
    edges = random_edges(80, 120, 0)
    graph = as_graph(edges)
    masses = dict(zip(graph, scale * np.random.default_rng(0).random(len(graph)), strict=True))
    rows, info = compute(edges, "--blocks", 7, masses=masses)
    sigma, reach = info["params"]["sigma"], info["details"]["reach"]
    counts, potentials = (
        naive.hop_counts(graph, reach, masses),
        naive.potentials(graph, sigma, masses),
    )
    for node, row in rows.items():
        assert counts_of(row) == pytest.approx(counts[node], rel=1e-9, abs=0)
        assert row["potential"] == pytest.approx(potentials[node], rel=1e-9, abs=0)
    assert compute(edges, masses=masses)[0] == rows


def test_sigma_has_the_least_entropy():
    graph = nx.les_miserables_graph()
    curve = ncluster.cluster(edge_table(graph.edges), "potential", ANY).info["details"]["entropy"]
    expected = [naive.entropy(graph, sigma) for sigma in curve["sigma"]]
    assert curve["entropy"] == pytest.approx(expected, abs=1e-8)
    others = [naive.entropy(graph, sigma) for sigma in np.arange(0.1, 3, 0.05)]
    assert naive.entropy(graph, curve["chosen"]) <= min(others)


def test_the_budget_is_the_arcs_that_a_hop_visits():
    graph = nx.karate_club_graph()
    work = sum(degree * (1 + degree) for _, degree in graph.degree)
    for budget, hops in ((work, 2), (work - 1, 1)):
        params = {"sigma": 1.4, "budget": budget}
        details = ncluster.cluster(edge_table(graph.edges), "potential", params).info["details"]
        assert (details["exact_hops"], details["counts"]) == (hops, "sketched")


@pytest.mark.parametrize("skewed", [False, True])
def test_sketches_are_close_and_report_their_true_error(compute, skewed):
    graph = nx.random_geometric_graph(3000, 0.035, seed=0)
    edges, arguments = edge_table(graph.edges), ("-p", "sigma=2", "--blocks", 3)
    sizes = np.random.default_rng(0).pareto(1, len(graph))
    masses = dict(zip(graph, sizes, strict=True)) if skewed else None
    exact, _ = compute(edges, *arguments, masses=masses)
    sketched, info = compute(edges, *arguments, "-p", "budget=0", masses=masses)
    ratios = np.array([sketched[node]["potential"] / exact[node]["potential"] for node in exact])
    error = np.sqrt(np.mean((ratios - 1) ** 2))
    assert 0 < error < 0.08
    assert info["details"]["sketch"]["potential_error"] == pytest.approx(error, rel=0.35)
    assert any("HyperLogLog" in warning for warning in info["warnings"])


def test_sketches_rank_the_nodes_of_a_small_world_as_exact_counts_do():
    edges = edge_table(nx.barabasi_albert_graph(5000, 2, seed=0).edges)
    exact, sketched = (
        by_node(ncluster.cluster(edges, "potential", params), "potential")
        for params in (ANY, ANY | {"budget": 0})
    )
    assert sketched != exact
    assert spearmanr(list(exact.values()), [sketched[node] for node in exact]).statistic >= 0.99


@pytest.mark.parametrize(
    ("masses", "message"),
    [
        ([1, -1, 1], "node 2 has -1"),
        ([1, 1, float("nan")], "node 3 has nan"),
        ([float("inf"), 1, 1], "node 1 has inf"),
        ([1, None, 1], "1 of 3 nodes have no mass"),
        ([0, 0, 0], "every mass is 0"),
        (["1", "heavy", "2"], "column of numbers"),
    ],
)
def test_bad_masses_are_refused(masses, message):
    nodes = pa.table({"node": [1, 2, 3], "size": masses})
    with pytest.raises(InputError, match=message):
        ncluster.cluster(edge_table([(1, 2), (2, 3)]), "potential", {"mass": "size"}, nodes=nodes)
