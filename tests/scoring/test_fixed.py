"""What the pipeline does for `--fixed`. How methods keep to it is tested with them."""

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

import ncluster
from tests.graphs import as_sets, edge_table
from tests.runs import by_node

EDGES = edge_table(nx.ring_of_cliques(6, 8).edges)
CLIQUES = np.arange(48) // 8


def known(labels):
    return pa.table({"node": list(labels), "community": list(labels.values())})


@pytest.mark.parametrize(("one", "other"), [("ring", "bank"), (2**40, -7)])
def test_a_label_reaches_every_member_of_its_community(one, other, layout, given):
    fixed = known({1: one, 2: one, 47: other, 20: None, 99: one})
    result = ncluster.cluster(EDGES, given(CLIQUES), fixed=fixed, **layout)
    assert by_node(result, "fixed_label") == {
        node: {0: one, 5: other}.get(node // 8) for node in range(48)
    }
    assert len(result.info["warnings"]) == 1  # of node 99


@pytest.mark.parametrize("labels", [{1: "a", 47: "a"}, {1: "a", 2: "b"}])
def test_a_broken_label_is_never_written(labels, layout, given):
    with pytest.raises(RuntimeError, match="--fixed"):
        ncluster.cluster(EDGES, given(CLIQUES), fixed=known(labels), **layout)


def test_small_communities_with_different_labels_stay_apart(layout, given):
    fixed = known({0: "a", 8: "b", 16: "c", 24: "d", 32: "e"})
    result = ncluster.cluster(EDGES, given(CLIQUES), fixed=fixed, min_community_size=20, **layout)
    assert (
        as_sets(by_node(result)) == as_sets(CLIQUES % 5) == as_sets(by_node(result, "fixed_label"))
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "scan"}, "scan cannot take --fixed. These methods can: .*given"),
        ({"refine": "fn"}, "--refine could part"),
        ({"max_community_size": 9}, "--max-community-size could part"),
        ({"fixed": known({99: "a"})}, "none of"),
        ({"fixed": pa.table({"node": [1, 1], "community": [1, 2]})}, "two different values"),
    ],
)
def test_what_would_break_it_is_refused(options, cause, given):
    with pytest.raises(ncluster.InputError, match=cause):
        ncluster.cluster(EDGES, **{"method": given(CLIQUES), "fixed": known({1: "a"})} | options)


@pytest.mark.parametrize("labels", [[0.5, 1.5], [True, False], [b"\xff", b"a"], ["é", ""]])
@pytest.mark.parametrize("ids", [pa.uint64(), pa.decimal128(22, 0), pa.float64()])
def test_ids_and_labels_may_be_of_other_types(ids, labels, given):
    edges = pa.table({name: EDGES[name].cast(ids) for name in EDGES.column_names})
    fixed = pa.table({"node": pa.array([1, 47]).cast(ids), "community": labels})
    result = ncluster.cluster(edges, given(CLIQUES), fixed=fixed, blocks=3, max_local_edges=20)
    found = by_node(result, "fixed_label")
    assert [found[node] for node in (0, 40, 20)] == [*labels, None]
