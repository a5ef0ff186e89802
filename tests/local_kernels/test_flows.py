import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import local_kernels
from local_kernels.core import limits
from local_kernels.core.csr import from_scipy
from local_kernels.core.errors import ConvergenceError, InputError, LimitError
from local_kernels.flows import voltages
from local_kernels.flows.hitting import hitting_chances
from local_kernels.spectral.sweep import best_cut
from tests.graphs import as_sets
from tests.local_kernels.greedy_graphs import matrix_of, random_matrix


def smallest_source_side(matrix, sources, alpha):
    """By SciPy's maximum flow, for integer weights."""
    nodes = matrix.shape[0]
    capacity = np.zeros((nodes + 2, nodes + 2), np.int32)
    capacity[:nodes, :nodes], capacity[:nodes, nodes] = matrix.toarray(), alpha
    capacity[-1, sources] = 10**6
    flow = sparse.csgraph.maximum_flow(sparse.csr_array(capacity), nodes + 1, nodes).flow
    spare = sparse.csr_array(capacity - flow.toarray())
    return frozenset(sparse.csgraph.breadth_first_order(spare, nodes + 1)[0][1:].tolist())


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("alpha", [1, 2, 3, 5, 12])
def test_mfc_equals_minimum_cuts_by_scipy(seed, alpha):
    matrix = random_matrix(30, 4 * seed, seed, weighted=seed % 2)
    matrix.data = np.rint(matrix.data * 12)
    sides = {smallest_source_side(matrix, [node], alpha) for node in range(30)}
    largest = {side for side in sides if not any(side < other for other in sides)}
    assert as_sets(local_kernels.mfc(matrix, alpha=alpha).labels) == largest
    grown = local_kernels.mfc(matrix, alpha=alpha, seeds=["3", 4, 17, 3])
    assert as_sets(grown.labels) == {smallest_source_side(matrix, [3, 4, 17], alpha)}


def test_mfc_chooses_an_alpha_that_gives_the_same_answer_again():
    matrix = matrix_of(nx.ring_of_cliques(12, 6)) * 7
    found = local_kernels.mfc(matrix)
    assert as_sets(found.labels) == as_sets(np.arange(72) // 6)
    assert np.array_equal(local_kernels.mfc(matrix, **found.chosen).labels, found.labels)


def test_mfc_grows_a_group_from_seeds_and_warns_where_one_source_is_too_weak():
    matrix = matrix_of(nx.planted_partition_graph(4, 20, 0.7, 0.03, seed=0))
    assert as_sets(local_kernels.mfc(matrix, seeds=range(6)).labels) == {frozenset(range(20))}
    assert not local_kernels.mfc(matrix, seeds=range(6)).warnings
    weak = matrix_of(nx.planted_partition_graph(4, 100, 0.1, 0.01, seed=0))
    found = local_kernels.mfc(weak, seeds=range(10))
    assert as_sets(found.labels) == {frozenset(range(10))}
    assert "compute walk" in found.warnings[0]
    assert "split no component" in local_kernels.mfc(matrix).warnings[0]


@pytest.mark.parametrize("seeds", [["9"], ["-1"], ["a"], ["9" * 5000], []])
def test_mfc_refuses_seeds_that_are_not_rows(seeds):
    with pytest.raises(InputError, match="row numbers from 0 to 8"):
        local_kernels.mfc(random_matrix(9, 9, 0), seeds=seeds)


@pytest.mark.parametrize(("alpha", "communities"), [(1e-300, 1), (1e300, 9)])
def test_mfc_takes_any_alpha(alpha, communities):
    assert local_kernels.mfc(random_matrix(9, 9, 0), alpha=alpha).labels.max() + 1 == communities


@pytest.mark.parametrize(("name", "params"), [("mfc", {"alpha": 0.1}), ("ics", {})])
def test_work_past_the_limit_is_refused(name, params, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SECONDS", 1e-5)
    with pytest.raises(LimitError, match=f"--refine {name}"):
        getattr(local_kernels, name)(random_matrix(300, 900, 0), **params)


def test_voltages_solve_kirchhoffs_equations():
    matrix, sources, drains = random_matrix(80, 100, 0), np.arange(5), np.arange(50, 55)
    circuit = voltages.Circuit(from_scipy(matrix), 0, limits.Budget("wh", ""))
    found = circuit.voltages(sources, drains)
    inverse = np.linalg.pinv(sparse.csgraph.laplacian(matrix / matrix.max()).toarray())
    expected = inverse[:, sources] - inverse[:, drains]
    assert found - found.mean(axis=0) == pytest.approx(expected, abs=1e-4)


def test_voltages_that_do_not_settle_raise(monkeypatch):
    monkeypatch.setattr(voltages, "MAX_STEPS", 2)
    with pytest.raises(ConvergenceError, match="did not settle"):
        local_kernels.wh(random_matrix(80, 200, 0))


def test_wh_finds_the_gap_between_very_unequal_groups():
    graph = nx.disjoint_union(nx.complete_graph(8), nx.complete_graph(50))
    graph.add_edge(0, 8)
    assert as_sets(local_kernels.wh(matrix_of(graph), k=2).labels) == as_sets(np.arange(58) < 8)


def test_hitting_chances_equal_powers_of_the_absorbing_walk():
    matrix = random_matrix(25, 30, 0)
    found = hitting_chances(from_scipy(matrix), np.array([3, 11], np.int32), 6)
    for column, sink in enumerate([3, 11]):
        walk = matrix.toarray() / matrix.sum(axis=1)[:, None]
        walk[sink] = np.eye(25)[sink]
        assert found[:, column] == pytest.approx(np.linalg.matrix_power(walk, 6)[:, sink])


@pytest.mark.parametrize("seed", range(10))
def test_a_strong_cut_is_the_cheapest_that_leaves_every_node_most_of_its_weight(seed):
    matrix = random_matrix(40, 8 * seed, seed)
    dense, mass = matrix.toarray(), matrix.sum(axis=1)

    def cost(side):
        across = (dense * (side[:, None] != side)).sum(axis=1)
        weight = across.sum() / 2 if (2 * across <= mass).all() else np.inf
        return weight / mass[side].sum() + weight / mass[~side].sum()

    least = min(cost(np.arange(40) < size) for size in range(1, 40))
    cut = best_cut(from_scipy(matrix), np.arange(40)[None], mass, strong=True)
    assert (np.inf if cut is None else cost(cut.side)) == pytest.approx(least)


@pytest.mark.parametrize(("inside", "outside"), [(0.46, 0.017), (0.41, 0.033)])
def test_ics_finds_planted_groups(inside, outside):
    matrix = matrix_of(nx.planted_partition_graph(4, 32, inside, outside, seed=1))
    assert as_sets(local_kernels.ics(matrix).labels) == as_sets(np.arange(128) // 32)
