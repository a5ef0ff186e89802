import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from sklearn.cluster import KMeans, SpectralClustering
from sklearn.metrics import adjusted_mutual_info_score
from threadpoolctl import threadpool_limits

import local_kernels
from local_kernels.core import limits
from local_kernels.core.csr import from_scipy
from local_kernels.core.errors import ConvergenceError, LimitError
from local_kernels.spectral import eigensolver
from local_kernels.spectral.kmeans import kmeans
from local_kernels.spectral.swarm import swarm
from local_kernels.spectral.sweep import best_cut
from tests.graphs import as_sets, public_edges, public_truth, to_matrix
from tests.local_kernels.greedy_graphs import groups_of, matrix_of, modularity_of, random_matrix

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LAPLACIAN = ("acut", "ncut", "njw", "icmwcn")
WITH_K = (*LAPLACIAN, "hits", "wh")


def run(name, matrix, **params):
    return getattr(local_kernels, name)(matrix, **params)


def survey_matrix(inside, seed):
    return matrix_of(nx.planted_partition_graph(4, 32, 16 * inside / 31, (1 - inside) / 6, seed))


def cut_cost(dense, mass, side):
    weight = dense[side][:, ~side].sum()
    return weight / mass[side].sum() + weight / mass[~side].sum()


@pytest.mark.parametrize("name", ["acut", "ncut"])
@pytest.mark.parametrize("seed", range(5))
def test_a_bisection_is_the_best_cut_along_the_fiedler_vector(name, seed):
    matrix = random_matrix(40, 60, seed)
    dense = matrix.toarray()
    mass = dense.sum(axis=1) if name == "ncut" else np.ones(40)
    line = nx.fiedler_vector(nx.Graph(dense), normalized=name == "ncut", tol=1e-12, seed=0)
    line /= np.sqrt(mass)
    least = min(cut_cost(dense, mass, line <= value) for value in np.sort(line)[:-1])
    found = run(name, matrix, k=2)
    assert cut_cost(dense, mass, found.labels == 0) == pytest.approx(least)
    assert abs(found.columns["placement"] @ line) == pytest.approx(np.linalg.norm(line))


@pytest.mark.parametrize("seed", range(10))
def test_any_order_gives_connected_sides_at_no_higher_cost(seed):
    matrix, mass = random_matrix(30, 5, seed), np.ones(30)
    dense, order = matrix.toarray(), np.random.default_rng(seed).permutation(30)
    cut = best_cut(from_scipy(matrix), order[None], mass, strong=False)
    assert cut.cost == pytest.approx(cut_cost(dense, mass, cut.side))
    for size in range(1, 30):
        assert cut.cost <= cut_cost(dense, mass, np.isin(range(30), order[:size])) + 1e-12
    for side in (cut.side, ~cut.side):
        assert nx.is_connected(nx.Graph(dense[side][:, side]))


@pytest.mark.parametrize("name", ["acut", "ncut"])
def test_the_chosen_k_is_the_peak_of_the_curve(name):
    matrix = survey_matrix(0.8, 0)
    found = run(name, matrix)
    curve = dict(zip(*found.details["dendrogram"].values(), strict=True))
    assert found.chosen == {"k": 4}
    assert max(curve, key=curve.get) == 4 < max(curve)
    for k, score in curve.items():
        assert modularity_of(matrix, run(name, matrix, k=k).labels) == pytest.approx(
            score, abs=1e-9
        )


@pytest.mark.parametrize("name", WITH_K)
def test_the_surveys_planted_groups_are_found_to_97_percent(name):
    right = 0
    for seed in range(5):
        labels = run(name, survey_matrix(0.75, seed), k=4).labels.reshape(4, 32)
        assert len({np.bincount(group).argmax() for group in labels}) == 4
        right += sum(np.bincount(group).max() for group in labels)
    assert right > 0.97 * 5 * 128


@pytest.mark.parametrize(("name", "wrong"), [("ncut", 0), ("njw", 1), ("icmwcn", 1), ("wh", 1)])
def test_the_karate_club_splits_into_its_factions(name, wrong):
    ids, matrix = to_matrix(public_edges("karate"))
    truth = public_truth("karate")
    labels = run(name, matrix, k=2).labels
    agree = (labels == labels[0]) == [truth[node] == truth[ids[0]] for node in ids]
    assert np.count_nonzero(~agree) <= wrong


def test_njw_is_as_accurate_as_scikit_learn_on_football():
    ids, matrix = to_matrix(public_edges("football"))
    truth = list(map(public_truth("football").get, ids))
    rival = SpectralClustering(12, affinity="precomputed", random_state=0)
    with threadpool_limits(1):
        theirs = adjusted_mutual_info_score(truth, rival.fit_predict(matrix.toarray()))
    assert adjusted_mutual_info_score(truth, run("njw", matrix, k=12).labels) > theirs - 0.01


