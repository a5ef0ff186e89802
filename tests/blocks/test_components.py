import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

import ncluster
from tests.graphs import as_sets, random_edges
from tests.runs import by_node


@pytest.mark.parametrize(("blocks", "limit"), [(1, 0), (2, 0), (7, 0), (7, 150), (40, 10**6)])
@pytest.mark.parametrize("seed", range(4))
def test_components_equal_networkx(seed, blocks, limit):
    edges = random_edges(400, 150 + 60 * seed, seed)
    graph = nx.Graph(zip(*edges.to_pydict().values(), strict=True))
    result = ncluster.cluster(edges, "components", blocks=blocks, max_local_edges=limit)
    assert as_sets(by_node(result)) == set(map(frozenset, nx.connected_components(graph)))


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_long_path_takes_a_logarithmic_number_of_rounds(shuffled):
    nodes = np.random.default_rng(0).permutation(100_000) if shuffled else np.arange(100_000)
    path = pa.table({"src": nodes[:-1], "dst": nodes[1:]})
    info = ncluster.cluster(path, "components", blocks=8, max_local_edges=0).info
    assert info["sizes"] == [[100_000, 1]]
    assert info["traffic"]["steps"] < 4 * np.log2(100_000)
