import itertools

import numpy as np
import pyarrow as pa
import pytest

import ncluster
from tests.generated import lfr
from tests.graphs import edge_table
from tests.runs import by_node


def cliques(*groups):
    return edge_table([pair for group in groups for pair in itertools.combinations(group, 2)])


@pytest.mark.parametrize("blocks", [1, 4])
def test_numbers_stay_and_every_change_is_listed(blocks, tmp_path):
    r = range
    first = ncluster.cluster(
        cliques(r(0, 9), r(10, 18), r(20, 27), r(30, 36), r(40, 45), r(50, 54), r(60, 63)),
        "components",
    )
    first.write(tmp_path / "first")
    later = cliques(
        r(0, 6), r(6, 9), [*r(10, 18), *r(20, 27)], r(30, 40), r(40, 43), r(60, 63), r(70, 90)
    )
    second = ncluster.cluster(later, "components", previous=tmp_path / "first", blocks=blocks)
    found = by_node(second)
    assert [found[node] for node in (0, 6, 10, 20, 30, 40, 60, 70)] == [0, 8, 1, 1, 3, 4, 6, 7]
    assert {tuple(row.values()) for row in second.changes.to_pylist()} == {
        ("born", 7, None, 20, None, 0),
        ("died", None, 5, None, 4, 0),
        ("merged", 1, 1, 15, 8, 8),
        ("merged", 1, 2, 15, 7, 7),
        ("split", 0, 0, 6, 9, 6),
        ("split", 8, 0, 3, 9, 3),
        ("grew", 3, 3, 10, 6, 6),
        ("shrank", 4, 4, 3, 5, 3),
    }
    assert set(second.info["changes"].values()) == {1}
    assert sorted(second.communities["community"].to_pylist()) == [0, 1, 3, 4, 6, 7, 8]

    second.write(tmp_path / "second")
    ncluster.cluster(cliques(r(0, 6)), "components", previous=tmp_path / "second").write(
        tmp_path / "third"
    )
    fourth = ncluster.cluster(
        cliques(r(0, 6), r(50, 54)), "components", previous=tmp_path / "third"
    )
    assert by_node(fourth)[50] == 9  # 5, 7 and 8 are retired


@pytest.mark.parametrize("layout", [{}, {"blocks": 4, "max_local_edges": 2000}])
@pytest.mark.parametrize("method", ["lpa", "leiden", "auto"])
def test_a_small_change_moves_few_nodes(method, layout, tmp_path):
    edges = lfr(nodes=5000)[0]
    before = ncluster.cluster(edges, method, **layout)
    before.write(tmp_path / "out")
    noise = np.random.default_rng(0).integers(5000, size=(2, len(edges) // 100))
    changed = pa.concat_tables(
        [edges[len(edges) // 100 :], pa.table({"src": noise[0], "dst": noise[1]})]
    )
    after = by_node(ncluster.cluster(changed, method, previous=tmp_path / "out", seed=1, **layout))
    assert np.mean([after[node] == label for node, label in by_node(before).items()]) >= 0.98
