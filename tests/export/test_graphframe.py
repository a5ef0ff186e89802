"""Against GraphFrames itself, with its jar."""

import subprocess
import sys
from collections import Counter
from dataclasses import replace

import networkx as nx
import pyarrow.parquet as pq
import pytest
from pyarrow import fs

import ncluster
from ncluster.frames import as_frame
from ncluster.report.page import write_report
from ncluster.storage.locate import locate
from tests.conftest import GRAPHFRAMES_JARS
from tests.graphs import as_sets, edge_table
from tests.report.pages import parse, table_rows
from tests.runs import by_node, graph_of, parts

needs_jar = pytest.mark.skipif(
    not GRAPHFRAMES_JARS, reason="there is no GraphFrames jar in .jars/; scripts/test fetches it"
)


def rows_of(frame, *columns):
    return sorted(map(tuple, frame.select(*columns).collect()))


@needs_jar
def test_a_graphframe_keeps_its_isolated_vertices_and_columns(spark):
    from graphframes import GraphFrame

    people = [("a", "Ann", [1], 7), ("b", "Bo", [], 7), ("c", None, [2], 8), ("z", "Zed", [], 9)]
    ties = [("a", "b", "kin"), ("b", "a", "kin"), ("b", "c", "work")]
    given = GraphFrame(
        spark.createDataFrame(people, "id string, `full.name` string, tags array<int>, role int"),
        spark.createDataFrame(ties, "src string, dst string, kind string"),
    )
    result = ncluster.cluster(given, "components")
    assert result.to_sets() == [{"a", "b", "c"}, {"z"}]
    assert result.to_pandas()["community"].tolist() == [0, 0, 0, 1]
    graph = result.to_graphframe()
    assert rows_of(graph.vertices, "id", "`full.name`", "tags", "input_role") == people
    assert rows_of(graph.triplets, "src.id", "dst.community", "edge.kind") == [
        (src, 0, kind) for src, _, kind in ties
    ]


@needs_jar
def test_lpa_and_components_agree_with_graphframes(spark):
    # A triangle's labels settle, a lone edge's swap for ever, and karate has many ties.
    graph = nx.disjoint_union_all([nx.karate_club_graph(), nx.cycle_graph(3), nx.path_graph(2)])
    edges = edge_table([*graph.edges])
    components = ncluster.cluster(edges, "components")
    frame = components.to_graphframe()
    theirs = frame.connectedComponents(algorithm="graphx")
    assert as_sets(dict(rows_of(theirs, "id", "component"))) == as_sets(by_node(components))
    theirs.unpersist()
    ours = ncluster.cluster(edges, "lpa", {"schedule": "synchronous", "iterations": 3})
    both_ways = type(frame)(frame.vertices, frame.edges.union(frame.edges.select("dst", "src")))
    theirs = both_ways.labelPropagation(3, algorithm="graphframes", use_local_checkpoints=True)
    assert as_sets(dict(rows_of(theirs, "id", "label"))) == as_sets(by_node(ours))
    theirs.unpersist()


def untidy_rows(mirrored):
    """A ring of cliques whose ties repeat, with a loop, a zero and bad rows."""
    ties = [(0, 4, 1.0), (4, 0, 2.0), (0, 4, 4.0), (0, 4, 0.0), (1, 5, 2.0), (5, 9, 1.0)]
    rows = [(*edge, 9.0) for edge in nx.caveman_graph(3, 4).edges] + ties
    if mirrored:
        rows += [(dst, src, weight) for src, dst, weight in rows]
    return [*rows, (2, 2, 1.0), (None, 3, 1.0), (3, 7, None), (3, 8, float("nan"))]


