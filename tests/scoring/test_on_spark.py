import numpy as np
import pyarrow as pa
import pytest

import ncluster
from ncluster.frames import collect
from ncluster.scoring import sizes
from tests.graphs import random_edges, to_matrix


@pytest.mark.parametrize("limit", [10**6, 60])
def test_all_of_scoring_agrees(limit, given, spark, tmp_path, monkeypatch):
    monkeypatch.setattr(sizes, "DRIVER_COUNTS", 0)
    edges = random_edges(100, 300, 0, [1, 2, 4])
    fine = np.random.default_rng(0).integers(50, size=len(to_matrix(edges)[0]))
    fine[:2] = 0, 49
    ncluster.cluster(edges, given(fine // 5)).write(tmp_path / "old")
    options = {
        "method": given(fine // 10, fine // 2, fine, membership=1),
        "fixed": pa.table({"node": [0, 1], "community": ["a", "b"]}),
        "previous": tmp_path / "old",
        "min_community_size": 4,
        "directed": True,
        "blocks": 3,
        "max_local_edges": limit,
    }
    local, remote = (ncluster.cluster(edges, engine=name, **options) for name in ("local", "spark"))
    assert remote.info["engine"] == "spark"
    assert remote.info["details"]["small_communities"]["joined"]
    for name in ("level_scores", "details", "changes"):
        assert local.info[name] == remote.info[name]
    for name in local.info["tables"]:
        ours, theirs = (collect(getattr(one, name)).to_pylist() for one in (local, remote))
        assert sorted(ours, key=repr) == sorted(theirs, key=repr)
