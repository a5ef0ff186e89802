import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ncluster
from local_kernels.core.errors import InputError
from ncluster.methods.density import triangles
from ncluster.methods.density.table import similarity_table
from tests.graphs import edge_table, random_edges
from tests.methods.naive_density import similarities
from tests.runs import command, graph_of


def computed(edges, measure="cosine", **options):
    graph = graph_of(edges, **options)
    done = similarity_table(graph, measure=measure, seed=0)
    return graph.engine.table(done.function, done.tasks, done.schema, **done.args)


def stored(folder, edges, *flags):
    pq.write_table(edges, folder / "edges.parquet")
    assert command("compute", "similarity", folder / "edges.parquet", folder / "out", *flags) == 0
    return folder / "out"


@pytest.mark.parametrize("measure", ["cosine", "jaccard"])
@pytest.mark.parametrize(
    "weights", [None, [1, 2], [0.1, 0.7, 3.3], [1e-12, 3e-12], [1e99, 2e98], [1e-4, 1, 1e4]]
)
def test_equals_the_definition_whatever_the_blocks(measure, weights):
    for seed, (nodes, rows) in enumerate([(20, 150), (60, 400), (100, 80)]):
        edges = random_edges(nodes, rows, seed, weights)
        sigma, table = similarities(edges, measure), computed(edges, measure, blocks=1)
        pairs = sorted((u, v) for u in sigma for v in sigma[u] if u < v)
        assert list(zip(table["src"].to_pylist(), table["dst"].to_pylist(), strict=True)) == pairs
        expected = [sigma[u][v] for u, v in pairs]
        # Sums are fixed-point numbers, to about 1e-18 of the two ends' norms.
        slack = 1e-16 if weights and max(weights) > 1e6 * min(weights) else 0
        assert table["similarity"].to_pylist() == pytest.approx(expected, rel=1e-12, abs=slack)
        assert computed(edges, measure, blocks=7).equals(table)


@pytest.mark.parametrize("weights", [None, [0.3, 1.7]])
def test_batches_of_lists_change_nothing(weights, monkeypatch):
    edges = random_edges(80, 2000, 0, weights)
    whole = computed(edges, blocks=1)
    monkeypatch.setattr(triangles, "BATCH_BYTES", 10_000)
    assert computed(edges, blocks=3).equals(whole)


def test_two_hubs_with_more_common_neighbours_than_two_bytes_hold():
    leaves = np.arange(1, 70_001)
    hubs = np.repeat([0, 70_001], len(leaves))
    edges = pa.table({"src": np.append(hubs, 0), "dst": np.concatenate([leaves, leaves, [70_001]])})
    values, counts = np.unique(computed(edges, blocks=5)["similarity"], return_counts=True)
    assert values.tolist() == pytest.approx([3 / np.sqrt(3 * 70_002), 1])
    assert counts.tolist() == [140_000, 1]


def test_ids_come_back_as_given(tmp_path):
    out = stored(tmp_path, edge_table([("b", "a"), ("a", "b"), ("c", "b")]), "--blocks", 2)
    value = pytest.approx(2 / 6**0.5)
    rows = [tuple(row.values()) for row in pq.read_table(out).to_pylist()]
    assert rows == [("a", "b", value), ("b", "c", value)]


@pytest.mark.parametrize(("weights", "text"), [(None, False), ([0.5, 2.5], True)])
def test_a_stored_table_gives_the_same_result_in_any_row_order(tmp_path, weights, text):
    edges = random_edges(80, 400, 1, weights)
    if text:
        edges = edges.cast(pa.schema({"src": "string", "dst": "string", "weight": "float64"}))
    out = stored(tmp_path, edges, "--blocks", 3)
    for _ in range(2):
        for method, params in (("scan", {"eps": 0.3}), ("travel", {})):
            again = ncluster.cluster(edges, method, {**params, "similarity": out}, blocks=5)
            assert again.membership.equals(ncluster.cluster(edges, method, params).membership)
        (file,) = out.glob("*.parquet")
        table = pq.read_table(file)
        pq.write_table(table.take(np.random.default_rng(0).permutation(len(table))), file)


SQUARE = [(0, 1, 1.0), (1, 2, 2.0), (2, 3, 1.0), (0, 3, 2.0)]


@pytest.mark.parametrize(
    "rows",
    [
        SQUARE[:3],
        [(0, 1, 1.5), *SQUARE[1:]],
        [(u, v, 3 - weight) for u, v, weight in SQUARE],
        [(u, v) for u, v, _ in SQUARE],
        [(u + 1, v + 1, weight) for u, v, weight in SQUARE],
        [(0, 2, 1.0), (1, 2, 2.0), (1, 3, 1.0), (0, 3, 2.0)],
    ],
)
def test_a_table_from_another_graph_is_refused(tmp_path, rows):
    out = stored(tmp_path, edge_table(SQUARE))
    with pytest.raises(InputError, match="another graph or other weights"):
        ncluster.cluster(edge_table(rows), "scan", {"eps": 0.5, "similarity": out})


def test_a_table_with_the_same_degrees_but_other_edges_is_refused(tmp_path):
    out = stored(tmp_path, edge_table([(0, 1), (2, 3)]))
    with pytest.raises(InputError, match="not this graph's edges"):
        ncluster.cluster(edge_table([(0, 2), (1, 3)]), "hclu", {"similarity": out})


def test_a_changed_table_or_another_measure_is_refused(tmp_path):
    edges = edge_table(SQUARE)
    out = stored(tmp_path, edges)
    (file,) = out.glob("*.parquet")
    table = pq.read_table(file)
    with pytest.raises(InputError, match="measure=cosine"):
        ncluster.cluster(edges, "scan", {"similarity": out, "measure": "jaccard"})
    with pytest.raises(InputError, match="must be a folder"):
        ncluster.cluster(edges, "scan", {"similarity": table})
    for value in (np.nan, -0.5, 1.5, None):
        pq.write_table(table.set_column(2, "similarity", [[0.5, value, 0.5, 0.5]]), file)
        with pytest.raises(InputError, match=r"nulls|outside 0 to 1"):
            ncluster.cluster(edges, "scan", {"similarity": out})