@pytest.mark.parametrize("name", LAPLACIAN)
@pytest.mark.parametrize("size", [6, 70])  # for LAPACK, and for the iteration
@pytest.mark.parametrize("joined", [nx.cycle_graph(6), nx.complete_graph(6), nx.star_graph(5)])
def test_equal_cliques_are_found_despite_repeated_eigenvalues(name, size, joined):
    graph = nx.disjoint_union_all([nx.complete_graph(size)] * 6)
    graph.add_edges_from((one * size, other * size) for one, other in joined.edges)
    matrix, expected = matrix_of(graph), as_sets(np.arange(6 * size) // size)
    assert as_sets(run(name, matrix, k=6).labels) == expected
    assert as_sets(run(name, matrix).labels) == expected


@pytest.mark.parametrize("name", LAPLACIAN)
def test_k_goes_to_the_components_that_have_groups(name):
    parts = [nx.complete_graph(20), nx.empty_graph(1), nx.barbell_graph(5, 0), nx.path_graph(2)]
    matrix = matrix_of(nx.disjoint_union_all([*parts, nx.ring_of_cliques(3, 4)]))
    expected = np.repeat(range(8), [20, 1, 5, 5, 2, 4, 4, 4])
    assert as_sets(run(name, matrix, k=8).labels) == as_sets(expected)
    for k in (2, 5):
        found = run(name, matrix, k=k)
        assert as_sets(found.labels) == as_sets(np.repeat(range(5), [20, 1, 10, 2, 12]))
        assert len(found.warnings) == (k < 5)


@pytest.mark.parametrize("name", [*LAPLACIAN, "wh"])
@pytest.mark.parametrize("graph", [nx.star_graph(8), nx.cycle_graph(9), nx.complete_graph(9)])
def test_every_k_is_met_despite_ties(name, graph):
    for k in range(1, 10):
        assert run(name, matrix_of(graph), k=k).labels.max() + 1 == k


@pytest.mark.parametrize("name", [*WITH_K, "ics", "mfc"])
@pytest.mark.parametrize("size", [8, 250])
def test_a_link_of_vanishing_weight_is_cut(name, size):
    halves = [random_matrix(size, 6 * size, seed) * 1e200 for seed in (0, 1)]
    matrix = sparse.block_diag(halves, format="lil")
    matrix[0, size] = matrix[size, 0] = 1e-200
    found = run(name, matrix, **({"k": 2} if name in WITH_K else {}))
    assert as_sets((*found.levels, found.labels)[0]) == as_sets(np.arange(2 * size) // size)


@pytest.mark.parametrize("name", [*LAPLACIAN, "hits"])
def test_a_solver_that_does_not_converge_raises(name, monkeypatch):
    monkeypatch.setattr(eigensolver, "MAX_STEPS", 2)
    with pytest.raises(ConvergenceError, match="did not converge"):
        run(name, random_matrix(600, 2000, 0))


@pytest.mark.parametrize("name", WITH_K)
def test_a_k_that_would_take_hours_is_refused(name, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SECONDS", 0.05)
    with pytest.raises(LimitError, match=f"--refine {name}"):
        run(name, random_matrix(1000, 2000, 0), k=900)


@pytest.mark.parametrize("name", ["ncut", "njw"])
def test_a_search_for_k_that_runs_out_of_work_says_so(name, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SECONDS", 0.03)
    found = run(name, matrix_of(nx.ring_of_cliques(100, 6)))
    assert 1 < found.chosen["k"] < 100
    assert "reached its limit" in found.warnings[0]


@pytest.mark.parametrize("seed", range(3))
def test_kmeans_and_the_swarm_reach_scikit_learns_error(seed):
    random = np.random.default_rng(seed)
    points = np.repeat(random.normal(size=(12, 5)), 25, axis=0) + random.normal(0, 0.6, (300, 5))
    with threadpool_limits(1):
        theirs = KMeans(12, n_init=10, random_state=0).fit(points).inertia_
    for labels in (kmeans(points.T, 12, 10, seed), swarm(points.T, 12, seed)):
        error = sum(
            points[list(group)].var(axis=0).sum() * len(group) for group in groups_of(labels)
        )
        assert error < 1.02 * theirs


@pytest.mark.parametrize("nodes", [50, 600])
def test_hits_scores_equal_networkx(nodes):
    graph = nx.gnm_random_graph(nodes, 4 * nodes, seed=0, directed=True)
    matrix = matrix_of(graph)
    matrix.data = np.random.default_rng(0).uniform(0.5, 2, matrix.nnz)
    found = local_kernels.hits(matrix, k=1)
    scores = nx.hits(nx.from_scipy_sparse_array(matrix, create_using=nx.DiGraph))
    for name, expected in zip(("hub", "authority"), scores, strict=True):
        ours = found.columns[name]
        assert ours / ours.sum() == pytest.approx(list(map(expected.get, range(nodes))), abs=1e-7)


@pytest.mark.parametrize("copies", [2, 150])
def test_tied_components_share_the_hits_scores(copies):
    fan = sparse.csr_array(([1, 1], ([0, 0], [1, 2])), shape=(3, 3))
    found = local_kernels.hits(sparse.block_diag([fan] * copies))
    assert found.columns["hub"] == pytest.approx(np.tile([1, 0, 0], copies) / copies**0.5)
    assert found.columns["authority"] == pytest.approx(
        np.tile([0, 1, 1], copies) / (2 * copies) ** 0.5
    )


@pytest.mark.parametrize("size", [20, 200])
@pytest.mark.parametrize("k", [None, 3])
def test_hits_puts_hubs_with_their_authorities(size, k):
    topics, is_hub = np.arange(3 * size) // size, np.arange(3 * size) % 2 == 0
    chance = np.where(topics[:, None] == topics, 0.8, 0.02) * np.outer(is_hub, ~is_hub)
    links = np.random.default_rng(0).random(chance.shape) < chance
    found = local_kernels.hits(sparse.csr_array(links), k=k)
    assert as_sets(found.labels) == as_sets(topics)
    assert not found.columns["hub"][~is_hub].any()


def test_a_node_without_a_hits_score_follows_its_neighbour():
    graph = nx.barbell_graph(6, 0).to_directed()
    graph.add_edges_from([(0, 12), (12, 13), (11, 14), (14, 15)])
    labels = local_kernels.hits(matrix_of(graph), k=2).labels
    assert as_sets(labels) == as_sets([0] * 6 + [1] * 6 + [0, 0, 1, 1])