@needs_jar
@pytest.mark.parametrize(
    ("mirrored", "options"),
    [
        (False, {"unweighted": True}),
        (True, {}),
        (False, {"duplicates": "mean"}),
        (False, {"weight_kind": "distance"}),
        (False, {"weight_kind": "distance", "duplicates": "min", "min_weight": 1.5}),
        (True, {"duplicates": "count"}),
        (True, {"directed": True, "duplicates": "max"}),
    ],
)
def test_the_graph_of_communities_has_the_clustered_weights(spark, tmp_path, mirrored, options):
    rows = untidy_rows(mirrored)
    if "weight_kind" in options:
        rows = [(src, dst, weight and 1 / weight) for src, dst, weight in rows]
    edges, options = edge_table(rows), options | {"skip_bad_rows": True}
    result = ncluster.cluster(edges, "leiden" if "directed" in options else "lpa", **options)
    labels, (block,) = by_node(result), parts(graph_of(edges, **options).blocks)
    expected = Counter()
    for node, label in labels.items():
        for arc in range(block.indptr[node], block.indptr[node + 1]):
            if label < labels[block.slots[arc]]:
                expected[label, labels[block.slots[arc]]] += block.full_weights[arc]
    assert len(expected) >= (1 if "min_weight" in options else 2)
    graph = result.to_graphframe(communities=True)
    found = {(src, dst): weight for src, dst, weight in graph.edges.collect()}
    assert found == pytest.approx(dict(expected))
    assert rows_of(graph.vertices, "id", "size") == sorted(Counter(labels.values()).items())


@needs_jar
def test_the_two_sides_of_a_bipartite_graph_stay_apart(spark):
    edges = as_frame(spark, edge_table([(1, 1), (1, 2), (2, 3)]))
    graph = ncluster.cluster(edges, "components", bipartite=True).to_graphframe()
    expected = [("src:1", "dst:1"), ("src:1", "dst:2"), ("src:2", "dst:3")]
    assert rows_of(graph.triplets, "src.id", "dst.id") == expected


@needs_jar
def test_a_loaded_result_finds_its_input_and_notices_a_change(spark, tmp_path):
    file = tmp_path / "in.parquet"
    pq.write_table(edge_table([(1, 2, 0.5), (3, 3, 1.0)]).rename_columns(["a", "b", "w"]), file)
    ncluster.cluster(file, "components", src="a", dst="b", weight="w").write(tmp_path / "out")
    result = ncluster.load(tmp_path / "out", spark)
    graph = result.to_graphframe()
    assert rows_of(graph.vertices, "id", "community") == [(1, 0), (2, 0), (3, 1)]
    assert rows_of(graph.edges, "src", "dst", "weight") == [(1, 2, 0.5), (3, 3, 1.0)]
    pq.write_table(pq.read_table(file).slice(1), file)
    with pytest.raises(ncluster.InputError, match="has changed"):
        result.to_graphframe()


def test_a_spark_result_prints_without_a_job_and_reports_through_spark(spark, tmp_path):
    out = tmp_path / "out"
    ncluster.cluster(edge_table([("a", "b"), ("b", "c"), ("'", "y")]), "components").write(out)
    result, jobs = ncluster.load(out, spark), spark.sparkContext.statusTracker().getJobIdsForGroup
    before = set(jobs())
    assert table_rows(parse(result._repr_html_()))[1:] == [["0", "3"], ["1", "2"]]
    assert "2 communities" in repr(result)
    write_report(locate(out), result.info, spark)
    assert set(jobs()) <= before
    page = (out / "report.html").read_bytes()
    elsewhere = replace(locate(out), filesystem=fs.SubTreeFileSystem("/", fs.LocalFileSystem()))
    write_report(elsewhere, result.info, spark)
    assert set(jobs()) - before
    assert (out / "report.html").read_bytes() == page


def test_a_missing_jar_gets_advice(spark):
    result = ncluster.cluster(edge_table([(1, 2)]), "components")
    # The JVM's own class loader sees Spark, but not the jars that the session added.
    thread = spark._jvm.Thread.currentThread()
    with_jars = thread.getContextClassLoader()
    thread.setContextClassLoader(spark._jvm.ClassLoader.getSystemClassLoader())
    try:
        with pytest.raises(ncluster.InputError, match=r"lacks the GraphFrames jar.*jars\.packages"):
            result.to_graphframe()
    finally:
        thread.setContextClassLoader(with_jars)


def test_no_session_is_started_that_could_not_get_the_jar(tmp_path):
    pq.write_table(edge_table([(1, 2)]), tmp_path / "in.parquet")
    ncluster.cluster(tmp_path / "in.parquet", "components").write(tmp_path / "out")
    program = "import ncluster; ncluster.load('out').to_graphframe()"
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert b"InputError: to_graphframe needs a Spark session" in done.stderr
