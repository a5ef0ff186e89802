import itertools

import networkx as nx
import pytest

import local_kernels
import ncluster
from local_kernels.cliques import percolation
from local_kernels.core.errors import LimitError
from ncluster.methods.density import triangles
from tests.graphs import as_sets, edge_table, public_edges, random_edges, to_matrix
from tests.runs import by_node


def covered(result):
    groups = {}
    for row in result.cover.to_pylist():
        groups.setdefault(row["community"], []).append(row["node"])
    return sorted(map(sorted, groups.values()))


def assert_exact(edges, k, **options):
    result = ncluster.cluster(edges, "cpm", {"k": k}, **options)
    ids, matrix = to_matrix(edges)
    expected = nx.community.k_clique_communities(nx.from_scipy_sparse_array(matrix), k)
    assert covered(result) == sorted(sorted(ids[list(group)].tolist()) for group in expected)
    assert as_sets(by_node(result)) == as_sets(local_kernels.cpm(matrix, k=k).labels, ids.tolist())
    return result


def cliques(groups):
    return edge_table([pair for group in groups for pair in itertools.combinations(group, 2)])


@pytest.mark.parametrize("k", [2, 3, 4, 5])
@pytest.mark.parametrize("blocks", [1, 2, 7])
def test_random_graphs_equal_networkx_and_the_kernel(k, blocks):
    for seed, (nodes, rows) in enumerate([(30, 200), (80, 500), (200, 300)]):
        assert_exact(random_edges(nodes, rows, seed, [1, 5] if seed else None), k, blocks=blocks)


@pytest.mark.parametrize("batch_bytes", [2**30, 4000])
def test_pieces_that_share_only_nodes_go_to_different_tasks(batch_bytes, monkeypatch):
    monkeypatch.setattr(triangles, "BATCH_BYTES", batch_bytes)
    ring = cliques([(4 * at + step) % 120 for step in range(5)] for at in range(30))
    assert len(covered(assert_exact(ring, 4, blocks=5, max_local_edges=10))) == 30
    for seed in range(3):  # ties between the communities of different pieces
        assert_exact(random_edges(150, 650, seed), 3, blocks=4, max_local_edges=80)


def test_a_tie_goes_to_the_first_list_of_nodes_across_pieces():
    # Two diamonds whose lists start alike, with 0 and 1, which are not linked.
    diamonds = cliques([(0, 4, 5), (1, 4, 5), (0, 2, 9), (1, 2, 9)])
    labels = by_node(assert_exact(diamonds, 3, blocks=3, max_local_edges=5))
    assert labels[0] == labels[1] == labels[2] != labels[4]


def test_a_piece_too_large_for_a_task_is_refused():
    with pytest.raises(LimitError, match=r"12 nodes together.*--max-local-edges"):
        ncluster.cluster(cliques([range(12)]), "cpm", {"k": 4}, blocks=3, max_local_edges=65)


def test_a_piece_past_the_work_budget_is_refused(monkeypatch):
    monkeypatch.setattr(percolation, "MAX_STEPS", 10)
    with pytest.raises(LimitError, match="too many cliques"):
        ncluster.cluster(random_edges(40, 600, 0), "cpm", {"k": 4}, blocks=3)


@pytest.mark.parametrize("k", [3, 10**30])
def test_a_graph_without_cliques_says_so(k):
    result = ncluster.cluster(
        edge_table([(n, n + 1) for n in range(20)]), "cpm", {"k": k}, blocks=3
    )
    assert set(by_node(result).values()) == {None}
    assert "no clique" in result.info["warnings"][0]


def test_polbooks():
    result = ncluster.cluster(public_edges("polbooks"), "cpm", {"k": 4}, blocks=4)
    assert sorted(map(len, covered(result)), reverse=True) == [36, 34, 7, 7, 5, 4]
