"""What every distributed method owes its users, on the graphs that tend to break one."""

import networkx as nx
import pyarrow as pa
import pytest

import ncluster
from ncluster.catalogue import methods
from tests.graphs import edge_table, random_edges
from tests.runs import by_node

GRAPHS = {
    "no rows": edge_table([(0, 0)])[:0],
    "only loops": edge_table([(1, 1), (2, 2)]),
    "one edge": edge_table([(-(2**63), 2**63 - 1)]),
    "triangle": edge_table(["ab", "bc", "ca"]),
    "star": edge_table(nx.star_graph(8).edges),
    "caves": edge_table(nx.connected_caveman_graph(4, 5).edges),
    "sparse and weighted": random_edges(60, 70, 0, [1e-6, 1, 1e6]),
}
DISTRIBUTED = sorted(name for name, method in methods().items() if method.program)


@pytest.mark.parametrize("layout", [{}, {"blocks": 5, "max_local_edges": 20}])
@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("method", DISTRIBUTED)
def test_a_result_is_well_formed(method, graph, layout, tmp_path):
    edges = GRAPHS[graph]
    nodes = sorted({*edges["src"].to_pylist(), *edges["dst"].to_pylist()})
    ncluster.cluster(edges, method, **layout).write(tmp_path / "out")
    extras = {"assign_all": True, "roles": True, "refine": "fn", "previous": tmp_path / "out"}
    for result in (
        ncluster.load(tmp_path / "out"),
        ncluster.cluster(edges, method, **layout, **extras),
    ):
        found = by_node(result)
        assert sorted(result.membership["node"].to_pylist()) == nodes
        sizes = {row["community"]: row["size"] for row in result.communities.to_pylist()}
        assert all(size == list(found.values()).count(number) for number, size in sizes.items())
        assert sum(sizes.values()) + result.info["unassigned"] == len(nodes)
        assert_nested(result.levels)
    assert None not in found.values()


def assert_nested(levels: pa.Table | None):
    rows = levels.to_pylist() if levels else []
    place = {(row["level"], row["node"]): row["community"] for row in rows}
    parents = {}
    for (level, node), community in place.items():
        if level and community is not None:
            above = place[level - 1, node]
            assert above is not None
            assert parents.setdefault((level, community), above) == above
