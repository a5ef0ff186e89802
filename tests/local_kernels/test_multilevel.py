"""Leiden, Louvain and `auto` as kernels. The catalogue's contract test covers the basics."""

import itertools
import random

import igraph
import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import local_kernels
from local_kernels.core import threads
from local_kernels.core.csr import from_scipy, to_scipy
from local_kernels.core.hashing import shuffled
from local_kernels.core.quality import modularity, totals
from local_kernels.core.threads import using_threads
from local_kernels.multilevel import iteration, moves, refinement
from local_kernels.multilevel.auto.batch import batch_of
from local_kernels.multilevel.iteration import one_iteration
from local_kernels.multilevel.level import contract, dense, first_level
from local_kernels.multilevel.objective import INERTIA, scale_of
from tests.graphs import as_sets, public_edges, random_edges, to_matrix
from tests.local_kernels.greedy_graphs import matrix_of

WEIGHTS = {"unweighted": None, "weighted": [0.5, 1, 7], "signed": [-2, -0.25, 1, 3]}
each_kind = pytest.mark.parametrize("weights", WEIGHTS.values(), ids=WEIGHTS)


def random_graph(nodes, rows, seed, weights):
    return from_scipy(to_matrix(random_edges(nodes, rows, seed, weights))[1])


def potts(graph, labels, resolution):
    inside = to_scipy(graph).toarray() - resolution
    return (inside * (labels[:, None] == labels)).sum()


@each_kind
def test_contraction_sums_each_sign_apart_and_keeps_the_scores(weights):
    graph = random_graph(60, 300, 0, weights)
    scale = scale_of(graph)
    groups, count = dense(np.random.default_rng(1).integers(7, size=graph.nodes))
    level = contract(first_level(graph, scale.unit), groups, count)
    members = np.eye(count)[groups]
    for part in (np.maximum, np.minimum):
        expected = members.T @ part(to_scipy(graph).toarray(), 0) @ members
        np.fill_diagonal(expected, 0)
        arcs = part(level.weights, 0) * scale.unit, level.indices, level.indptr
        assert np.allclose(sparse.csr_array(arcs, (count, count)).toarray(), expected)
    batch = batch_of(level, np.arange(count), np.zeros(count, np.int32), scale)
    trial, expected = batch.measured(np.ones(1)), totals(graph, groups)
    assert trial.length == pytest.approx(expected.description_length, rel=1e-5)
    assert trial.modularity == pytest.approx(expected.modularity, abs=1e-6)


@each_kind
def test_the_gain_that_moves_claim_is_the_rise_in_modularity(weights):
    graph = random_graph(200, 700, 2, weights)
    scale, start = scale_of(graph), np.arange(graph.nodes) % 5
    found = one_iteration(
        first_level(graph, scale.unit), start, scale.modularity(1.0), 0, "communities"
    )
    rise = modularity(graph, found.labels) - modularity(graph, start)
    assert found.gain == pytest.approx(rise, abs=1e-5)


def plain_pass(matrix, labels, order, resolution):
    """Each node in turn takes the best label among its neighbours', or a new one."""
    labels, total = labels.copy(), matrix.sum()
    degrees = matrix.sum(axis=1)
    for node in order:
        others = np.arange(len(labels)) != node
        excess = (matrix[node] - resolution * degrees[node] * degrees / total) * others
        worth = {len(labels) + node: 0.0}
        for label in (labels[node], *labels[matrix[node] > 0]):
            worth[label] = excess[labels == label].sum()
        labels[node] = max(worth, key=worth.get)
    return labels


@pytest.mark.parametrize("resolution", [0.5, 1.0, 4.0])
@pytest.mark.parametrize("seed", range(3))
def test_a_pass_makes_the_moves_of_the_plain_algorithm(resolution, seed):
    random = np.random.default_rng(seed)
    graph = random_graph(80, 400, seed, random.uniform(1, 2, 400).tolist())  # so no ties
    scale, labels = scale_of(graph), random.integers(8, size=graph.nodes).astype(np.int32)
    level, order = first_level(graph, scale.unit), shuffled(graph.nodes, seed)
    expected = plain_pass(to_scipy(graph).toarray(), labels, order, resolution)
    totals = [np.bincount(labels, level.masses[0])]
    moves.sweep(level, labels, totals, scale.modularity(resolution), seed, most_passes=1)
    assert as_sets(labels) == as_sets(expected)


