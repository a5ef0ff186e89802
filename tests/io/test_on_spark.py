"""Both engines read alike."""

import gzip
from collections import Counter
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import orc

from local_kernels.core.errors import InputError, LimitError
from ncluster.io import access
from ncluster.io.open import needs_spark, session_of
from ncluster.io.text import table
from ncluster.options import ReadOptions
from ncluster.storage.location import Location
from tests.conftest import GRAPHFRAMES_JARS
from tests.io.reading import opened, rows, saved, tuples
from tests.io.test_columnar import written
from tests.io.test_graph_formats import MATRIX


def on_spark(selection, spark):
    return Counter(map(tuple, selection.frame(spark).collect()))


def assert_alike(path, spark, **options):
    expected = Counter(rows(path, **options))
    assert expected
    assert on_spark(opened(path, spark, **options).rows, spark) == expected


@pytest.fixture
def _no_text_on_the_driver(monkeypatch):
    monkeypatch.setattr(table, "SMALL_BYTES", 0)
    monkeypatch.setattr(table, "TINY_BYTES", 0)
    monkeypatch.setattr(access, "MAX_WHOLE_BYTES", 0)


@pytest.mark.usefixtures("_no_text_on_the_driver")
def test_text_is_parsed_on_the_executors(tmp_path, spark):
    body = "".join(f"{at};{at + 1};{at},5\r" for at in range(1500))
    for name in ("a [1].csv", "b{c}.csv"):
        saved(tmp_path, f"\ufeffTitle\r\n0;1;2\r\n{body}# end\n0;1;2\n", name)
    saved(tmp_path, gzip.compress("0;1;2\n007;Zoë;1\n".encode("cp1252")), "c.csv.gz")
    assert_alike(tmp_path, spark, header="yes", weight="3")


@pytest.mark.usefixtures("_no_text_on_the_driver")
def test_splits_of_a_file_lose_only_its_header(tmp_path, spark):
    path = saved(tmp_path, MATRIX + "pattern general\n9 8 4000\n" + "9 8\n1 2\n" * 2000)
    session = spark.newSession()
    session.conf.set("spark.sql.files.maxPartitionBytes", "9000")
    edges = opened(path, session)
    assert on_spark(edges.rows, session) == {
        ("row:9", "column:8"): 2000,
        ("row:1", "column:2"): 2000,
    }
    assert on_spark(edges.nodes, session) == Counter(tuples(edges.nodes.read()))


@pytest.mark.usefixtures("_no_text_on_the_driver")
def test_faults_in_tasks_and_text_that_spark_cannot_split(tmp_path, spark):
    with pytest.raises(InputError, match=r"edges\.csv: found 3 fields.*\n.*'1,2,3'"):
        opened(saved(tmp_path, "src,dst\n1,2\n3,4\n1,2,3\n"), spark).rows.frame(spark)
    with pytest.raises(LimitError, match="Spark cannot split utf-16"):
        opened(saved(tmp_path, "1,2\n".encode("utf-16")), spark).rows.frame(spark)


def test_small_text_comes_from_the_driver(tmp_path, spark):
    assert_alike(saved(tmp_path, "src,dst\n007,\n".encode("utf-16"), "_a.csv"), spark)
    assert not on_spark(opened(saved(tmp_path, "src,dst\n"), spark).rows, spark)


def test_columnar_files(tmp_path, spark):
    odd = "a.b `c`"
    written(
        tmp_path, "p/src=007/a [1].parquet", **{odd: ["x"], "weight": pa.array([1], pa.uint8())}
    )
    written(tmp_path, "p/src=a%2Fb/a", **{"weight": pa.array([0.5], pa.float32()), odd: ["y"]})
    written(tmp_path, "p/src=__HIVE_DEFAULT_PARTITION__/a", **{"weight": [2], odd: ["z"]})
    assert_alike(tmp_path / "p", spark, src="src", dst=odd)
    written(
        tmp_path, "n/src=1/a", dst=pa.array([2**63], pa.uint64()), at=pa.array([1], pa.time64("ns"))
    )
    assert_alike(tmp_path / "n", spark)
    assert_alike(written(tmp_path, "_hidden", src=[1], SRC=[3], dst=[2]), spark)
    orc.write_table(pa.table({"to": [1], "from": [2]}), tmp_path / "a.orc")
    assert_alike(tmp_path / "a.orc", spark)


