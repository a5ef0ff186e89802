"""Directed modularity in the multilevel methods, beside igraph."""

import igraph
import numpy as np
import pytest

from tests.graphs import edge_table
from tests.runs import by_node, cluster

each_layout = pytest.mark.parametrize("layout", [{}, {"blocks": 4, "max_local_edges": 0}], ids=str)


def flow(seed):
    """Two groups of senders, each of which points into a group of receivers."""
    random, group = np.random.default_rng(seed), np.arange(240) // 60
    chances = np.array([[0.3, 0.02, 0.3, 0], [0.02, 0.3, 0, 0.3], [0, 0, 0.1, 0], [0, 0, 0, 0.1]])
    arcs = random.random((240, 240)) < chances[group[:, None], group]
    np.fill_diagonal(arcs, False)
    return np.argwhere(arcs).tolist()


def directed_modularity(arcs, found):
    labels = [found[node] for node in range(len(found))]
    return igraph.Graph(arcs, directed=True).modularity(labels, directed=True)


@each_layout
@pytest.mark.parametrize("method", ["leiden", "louvain", "auto"])
def test_the_score_is_igraphs(method, layout):
    arcs = flow(0)
    result = cluster(edge_table(arcs), method, directed=True, **layout)
    assert result.modularity == pytest.approx(directed_modularity(arcs, by_node(result)))
    assert result.modularity > 0.4


def test_no_single_move_raises_the_directed_score():
    """Where hubs only send or only receive, the undirected optimum fails this."""
    random = np.random.default_rng(1)
    tails, heads = (random.zipf(1.4, 1500) % 80 for _ in range(2))
    arcs = {(tail, 79 - head) for tail, head in zip(tails.tolist(), heads.tolist(), strict=True)}
    arcs = sorted({(a, b) for a, b in arcs if a != b} | {(a, (a + 1) % 80) for a in range(80)})

    def best_move(directed):
        found = by_node(cluster(edge_table(arcs), "leiden", directed=directed))
        moves = (found | {one: found[other]} for arc in arcs for one, other in (arc, arc[::-1]))
        best = max(directed_modularity(arcs, moved) for moved in moves)
        return best - directed_modularity(arcs, found)

    assert best_move(True) < 1e-9 < best_move(False)
