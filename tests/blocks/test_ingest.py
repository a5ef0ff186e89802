import random
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ncluster
from ncluster.blocks import ingest, repeats, sample, source
from ncluster.blocks.build import Arcs, sorted_arcs
from ncluster.blocks.id_scan import scan_ids
from ncluster.blocks.keys import distinct
from ncluster.engine import base
from ncluster.engine.faults import CountError
from ncluster.engine.local import LocalEngine
from ncluster.io.open import open_edges
from ncluster.options import ReadOptions
from tests.blocks.naive_ingest import contents, ids_of, ingested, naive
from tests.generated import lfr
from tests.graphs import edge_table, random_edges
from tests.runs import by_node, graph_of, parts


def renamed(table, name):
    for place, column in enumerate(("src", "dst")):
        table = table.set_column(place, column, [list(map(name, table[column].to_pylist()))])
    return table


@pytest.fixture(params=["by each chunk", "by each block"])
def numbering(request, monkeypatch):
    """Small chunks, whose ids are ranked in either way."""
    monkeypatch.setattr(base, "CHUNK_ROWS", 150)
    if request.param == "by each block":
        monkeypatch.setattr(ingest, "SHARED_ID_BYTES", 0)


@pytest.mark.parametrize("name", [int, lambda node: node * 10**17 - 2**62, "né{}".format])
@pytest.mark.parametrize("blocks", [1, 3, 70])
@pytest.mark.parametrize("weights", [None, [0, 1, 2.5, -1]])
def test_blocks_hold_the_graph_of_the_rules(name, blocks, weights, numbering):
    table = renamed(random_edges(40, 400, blocks, weights), name)
    graph = graph_of(table, blocks=blocks)
    assert contents(graph) == (ids_of(table), naive(table)[0])
    for index, block in enumerate(parts(graph.blocks)):
        for other, there in enumerate(parts(graph.blocks)):
            ghosts = np.intersect1d(there.numbers, block.numbers[block.own])
            rows = block.border.rows[slice(*block.border.starts[other : other + 2])]
            assert (rows + graph.bounds[index]).tolist() == ([] if other == index else [*ghosts])


def test_text_ids_of_bad_rows_and_under_nulls_are_no_nodes(numbering):
    table = renamed(random_edges(400, 400, 0, [1.0, 2.0, np.nan]), "n{}".format)
    valid = np.packbits(np.arange(400) % 7 > 0, bitorder="little")
    text = table["dst"].chunk(0).buffers()[1:]
    heads = pa.Array.from_buffers(pa.string(), 400, [pa.py_buffer(valid), *text])
    table = table.set_column(1, "dst", heads)
    good = table.filter(np.isfinite(table["weight"].to_numpy())).drop_null()
    batches = pa.Table.from_batches(table.to_batches(max_chunksize=70))
    graph = graph_of(batches, blocks=3, skip_bad_rows=True)
    assert contents(graph) == (ids_of(good), naive(good)[0])
    with pytest.raises(ncluster.InputError, match=f"src='{table['src'][0]}', dst=None"):
        graph_of(batches)


@pytest.mark.parametrize("seed", range(60))
def test_any_options_give_the_graph_of_the_rules(seed, numbering):
    pick = random.Random(seed).choice
    options = {
        "duplicates": pick(["sum", "max", "min", "mean", "count"]),
        "weight_kind": pick(["strength", "strength", "distance"]),
        "min_weight": pick([None, None, 0.3, 2]),
        "weight_scale": pick(["linear", "linear", "log", "rank"]),
        "directed": pick([False, True]),
    }
    plain = options["weight_kind"] == "strength" and not options["directed"]
    weights = pick([None, [0.25, 1, 2, 4], [0, 1, 2.5, -1] if plain else [0.5, 8]])
    table = random_edges(25, 300, seed, weights)
    if seed % 5 == 0:
        reverse = table.rename_columns(["dst", "src", *table.column_names[2:]])
        table = pa.concat_tables([table, reverse.select(table.column_names)])
    graph, rows, *_ = ingested(table, blocks=pick([1, 2, 7]), **options)
    (ids, arcs), (expected, out_strengths) = contents(graph), naive(table, **options)
    assert arcs == pytest.approx(expected, rel=1e-12)
    assert all(arcs[head, tail] == weight for (tail, head), weight in arcs.items())
    assert sum(count for count in rows.values() if type(count) is int) + graph.edges == 2 * len(
        table
    )
    if options["directed"]:
        found = np.concatenate(parts(graph.out_strengths))
        assert found.tolist() == pytest.approx([out_strengths[node] for node in ids])


@pytest.mark.parametrize(
    ("chunk_rows", "blocks", "shared_bytes", "steps"),
    [(999, None, 0, 3), (100, None, 0, 4), (999, 5, 0, 3), (100, 5, 2**20, 3), (100, 5, 0, 4)],
)
def test_ingest_takes_few_steps(chunk_rows, blocks, shared_bytes, steps, monkeypatch):
    monkeypatch.setattr(base, "CHUNK_ROWS", chunk_rows)
    monkeypatch.setattr(ingest, "SHARED_ID_BYTES", shared_bytes)
    both_ways = [(u, v, 0.5) for u in range(20) for v in range(20)]
    graph = graph_of(edge_table(both_ways), blocks=blocks)
    assert graph.engine.traffic.steps == steps
    assert set(contents(graph)[1].values()) == {0.5}


