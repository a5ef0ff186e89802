"""`fec`, in one task and in blocks."""

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

import local_kernels
import ncluster
from local_kernels.core.csr import from_scipy
from local_kernels.core.quality import modularity
from local_kernels.walks import recursion
from local_kernels.walks.chances import hitting_chances
from local_kernels.walks.cuts import change_sides, cut_order, walk_order, walk_to_four
from local_kernels.walks.fec import divide
from local_kernels.walks.moves import move_nodes, null_model, sum_rows
from local_kernels.walks.recursion import node_masses
from ncluster.methods.walks.fec import LEAST_TASK_SIZE
from scripts.bench.shape_graphs import Shape
from scripts.bench.shape_runs import measured_run
from tests.generated import lfr, planted
from tests.graphs import as_sets, edge_table, public_edges, public_truth, random_edges, to_matrix
from tests.runs import by_node, score

IN_BLOCKS = {"blocks": 7, "max_local_edges": 20}
either_path = pytest.mark.parametrize("options", [{}, IN_BLOCKS], ids=["one task", "blocks"])


def fec(edges, **options):
    return ncluster.cluster(edges, "fec", **options)


def random_graph(seed):
    """A signed graph for odd seeds, and its null model."""
    graph = from_scipy(to_matrix(random_edges(30, 70, seed, [0.5, 1, 3 - 5 * (seed % 2)]))[1])
    volumes = node_masses(graph, 1.0)[:, :2]
    return graph, null_model(volumes, volumes.sum(axis=0))


def no_move_gains(graph, labels, choices):
    reached = modularity(graph, labels) + 1e-9
    return all(
        modularity(graph, np.where(np.arange(graph.nodes) == node, label, labels)) <= reached
        for node in range(graph.nodes)
        for label in choices(node)
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_cut_is_the_best_along_the_order_and_no_node_gains_by_changing_sides(seed):
    graph, null = random_graph(seed)
    sinks = np.array([seed, 7, 7, 20], np.int32)
    chances = walk_to_four(graph, sinks, 3)
    assert (chances == hitting_chances(graph, sinks, 3)).all()
    order = walk_order(graph, seed, chances[:, 0])
    chances = chances[order, 0]
    assert sorted(order) == list(range(graph.nodes))
    assert (np.diff(chances) < 1e-7).all()
    side = cut_order(graph, order, null)
    best = max(modularity(graph, 1 * (np.argsort(order) < at)) for at in range(1, graph.nodes))
    assert modularity(graph, side + 1) == pytest.approx(best)
    change_sides(graph, side, null)
    assert no_move_gains(graph, side + 1, lambda node: (0, 2))


@pytest.mark.parametrize("seed", range(6))
def test_moves_raise_modularity_until_no_neighbour_has_a_better_community(seed):
    graph, null = random_graph(seed)
    rows = np.arange(graph.nodes, dtype=np.int32)
    labels = rows % 5
    totals, reached = sum_rows(labels, null, 5), modularity(graph, labels)
    while move_nodes(graph, 1.0, 0, rows, labels, null, totals):
        assert reached < (reached := modularity(graph, labels))
    neighbours = np.split(graph.indices, graph.indptr[1:-1])
    assert no_move_gains(graph, labels, lambda node: labels[neighbours[node]])


@either_path
@pytest.mark.parametrize("name", ["gahuku-gama", "slovene-parties"])
def test_the_signed_graphs_give_their_known_groups(name, options):
    for seed in range(3):
        found = fec(public_edges(name), seed=seed, **options)
        assert as_sets(by_node(found)) == as_sets(public_truth(name))


@either_path
@pytest.mark.parametrize(
    ("params", "least"),
    [({"p_in": 0.75}, 0.97), ({"p_in": 0.5, "signed": True, "noise": 0.1}, 0.97)],
    ids=["unsigned", "a tenth of the signs flipped"],
)
def test_planted_groups_are_found(params, least, options):
    graphs = [planted(**params, seed=seed) for seed in range(4)]
    scores = [score(fec(edges, **options), truth, "accuracy") for edges, truth in graphs]
    assert np.mean(scores) >= least


def test_flipped_signs_do_not_break_up_the_parts_that_are_handed_off():
    graphs = [planted(p_in=0.5, signed=True, noise=0.2, seed=seed) for seed in range(6)]
    found = [(fec(edges, blocks=7, max_local_edges=500), truth) for edges, truth in graphs]
    assert np.mean([score(*pair, "accuracy") for pair in found]) > 0.85


@pytest.mark.parametrize("limit", [10**6, 20_000, 1000])
def test_communities_below_the_resolution_of_modularity_are_found(limit):
    edges, truth = lfr(mixing=0.3)
    assert score(fec(edges, blocks=4, max_local_edges=limit), truth, "accuracy") > 0.98


def test_a_large_graph_of_scattered_cliques_falls_into_them():
    cliques = nx.disjoint_union(nx.ring_of_cliques(300, 6), nx.caveman_graph(200, 5))
    truth = np.append(np.arange(1800) // 6, 300 + np.arange(1000) // 5)
    order = np.random.default_rng(0).permutation(len(truth))
    graph = from_scipy(nx.to_scipy_sparse_array(cliques, order.tolist()))
    graph.indptr.flags.writeable = False
    assert as_sets(divide(graph, None, 10, 0).labels) == as_sets(truth[order])


def test_communities_much_larger_than_a_task_stay_whole():
    edges, truth = planted(size=2000)
    found = fec(edges, blocks=7, max_local_edges=500)
    assert score(found, truth, "accuracy") > 0.98
    assert found.info["details"]["kept_whole"] == 4
    assert "a larger --max-local-edges" in found.info["warnings"][0]


def test_rounds_do_not_grow_with_the_number_of_communities():
    steps = []
    for count in (10, 1000):
        edges, truth = planted(groups=count, size=30, p_in=0.8)
        found = fec(edges, blocks=4, max_local_edges=100)
        assert score(found, truth, "accuracy") > 0.98
        steps.append(found.info["traffic"]["steps"])
    assert steps[1] < 1.4 * steps[0] < 70


@pytest.mark.parametrize(("limit", "divisions", "most"), [(4000, 1, 35), (500, 2, 50)])
def test_a_graph_far_larger_than_a_task_takes_few_steps(limit, divisions, most):
    edges, truth = lfr(nodes=10_000, mixing=0.3)
    found = fec(edges, blocks=16, max_local_edges=limit)
    assert score(found, truth) > 0.99
    assert found.info["details"]["divisions"] == divisions
    assert found.info["traffic"]["steps"] <= most


def test_a_node_that_waits_for_its_neighbours_gets_its_move():
    edges, truth = public_edges("gahuku-gama"), as_sets(public_truth("gahuku-gama"))
    assert all(as_sets(by_node(fec(edges, seed=seed, **IN_BLOCKS))) == truth for seed in range(12))


def test_enemies_too_many_for_a_task_are_batched_until_they_fit():
    edges = random_edges(6000, 30_000, 0, [-1.0])
    run = measured_run(Shape(edges, None), "fec", blocks=8, max_local_edges=2000)
    assert "answer_with_sinks" in run.task_bytes
    assert run.task_bytes["cut_regions"] < 40 * LEAST_TASK_SIZE
    found = by_node(run)
    ends = zip(edges["src"].to_pylist(), edges["dst"].to_pylist(), strict=True)
    assert sum(found[one] == found[other] for one, other in ends if one != other) < 300


def test_a_long_graph_is_divided_and_handed_off():
    found = fec(edge_table(nx.ring_of_cliques(600, 6).edges), blocks=7, max_local_edges=600)
    assert score(found, {node: node // 6 for node in range(3600)}, "accuracy") > 0.99
    assert found.info["details"]["kept_whole"] == 0


@pytest.mark.parametrize("limit", [0, 3, 10**6])
@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(0, 1)], [0, 0]),
        ([(0, 0), (1, 1)], [0, 1]),
        ([(0, 1, -1.0), (1, 2, -1.0), (0, 2, -1.0)], [0, 1, 2]),
        ([(0, leaf) for leaf in range(1, 500)], [0] * 500),
        ([(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5), (6, 6)], [0, 0, 0, 1, 1, 1, 2]),
    ],
    ids=["edge", "loops", "enemies", "star", "triangles"],
)
def test_plain_shapes_get_the_obvious_answer(rows, expected, limit):
    found = fec(edge_table(rows), blocks=7, max_local_edges=limit)
    assert as_sets(by_node(found)) == as_sets(expected)