def neighbourly_graph(weights):
    """Groups of 20 successive nodes, so that neighbours share a run of rows and a batch."""
    rng = np.random.default_rng(0)
    tails = rng.integers(20_000, size=80_000)
    near, far = tails // 20 * 20 + rng.integers(20, size=len(tails)), rng.permutation(tails)
    ends = np.unique(np.sort([tails, np.where(rng.random(len(tails)) < 0.8, near, far)], 0), axis=1)
    ends = ends[:, ends[0] != ends[1]]
    values = rng.choice(weights or [1.0], ends.shape[1])
    upper = sparse.csr_array((values, tuple(ends)), (20_000, 20_000))
    return from_scipy(upper + upper.T)


@each_kind
@pytest.mark.parametrize("kernel", ["leiden", "auto"])
def test_any_number_of_threads_gives_the_same_answer(weights, kernel, monkeypatch):
    monkeypatch.setattr(moves, "BATCHED_ARCS", 1000)
    monkeypatch.setattr(threads, "_LEAST_WORK", 100)
    matrix, answers = to_scipy(neighbourly_graph(weights)), []
    for count in (1, 2, 7):
        with using_threads(count):
            answers.append(getattr(local_kernels, kernel)(matrix).labels)
    assert all(np.array_equal(answers[0], other) for other in answers[1:])


@each_kind
@pytest.mark.parametrize("resolution", [1.0, 1500.0])
def test_moves_in_batches_gain_what_they_claim_and_as_much_as_in_turn(
    weights, resolution, monkeypatch
):
    graph = neighbourly_graph(weights)
    scale, alone = scale_of(graph), np.arange(graph.nodes, dtype=np.int32)
    level, objective = first_level(graph, scale.unit), scale.modularity(resolution)
    in_turn = moves.move(level, alone, graph.nodes, objective, 0)[2]
    monkeypatch.setattr(moves, "BATCHED_ARCS", 1)
    labels, _, claimed = moves.move(level, alone, graph.nodes, objective, 0)
    true = worth(level, labels, objective) - worth(level, alone, objective)
    assert claimed == pytest.approx(true, rel=0.05)  # neighbours in a batch move at once
    assert true > 0.95 * in_turn


def test_a_large_level_gets_no_iteration_that_its_moves_do_not_call_for(monkeypatch):
    graph, calls = neighbourly_graph(None), []
    scale = scale_of(graph)
    level, objective = first_level(graph, scale.unit), scale.modularity(1.0)

    def counted(*arguments, **named):
        calls.append(named)
        return one_iteration(*arguments, **named)

    monkeypatch.setattr(iteration, "one_iteration", counted)
    thorough, small_calls = iteration.iterate(level, None, objective, 0), len(calls)
    monkeypatch.setattr(iteration, "LARGE", len(level.indices))
    for clear, iterations in ((1.0, range(1, 2)), (0.0, range(2, small_calls))):
        monkeypatch.setattr(iteration, "CLEAR", clear)
        calls.clear()
        found = iteration.iterate(level, None, objective, 0)
        assert len(calls) in iterations
    assert modularity(graph, found.labels) > modularity(graph, thorough.labels) - 0.002


