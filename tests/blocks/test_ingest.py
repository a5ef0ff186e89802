from collections import defaultdict
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

import ncluster
from local_kernels.core.csr import arc_rows
from ncluster.blocks.graph import merge, with_weights
from ncluster.blocks.keys import distinct
from ncluster.engine import base
from tests.generated import lfr
from tests.graphs import edge_table, random_edges
from tests.runs import by_node, graph_of, parts


def contents(graph):
    """The ids, and every arc's weight by its ends' ids."""
    ids = pa.concat_arrays(parts(graph.names.ids)).to_pylist()
    whole = with_weights(merge(parts(graph.blocks)))
    arcs = zip(arc_rows(whole.indptr), whole.indices, whole.weights, strict=True)
    return ids, {(ids[tail], ids[head]): weight for tail, head, weight in arcs}


def naive(table, rule):
    listed = defaultdict(list)
    for row in table.to_pylist():
        if row["src"] != row["dst"] and row.get("weight", 1):
            listed[row["src"], row["dst"]].append(row.get("weight"))
            listed[row["dst"], row["src"]].append(row.get("weight"))
    reduce = {"sum": sum, "max": max, "min": min, "mean": np.mean}[rule]
    arcs = {ends: 1 if None in found else reduce(found) for ends, found in listed.items()}
    ids = sorted({*table["src"].to_pylist(), *table["dst"].to_pylist()})
    return ids, {ends: weight for ends, weight in arcs.items() if weight}


def renamed(table, name):
    for place, column in enumerate(("src", "dst")):
        table = table.set_column(place, column, [list(map(name, table[column].to_pylist()))])
    return table


@pytest.mark.parametrize("name", [int, lambda node: node * 10**17 - 2**62, "né{}".format])
@pytest.mark.parametrize("blocks", [1, 3, 70])
@pytest.mark.parametrize("rule", [None, "sum", "max", "min", "mean"])
def test_blocks_hold_the_graph_of_the_rules(name, blocks, rule, monkeypatch):
    monkeypatch.setattr(base, "CHUNK_ROWS", 150)
    table = renamed(random_edges(40, 400, blocks, rule and [0, 1, 2.5, -1]), name)
    ids, arcs = contents(graph_of(table, blocks=blocks, duplicates=rule or "sum"))
    assert (ids, pytest.approx(arcs)) == naive(table, rule or "sum")


def test_blocks_do_not_depend_on_row_order_or_chunks(monkeypatch):
    table = random_edges(300, 60_000, 1, np.random.default_rng(0).random(999))
    one = graph_of(table, blocks=5)
    monkeypatch.setattr(base, "CHUNK_ROWS", 25_000)
    other = graph_of(table.take(np.random.default_rng(1).permutation(len(table))), blocks=5)
    assert one.bounds.tolist() == other.bounds.tolist()
    arcs = contents(one)[1]
    assert arcs == contents(other)[1]
    assert all(arcs[head, tail] == weight for (tail, head), weight in arcs.items())


def test_blocks_are_balanced_by_arcs():
    edges = lfr(nodes=5000)[0]
    hubs = pa.table({"src": np.arange(30_000) % 10, "dst": np.arange(30_000) // 10 + 10})
    arcs = [block.arcs for block in graph_of(pa.concat_tables([edges, hubs]), blocks=4).counts]
    assert max(arcs) < 1.2 * min(arcs)


def test_every_node_can_have_a_block():
    graph = graph_of(edge_table([(0, leaf) for leaf in range(1, 6)]), blocks=6)
    assert np.diff(graph.bounds).tolist() == [1] * 6


@pytest.mark.parametrize("blocks", [1, 3])
def test_a_table_that_lists_both_ways_is_the_same_graph(blocks):
    both = [(1, 2, 3.0), (2, 1, 3.0), (2, 3, 1.0), (3, 2, 1.0)]
    assert contents(graph_of(edge_table(both), blocks=blocks))[1][1, 2] == 3
    assert contents(graph_of(edge_table([*both, (3, 4, 1.0)]), blocks=blocks))[1][1, 2] == 6


def test_distances_become_strengths():
    assert contents(graph_of(edge_table([(1, 2, 4.0)]), weight_kind="distance"))[1][2, 1] == 0.25
    with pytest.raises(ncluster.InputError, match="distance that is not above zero"):
        graph_of(edge_table([(1, 2, 0.0)]), weight_kind="distance")


def test_every_row_is_accounted_for():
    rows = [(1, 2, 1.0), (2, 1, 2.0), (3, 3, 1.0), (4, 5, 0.0), (6, None, 1.0), (7, 8, np.nan)]
    table = edge_table([*rows, (1, 9, 1.0), (1, 9, -1.0)])
    result = ncluster.cluster(table, "lpa", skip_bad_rows=True, nodes=pa.table({"node": [1, 20]}))
    assert sorted(by_node(result)) == [1, 2, 3, 4, 5, 9, 20]
    counts = {"read": 8, "bad": 2, "self_loops": 1, "zero_weight": 1, "cancelled": 1, "merged": 2}
    assert result.info["rows"] == counts | {"listed_both_ways": False}


@pytest.mark.parametrize(
    ("given", "returned"),
    [
        (pa.array([1, 2], pa.int32()), pa.int32()),
        (pa.array([1, 2], pa.uint64()), pa.int64()),
        (pa.array([Decimal(1), Decimal(2)]), pa.int64()),
        (pa.array(["007", "7"]).dictionary_encode(), pa.string()),
        (pa.array(["", " "], pa.large_string()), pa.string()),
    ],
)
def test_ids_come_back_as_they_came(given, returned):
    nodes = ncluster.cluster(pa.table({"src": given[:1], "dst": given[1:]}), "lpa").membership[
        "node"
    ]
    assert (nodes.type, nodes.to_pylist()) == (returned, given.to_pylist())


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"src": [1], "dst": ["1"]}, "all integers or all strings"),
        ({"src": [1.5], "dst": [2.5]}, "integers or strings"),
        ({"src": pa.array([2**63], pa.uint64()), "dst": [1]}, "does not fit int64"),
        ({"src": [1], "dst": [2], "weight": [1e200]}, "rescale"),
    ],
)
def test_unusable_columns_are_refused(table, cause):
    with pytest.raises(ncluster.InputError, match=cause):
        graph_of(pa.table(table))


@pytest.mark.parametrize("span", [10, 10**5, 2**63 - 1])
def test_distinct_equals_numpy(span):
    values = np.random.default_rng(span).integers(-span, span, 200_000)
    found, expected = distinct(values[:7], values[7:]), np.unique(values, return_inverse=True)
    assert all(map(np.array_equal, found, expected))
