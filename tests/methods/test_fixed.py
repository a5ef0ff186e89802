"""`--fixed` in the methods that take it."""

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

import ncluster
from tests.generated import planted
from tests.graphs import as_sets, edge_table, random_edges
from tests.runs import by_node, cluster, score

each_method = pytest.mark.parametrize("method", ["lpa", "leiden", "louvain", "auto"])
each_layout = pytest.mark.parametrize(
    "layout", [{}, {"blocks": 3}, {"blocks": 5, "max_local_edges": 0}], ids=str
)


def table(labels):
    return pa.table({"node": list(labels), "community": list(labels.values())})


def assert_held(fixed, found):
    assert as_sets({node: found[node] for node in fixed}) == as_sets(fixed)


@each_method
@each_layout
@pytest.mark.parametrize("seed", range(2))
def test_any_classes_hold(method, layout, seed):
    edges = random_edges(120, 200, seed, [None, [0.5, 1, 4]][seed])
    random = np.random.default_rng(seed)
    nodes = random.choice(np.unique(edges["src"]), 30, replace=False)
    fixed = dict(zip(nodes.tolist(), random.integers(6, size=30).tolist(), strict=True))
    assert_held(fixed, by_node(cluster(edges, method, fixed=table(fixed), **layout)))


@each_method
@each_layout
def test_classes_join_two_cliques_and_leave_the_others(method, layout):
    edges = edge_table(nx.ring_of_cliques(6, 8).edges)
    fixed = {**dict.fromkeys([*range(8), *range(24, 32)], "both"), 12: "own"}
    found = by_node(cluster(edges, method, fixed=table(fixed), **layout))
    assert as_sets(found) == as_sets(np.array([0, 1, 2, 0, 4, 5]).repeat(8))


@each_method
@each_layout
def test_classes_hold_against_a_start_that_has_them_together(method, layout):
    edges, truth = planted(groups=4, size=30, degree=12, p_in=0.9)
    fixed = {group: [node for node in truth if truth[node] == group][:2] for group in range(4)}
    fixed = {node: truth[node] for nodes in fixed.values() for node in nodes}
    start = table({node: max(group, 1) for node, group in truth.items()})
    result = cluster(edges, method, {"initial": start}, fixed=table(fixed), **layout)
    assert_held(fixed, by_node(result))
    assert score(result, truth) > (0.7 if method == "lpa" else 0.9)


def test_the_synchronous_rule_refuses_before_the_input_is_opened(tmp_path):
    absent = tmp_path / "absent.parquet"
    with pytest.raises(ncluster.InputError, match="no --fixed"):
        cluster(absent, "lpa", {"schedule": "synchronous"}, fixed=table({0: "a"}))