def test_a_large_warm_start_reads_few_arcs_a_node_and_still_splits(monkeypatch):
    graph = from_scipy(matrix_of(nx.ring_of_cliques(20, 30)))
    level = first_level(graph._replace(weights=np.empty(0)), 1.0)
    objective = scale_of(graph).modularity(1.0)._replace(inertia=INERTIA)
    glued = np.arange(600, dtype=np.int32) // 60
    every_arc = refinement.refine(level, glued, objective, 0)[0]
    monkeypatch.setattr(refinement, "LARGE", len(level.indices))
    assert as_sets(refinement.refine(level, glued, objective, 0)[0]) != as_sets(every_arc)
    found = iteration.iterate(level, glued, objective, 0)
    assert as_sets(found.labels) == as_sets(np.arange(600) // 30)


def worth(level, labels, objective):
    inside = np.repeat(labels, np.diff(level.indptr)) == labels[level.indices]
    links = level.weights[inside].sum(dtype=float) if len(level.weights) else inside.sum()
    positive, negative = ((np.bincount(labels, mass) ** 2).sum() for mass in level.masses[:2])
    return (links - objective.null_weight * positive + objective.second_weight * negative) / 2


@each_kind
@pytest.mark.parametrize("objective", ["modularity", "cpm"])
def test_leiden_is_connected_and_no_move_of_a_node_or_merge_gains(weights, objective):
    def score(labels):
        return modularity(graph, labels) if objective == "modularity" else potts(graph, labels, 0.3)

    for seed in range(6):
        graph = random_graph(30, 70, seed, weights)
        matrix, resolution = to_scipy(graph), 0.3 if objective == "cpm" else None
        labels = local_kernels.leiden(matrix, objective=objective, resolution=resolution).labels
        for nodes in map(list, as_sets(labels)):
            assert sparse.csgraph.connected_components(matrix[nodes][:, nodes] > 0)[0] == 1
        most = score(labels) + 1e-4
        for node, other in zip(*matrix.nonzero(), strict=True):
            for moved in (np.arange(graph.nodes) == node, labels == labels[node]):
                if matrix[moved][:, labels == labels[other]].sum() > 0:
                    assert score(np.where(moved, labels[other], labels)) <= most


@pytest.mark.parametrize("name", ["as-22july06", "email-enron"])
def test_leiden_matches_igraph(name):
    matrix = to_matrix(public_edges(name))[1]
    random.seed(0)
    graph = igraph.Graph(matrix.shape[0], np.column_stack(sparse.triu(matrix).nonzero()))
    theirs = graph.community_leiden("modularity", n_iterations=2).modularity
    assert graph.modularity(local_kernels.leiden(matrix).labels) > theirs - 0.002


@pytest.mark.parametrize("method", ["leiden", "louvain"])
def test_resolution_runs_from_components_to_singletons(method):
    matrix, kernel = matrix_of(nx.ring_of_cliques(30, 5)), getattr(local_kernels, method)
    counts = [kernel(matrix, resolution=each).labels.max() + 1 for each in (0, 1, 5, 1000)]
    assert counts[0] == 1 < counts[1] < counts[2] == 30 < counts[3] == 150
    by_density = kernel(matrix * 1e-8, objective="cpm", resolution=0.5e-8)
    assert as_sets(by_density.labels) == as_sets(np.arange(150) // 5)
    default = kernel(matrix * 3, objective="cpm").chosen["resolution"]
    assert default == pytest.approx(3 * matrix.nnz / 150**2)


def test_weights_of_very_different_sizes_share_a_graph():
    triangle = matrix_of(nx.complete_graph(3))
    matrix = sparse.block_diag([triangle * weight for weight in (1e200, 1, 1e-200)], format="csr")
    for method in ("leiden", "louvain", "auto"):
        assert as_sets(getattr(local_kernels, method)(matrix).labels) == as_sets(np.arange(9) // 3)
    with pytest.raises(local_kernels.InputError, match="divide them"):
        local_kernels.leiden(triangle * 1e308)


def test_auto_finds_every_clique_of_a_ring():
    found = local_kernels.auto(matrix_of(nx.ring_of_cliques(1000, 10)))
    assert as_sets(found.labels) == as_sets(np.arange(10_000) // 10)
    assert not found.warnings


@pytest.mark.parametrize("degree", [1, 3, 10, 40])
def test_auto_warns_on_a_random_graph(degree):
    found = local_kernels.auto(matrix_of(nx.gnm_random_graph(2000, 1000 * degree, seed=degree)))
    assert "no significant" in found.warnings[0]


def test_auto_is_not_put_off_by_isolated_nodes_and_small_components():
    core = nx.planted_partition_graph(4, 25, 0.4, 0.02, seed=0)
    debris = itertools.chain([nx.path_graph(2)] * 1000, [nx.empty_graph(3000)])
    found = local_kernels.auto(matrix_of(nx.disjoint_union_all([core, *debris])))
    assert as_sets(found.labels[:100]) == as_sets(np.arange(100) // 25)
    assert found.labels.max() + 1 == 4 + 1000 + 3000
    assert not found.warnings


@pytest.mark.parametrize(
    ("graph", "expected"),
    [
        (nx.path_graph(2), [0, 0]),
        (nx.path_graph(3), [0] * 3),
        (nx.star_graph(30), [0] * 31),
        (nx.complete_graph(40), [0] * 40),
        (nx.complete_bipartite_graph(5, 8), [0] * 13),
        (nx.barbell_graph(3, 0), [0, 0, 0, 1, 1, 1]),
        (nx.disjoint_union(nx.complete_graph(30), nx.path_graph(2)), [0] * 30 + [1, 1]),
    ],
)
def test_auto_gives_the_obvious_answer(graph, expected):
    assert as_sets(local_kernels.auto(matrix_of(graph)).labels) == as_sets(expected)