@pytest.mark.parametrize("scale", [2.0**-300, 2.0**300])
def test_the_unit_of_weight_does_not_matter_in_blocks(scale):
    edges = random_edges(200, 600, 0, [-1, 0.5, 1, 3])
    scaled = edges.set_column(2, "weight", pa.array(edges["weight"].to_numpy() * scale))
    assert by_node(fec(scaled, **IN_BLOCKS)) == by_node(fec(edges, **IN_BLOCKS))


def test_the_method_the_plain_function_and_the_refine_kernel_agree():
    edges, truth = planted(p_in=0.8)
    ids, matrix = to_matrix(edges)
    assert as_sets(local_kernels.fec(matrix).labels, ids.tolist()) == as_sets(truth)
    assert as_sets(by_node(fec(edges))) == as_sets(truth)
    assert as_sets(by_node(ncluster.cluster(edges, "components", refine="fec"))) == as_sets(truth)


@pytest.mark.parametrize("options", [{}, {"blocks": 4, "max_local_edges": 3000}])
def test_cuts_that_go_too_deep_are_said(options, monkeypatch):
    edges = edge_table(nx.ring_of_cliques(300, 6).edges)
    assert not fec(edges, **options).info["warnings"]
    monkeypatch.setattr("local_kernels.walks.fec.bisect_all", recursion.bisect_all.py_func)
    monkeypatch.setattr(recursion, "MAX_DEPTH", 1)  # compiled code would not see this
    assert "nested cuts" in fec(edges, **options).info["warnings"][0]
