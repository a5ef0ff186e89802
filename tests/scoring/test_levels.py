import networkx as nx
import numpy as np
import pytest

import ncluster
from ncluster.cli.summary import summary
from tests.graphs import edge_table, random_edges, to_matrix
from tests.runs import by_node


def random_levels(nodes):
    fine = np.random.default_rng(0).integers(-1, 40, nodes)
    return fine // 10, fine // 3, fine


@pytest.mark.parametrize("weights", [None, [0.1, 1, 7], [-2, 1, 3]])
def test_a_level_scores_as_it_would_as_the_membership(weights, layout, given):
    edges = random_edges(150, 600, 1, weights)
    levels = random_levels(len(to_matrix(edges)[0]))
    method = given(*levels, membership=1, stability=[0.9, 1.0, None])
    scores = ncluster.cluster(edges, method, **layout).info["level_scores"]
    for depth, labels in enumerate(levels):
        alone = ncluster.cluster(edges, given(labels)).info
        expected = {
            name: alone[name] for name in ("communities", "modularity", "description_length")
        }
        expected |= {"level": depth, "stability": [0.9, 1.0, None][depth], "membership": depth == 1}
        assert scores[depth] == pytest.approx(expected, abs=1e-9)


def test_every_layout_gives_the_same_tables(layout, given, tmp_path):
    edges = random_edges(150, 600, 1, [1, 2, 7])
    levels = random_levels(len(to_matrix(edges)[0]))
    ncluster.cluster(edges, given(levels[1] // 2)).write(tmp_path / "old")
    options = {"previous": tmp_path / "old", "roles": True}
    one, other = (
        ncluster.cluster(edges, given(*levels, membership=2), **options, **spread)
        for spread in ({"blocks": 1}, layout)
    )
    for name in ("membership", "communities", "levels", "changes"):
        ours, theirs = (sorted(map(str, getattr(r, name).to_pylist())) for r in (one, other))
        assert ours == theirs
    assert one._picture == other._picture


def test_steps(layout, given):
    edges = random_edges(150, 600, 1)
    method = given(*random_levels(len(to_matrix(edges)[0])))
    by_step = ncluster.cluster(edges, method, **layout).info["traffic"]["by_step"]
    names = list(by_step)
    steps = sum(by_step[name]["steps"] for name in names[names.index("deal levels") + 1 :])
    assert steps == {1: 1, 4: 1, 5: 3, 7: 4}[layout["blocks"]]


def test_stability_stays_with_its_level_and_is_in_the_summary(given):
    nodes, edges = np.arange(64), edge_table(nx.ring_of_cliques(8, 8).edges)
    method = given(nodes // 32, nodes // 16, nodes // 2, membership=1, stability=[0.5, 0.75, 0.25])
    result = ncluster.cluster(edges, method, refine="fn")
    assert len(set(by_node(result).values())) == 8
    scores = result.info["level_scores"]
    assert [
        (level["communities"], level["stability"], level["membership"]) for level in scores
    ] == [
        (2, 0.5, False),
        (4, 0.75, False),
        (8, None, True),
    ]
    text = summary(result.info, "out")
    assert "level 1      4 communities, modularity 0.7328, stability 0.75\n" in text
    assert f"8 communities, modularity {result.modularity:.4f} (the membership)" in text
