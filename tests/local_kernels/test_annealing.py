import networkx as nx
import numpy as np
import pytest

import local_kernels
from local_kernels.annealing.annealer import _cool
from local_kernels.annealing.collective import new_groups
from local_kernels.annealing.spins import accepts, single_nodes
from local_kernels.core.csr import from_scipy
from local_kernels.core.errors import LimitError
from tests.graphs import as_sets
from tests.local_kernels.greedy_graphs import (
    CLASSICS,
    matrix_of,
    modularity_of,
    public,
    random_matrix,
)

BEST_KNOWN = (0.4198, 0.5285, 0.6046, 0.5272, 0.4451)


def all_partitions(nodes):
    partitions = [[0]]
    for _ in range(nodes - 1):
        partitions = [[*each, label] for each in partitions for label in range(max(each) + 2)]
    return np.array(partitions)


def gains(pair_gains, labels):
    together = labels[..., :, None] == labels[..., None, :]
    return (together * np.triu(pair_gains, 1)).sum((-1, -2))


@pytest.mark.parametrize(("name", "best"), list(zip(CLASSICS, BEST_KNOWN, strict=True)))
def test_ga_reaches_the_best_known_modularity(name, best):
    matrix = public(name)
    scores = [modularity_of(matrix, local_kernels.ga(matrix, seed=n).labels) for n in range(10)]
    assert sum(round(score, 4) >= best for score in scores) >= 9


@pytest.mark.parametrize("seed", range(6))
def test_small_weighted_graphs_reach_the_optimum(seed):
    matrix = random_matrix(8, 2 * seed, seed)
    dense, strength = matrix.toarray(), matrix.sum(1)
    for found, expected in (
        (local_kernels.ga(matrix), np.outer(strength, strength) / strength.sum()),
        (local_kernels.potts(matrix), dense.sum() / 56),
        (local_kernels.potts(matrix, gamma=0.9), 0.9),
    ):
        best = gains(dense - expected, all_partitions(8)).max()
        assert gains(dense - expected, found.labels) == pytest.approx(best)


@pytest.mark.parametrize("temperature", [0.0, 0.3, 1.0])
def test_the_gains_of_all_steps_add_up(temperature):
    matrix, masses = random_matrix(40, 80, 0), np.linspace(0.1, 0.6, 40)
    spins = single_nodes(from_scipy(matrix), masses)
    best = spins.labels.copy()
    gain = _cool(spins, new_groups(40), np.array([temperature, 0.0]), 300, 0, best)
    assert gain == pytest.approx(gains(matrix.toarray() - np.outer(masses, masses), best))
    assert spins.totals == pytest.approx(np.bincount(spins.labels, masses, 40))
    assert sorted(spins.spare[: spins.spare[-1]]) == sorted(set(range(40)) - set(spins.labels))


def test_losses_are_accepted_by_the_metropolis_rule():
    share = np.mean([accepts(-1.0, 0.5, salt) for salt in range(20_000)])
    assert share == pytest.approx(np.exp(-2), abs=0.01)
    assert not accepts(-1e-9, 0.0, 0)


@pytest.mark.parametrize("seed", range(3))
def test_potts_marks_a_node_between_two_cliques_as_fuzzy(seed):
    graph = nx.disjoint_union(nx.complete_graph(8), nx.complete_graph(8))
    graph.add_edges_from((16, other) for other in (0, 1, 2, 3, 4, 8, 9, 10, 11, 12))
    found = local_kernels.potts(matrix_of(graph), seed=seed)
    assert as_sets(found.labels[:16]) == as_sets(np.arange(16) // 8)
    assert np.bincount(found.cover[:, 0]).tolist() == [1] * 16 + [2]
    assert np.flatnonzero(found.columns["stability"] < 1).tolist() == [16]
    assert found.chosen["gamma"] == pytest.approx(nx.density(graph))


@pytest.mark.parametrize(("name", "params"), [("ga", {"f": 1000}), ("potts", {"runs": 1000})])
def test_endless_runs_are_refused(name, params):
    with pytest.raises(LimitError, match="cooling"):
        getattr(local_kernels, name)(random_matrix(100, 500, 0), cooling=0.9999, **params)