@pytest.mark.parametrize("copies", [1, 100])
def test_the_driver_gets_little_of_many_chunks_samples(copies, monkeypatch):
    monkeypatch.setattr(sample, "SAMPLE_EDGES", 200)
    table = pa.concat_tables([random_edges(3000, 60_000 // copies, 0)] * copies)
    expected = graph_of(table, blocks=9).bounds.tolist()
    reported, whole_sample = [], ingest.whole_sample

    def watched(engine, samples, rest):
        reported.extend(len(part.hashes) for part in samples)
        return whole_sample(engine, samples, rest)

    monkeypatch.setattr(ingest, "whole_sample", watched)
    monkeypatch.setattr(base, "CHUNK_ROWS", 300)
    graph = graph_of(table, blocks=9)
    assert graph.bounds.tolist() == expected
    assert len(reported) == 200
    assert sum(reported) < 60 * 200
    assert ("merge samples" in graph.engine.traffic.by_step) == (copies > 1)


def test_a_dry_run_foretells_the_size():
    table, options = lfr(nodes=20_000)[0], ReadOptions()
    size, graph = scan_ids(LocalEngine(), open_edges(table, options), options), graph_of(table)
    assert size == pytest.approx((len(table), graph.nodes, graph.edges), rel=0.03)
    sizes = [10**5, 10**7, 10**8, 10**9, 10**11]
    assert list(map(sample.default_blocks, sizes)) == [1, 4, 64, 208, 4096]


@pytest.mark.parametrize("order", [1, -1])
def test_one_row_group_is_divided_among_the_cores(order, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "rows_per_split", lambda rows: 250)
    table, options = random_edges(99, 1001, 0), ReadOptions()
    pq.write_table(table, tmp_path / "edges.parquet")
    splits = source.source_of(open_edges(tmp_path / "edges.parquet", options), options).splits()
    pieces = [pa.concat_tables(split()) for split in splits[::order]][::order]
    assert list(map(len, pieces)) == [251, 251, 251, 248]
    assert pa.concat_tables(pieces).equals(table)


@pytest.mark.parametrize(
    ("tails", "heads"), [(3, 5), (3, 2**31), (10**6, 10**4), (500, 1), (9, 0.5)]
)
def test_arcs_are_sorted_as_numpy_sorts_them(tails, heads):
    rng = np.random.default_rng(tails)
    keys = (2**31 - 1 - rng.integers(0, tails, 70_000)) << 32
    keys |= rng.integers(0, int(2 * heads), 70_000)
    keys = np.tile(keys, 3)
    weights = rng.random(len(keys))
    found = sorted_arcs({0: Arcs(keys[:9], weights[:9]), 1: Arcs(keys[9:], weights[9:])})
    order = np.lexsort((weights, keys))
    assert all(map(np.array_equal, found, (keys[order], weights[order])))


def test_lost_arcs_are_noticed(monkeypatch):
    monkeypatch.setattr(repeats, "sorted_arcs", lambda inbox: sorted_arcs({0: inbox[0]}))
    monkeypatch.setattr(base, "CHUNK_ROWS", 150)
    with pytest.raises(CountError, match="arcs at the blocks"):
        graph_of(random_edges(40, 400, 0), blocks=2)


def test_blocks_do_not_depend_on_row_order_or_chunks(monkeypatch):
    table = random_edges(300, 60_000, 1, np.random.default_rng(0).random(999))
    one = graph_of(table, blocks=5)
    monkeypatch.setattr(base, "CHUNK_ROWS", 25_000)
    other = graph_of(table.take(np.random.default_rng(1).permutation(len(table))), blocks=5)
    assert one.bounds.tolist() == other.bounds.tolist()
    arcs = contents(one)[1]
    assert arcs == contents(other)[1]
    assert all(arcs[head, tail] == weight for (tail, head), weight in arcs.items())


def test_weights_that_travel_as_float32_add_up_as_float64(numbering, monkeypatch):
    monkeypatch.setattr(ingest, "ONE_BLOCK_EDGES", 1)
    tables = random_edges(9, 300, 0, [1.0, 2.0**30]), random_edges(9, 150, 1, [0.1, 1.0])
    arcs = contents(graph_of(pa.concat_tables(tables), blocks=2))[1]
    assert arcs == pytest.approx(naive(pa.concat_tables(tables))[0], rel=1e-14)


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


@pytest.mark.parametrize("blocks", [1, 3])
def test_a_null_in_the_node_table_is_a_bad_row(blocks, numbering):
    nodes = pa.table({"node": [5, None]})
    graph, rows, *_ = ingested(
        edge_table([(1, 1, 1.0)]), nodes=nodes, blocks=blocks, skip_bad_rows=True
    )
    assert (contents(graph), rows["read"], rows["bad"]) == (([1, 5], {}), 2, 1)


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
        (pa.array([1, 2], pa.uint64()), pa.uint64()),
        (pa.array([Decimal(1), Decimal(2)]), pa.decimal128(1, 0)),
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
        ({"src": pa.array([2**63], pa.uint64()), "dst": [-1]}, "fits uint64"),
        ({"src": [1, 1], "dst": [2, 2], "weight": [1e308] * 2}, "more than a float can hold"),
    ],
)
def test_unusable_columns_are_refused(table, cause):
    with pytest.raises(ncluster.InputError, match=cause):
        graph_of(pa.table(table))


@pytest.mark.parametrize("span", [10, 10**5, 10**6, 2**63 - 1])
def test_distinct_equals_numpy(span):
    values = np.random.default_rng(span).integers(-span, span, 200_000)
    found, expected = distinct(values[:7], values[7:]), np.unique(values, return_inverse=True)
    assert all(map(np.array_equal, found, expected))
