"""`evaluate`, `compute` and `--method given`."""

import json
import tracemalloc

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ncluster
from local_kernels.core.errors import InputError
from ncluster.evaluation import bounded, scores
from ncluster.evaluation.compare import compare
from ncluster.frames import as_frame, collect, stream
from tests.graphs import edge_table
from tests.runs import command

KARATE = nx.karate_club_graph()
CLUBS = dict(KARATE.nodes(data="club"))


def table(nodes, labels):
    return pa.table({"node": nodes, "community": labels})


@pytest.mark.parametrize("truth_is_result", [False, True])
@pytest.mark.parametrize("text", [False, True])
def test_counting_in_buckets_equals_counting_at_once(monkeypatch, text, truth_is_result):
    monkeypatch.setattr(bounded, "BUCKET_ROWS", 37)
    rng = np.random.default_rng(0)
    found = table(np.arange(500), pa.array(rng.integers(0, 9, 500), mask=rng.random(500) < 0.1))
    ids = rng.permutation(600)[:450]
    ids = np.append(ids, ids[:20])
    labels = pa.array((ids % 7).astype(str), mask=ids % 11 == 0)
    truth = table(ids.astype(str) if text else ids, labels)

    def counted(truth):
        parts = (map(pa.table, side.to_batches(50)) for side in (found, truth))
        return bounded.compare_partitions(*parts, 500, truth_is_result=truth_is_result, warnings=[])

    assert counted(truth) == pytest.approx(compare(found, truth, truth_is_result=truth_is_result))
    assert counted(table([1, 2, 1], [0, 0, 1])) is None
    with pytest.raises(InputError, match="no node in common"):
        counted(table(["x"], [0]))


def test_memory_does_not_grow_with_the_nodes(monkeypatch):
    monkeypatch.setattr(bounded, "BUCKET_ROWS", 2**13)

    def peak(nodes):
        def parts(groups):
            for start in range(0, nodes, 2**13):
                yield table(ids := np.arange(start, start + 2**13), ids % groups)

        tracemalloc.start()
        bounded.compare_partitions(parts(4), parts(4), nodes, truth_is_result=False, warnings=[])
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2**14)
    assert peak(2**18) < 1.5 * peak(2**15)


def test_the_function_equals_the_command_and_counts_in_buckets(tmp_path, capsys, monkeypatch):
    result = ncluster.cluster(KARATE, "lpa")
    result.write(tmp_path / "out")
    pq.write_table(table([*CLUBS], [*CLUBS.values()]), tmp_path / "truth.parquet")
    expected = ncluster.evaluate(result, CLUBS)
    monkeypatch.setattr(bounded, "BUCKET_ROWS", 8)
    monkeypatch.delattr(scores, "compare")
    assert (
        command("evaluate", tmp_path / "out", "--truth", tmp_path / "truth.parquet", "--json") == 0
    )
    assert json.loads(capsys.readouterr().out) == pytest.approx(expected)
    assert ncluster.evaluate(tmp_path / "out", result)["pair_f1"] == 1


def test_a_result_as_truth_brings_its_cover(tmp_path):
    result = ncluster.cluster(nx.windmill_graph(3, 5), "cpm", {"k": 4})
    result.write(tmp_path / "out")
    assert len(result.cover) > len(result.membership)
    for truth in (result, tmp_path / "out"):
        assert ncluster.evaluate(result, truth)["f1"] == 1


@pytest.mark.parametrize("layout", [{}, {"blocks": 3, "max_local_edges": 20}])
def test_a_given_partition_is_kept_and_scored(layout, tmp_path):
    groups = nx.community.louvain_communities(KARATE, seed=0)
    result = ncluster.cluster(KARATE, "given", {"labels": groups}, **layout)
    assert sorted(result.to_sets(), key=min) == sorted(groups, key=min)
    assert result.modularity == pytest.approx(nx.community.modularity(KARATE, groups))
    result.write(tmp_path / "out")
    partial = ncluster.cluster(KARATE, "given", {"labels": groups[1:]}, **layout)
    assert partial.info["unassigned"] == len(groups[0])
    assert "have no label" in partial.info["warnings"][0]


def test_a_partition_may_come_in_pythons_forms():
    grid = nx.grid_2d_graph(3, 4)
    rows_of = [[(row, column) for column in range(4)] for row in range(3)]
    for labels in (rows_of, {node: node[0] for node in grid}):
        found = ncluster.cluster(grid, "given", {"labels": labels}).to_sets()
        assert found == list(map(set, rows_of))
    with pytest.raises(InputError, match="pass a dict or a table"):
        ncluster.cluster(KARATE, "given", {"labels": list(CLUBS.items())})


def test_a_given_partition_is_refined_and_reported(tmp_path):
    graph = nx.ring_of_cliques(4, 8)
    pq.write_table(edge_table(graph.edges), tmp_path / "edges.parquet")
    (tmp_path / "halves.txt").write_text("".join(f"{node} {node // 16}\n" for node in graph))
    flags = ("run", tmp_path / "edges.parquet", tmp_path / "out", "--method", "given")
    assert command(*flags) == 2
    assert command(*flags, "-p", f"labels={tmp_path}/halves.txt", "--refine", "fn", "--report") == 0
    assert ncluster.load(tmp_path / "out").info["levels"] == [2, 4]


def test_a_parameter_is_told_from_an_option(capsys, tmp_path):
    with pytest.raises(InputError, match=r"params=\{'resolution': 2\}"):
        ncluster.cluster(KARATE, resolution=2)
    with pytest.raises(InputError, match=r"params=\{'sinks'"):
        ncluster.compute("walk", KARATE, sinks=[0])
    with pytest.raises(InputError, match="unknown option 'refine'"):
        ncluster.compute("similarity", KARATE, refine="gn")
    assert command("run", "in", "out", "--resolution", 2) == 2
    assert "-p resolution=VALUE" in capsys.readouterr().err


def rows(found):
    return sorted(collect(found).to_pylist(), key=repr)


def test_compute_equals_the_command(tmp_path):
    pq.write_table(edges := edge_table(KARATE.edges), tmp_path / "edges.parquet")
    assert (
        command("compute", "walk", tmp_path / "edges.parquet", tmp_path / "out", "-p", "sinks=0,33")
        == 0
    )
    found = ncluster.compute("walk", edges, {"sinks": [0, 33]})
    assert rows(found) == rows(pq.read_table(tmp_path / "out"))


def test_on_spark(spark):
    edges = edge_table(KARATE.edges)
    found = ncluster.compute("similarity", as_frame(spark, edges), blocks=2)
    assert found.sparkSession is spark
    assert rows(pa.concat_tables(stream(found))) == rows(ncluster.compute("similarity", edges))
