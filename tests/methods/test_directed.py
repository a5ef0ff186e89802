"""Directed modularity in the multilevel methods, beside igraph."""

import igraph
import numpy as np
import pytest

import ncluster
from tests.graphs import as_sets, edge_table
from tests.runs import by_node

each_layout = pytest.mark.parametrize("layout", [{}, {"blocks": 4, "max_local_edges": 0}], ids=str)


def flow(seed):
    """Two groups of senders and two of receivers. Every sender also points into the other group,
    which an undirected null model finds far more surprising than a directed one does.
    """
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
    result = ncluster.cluster(edge_table(arcs), method, directed=True, **layout)
    assert result.modularity == pytest.approx(directed_modularity(arcs, by_node(result)))
    assert result.modularity > 0.4


@each_layout
def test_directions_change_the_answer_for_the_better(layout):
    """Senders that share their receivers are cheap to join only under the directed null model."""
    random = np.random.default_rng(1)
    tails, heads = (random.zipf(1.5, 3000) % 300 for _ in range(2))
    arcs = sorted({(a, 299 - b) for a, b in zip(tails.tolist(), heads.tolist(), strict=True)})
    arcs = [(a, b) for a, b in arcs + [(n, (n + 1) % 300) for n in range(300)] if a != b]
    arcs = sorted(set(arcs))
    directed, plain = (
        by_node(ncluster.cluster(edge_table(arcs), "leiden", directed=flag, **layout))
        for flag in (True, False)
    )
    assert as_sets(directed) != as_sets(plain)
    assert directed_modularity(arcs, directed) > directed_modularity(arcs, plain)