@pytest.mark.parametrize("fetched", [False, True])
def test_what_sparks_own_reader_would_fail_on_or_misread(tmp_path, spark, monkeypatch, fetched):
    names = ["Zoë", "東京", "a b+c%", "ZoÃ«"]
    table = pa.table({"src": names, "dst": names[::-1]})
    pq.write_to_dataset(table, tmp_path / "escaped", ["src"], basename_template="part{i}")
    pq.write_table(table, tmp_path / "brotli", compression="brotli", row_group_size=3)
    assert Counter(rows(tmp_path / "escaped")) == Counter(tuples(table))
    monkeypatch.setattr(access, "MAX_WHOLE_BYTES", 0)
    if fetched:  # as on HDFS
        monkeypatch.setattr(Location, "is_local", property(lambda self: False))
    assert_alike(tmp_path / "escaped", spark)
    assert_alike(tmp_path / "brotli", spark)


def test_a_lenient_session_skips_no_file(tmp_path, spark):
    session = spark.newSession()
    for setting in ("ignoreMissingFiles", "ignoreCorruptFiles"):
        session.conf.set(f"spark.sql.files.{setting}", "true")
    for harm in (Path.unlink, lambda path: path.write_bytes(bytes(path.stat().st_size))):
        paths = [written(tmp_path, name, src=[1], dst=[2]) for name in "ab"]
        frame = opened(tmp_path, session).rows.frame(session)
        harm(paths[1])
        with pytest.raises(Exception, match=f"{tmp_path.name}/b"):
            frame.collect()


def test_a_streaming_sink_is_read_as_spark_reads_it(tmp_path, spark):
    written(tmp_path, "in/a.parquet", src=[1], dst=[2], day=["a b"])
    stream = spark.readStream.schema("src long, dst long, day string").parquet(str(tmp_path / "in"))
    writer = stream.writeStream.option("checkpointLocation", str(tmp_path / "state"))
    sink = str(tmp_path / "sink")
    writer.partitionBy("day").trigger(availableNow=True).start(sink, "parquet").awaitTermination()
    written(tmp_path, "sink/day=a b/part-of-a-failed-task.parquet", src=[8], dst=[9])
    assert rows(sink) == [row[:2] for row in spark.read.parquet(sink).collect()] == [(1, 2)]


def test_data_frames_and_catalog_tables(tmp_path, spark):
    frame = spark.sql("select 1 `From`, 2 `To`, current_timestamp() at, array(now()) times")
    assert session_of(frame) is spark
    assert on_spark(opened(frame, spark).rows, spark) == {(1, 2): 1}
    frame.createOrReplaceTempView("reading_edges")
    assert needs_spark("table:reading_edges", ReadOptions())
    assert on_spark(opened("reading_edges", spark, format="table").rows, spark) == {(1, 2): 1}
    spark.catalog.dropTempView("reading_edges")
    with pytest.raises(InputError, match="cannot read the catalog table reading_edges"):
        opened("table:reading_edges", spark)
    saved(tmp_path, "{}", "_delta_log/0.json")
    with pytest.raises(InputError, match="cannot read the delta table"):
        opened(tmp_path, spark)


@pytest.mark.skipif(not GRAPHFRAMES_JARS, reason="the GraphFrames jar is absent: run scripts/test")
def test_a_graphframe_keeps_its_vertices(spark):
    from graphframes import GraphFrame

    vertices = spark.sql("select * from values (1, 'a'), (2, 'b'), (3, 'c') t(id, node)")
    graph = GraphFrame(vertices, spark.sql("select 1 src, 2 dst"))
    edges = opened(graph, session_of(graph))
    assert on_spark(edges.nodes, spark) == {(1,): 1, (2,): 1, (3,): 1}
    assert edges.attributes.read().to_pydict() == {"node": [1, 2, 3], "input_node": list("abc")}
