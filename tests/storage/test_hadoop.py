"""File systems that only a Spark session's Hadoop reaches."""

import json

import networkx as nx
import pyarrow.parquet as pq
import pytest

import ncluster
from ncluster.frames import as_frame
from ncluster.storage.hadoop import _Reader
from ncluster.storage.locate import locate
from ncluster.storage.work_folder import draft_of
from tests.graphs import edge_table
from tests.runs import by_node, command
from tests.storage.stores import mounted


def test_commands_read_a_result_that_only_hadoop_reaches(spark, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("ARROW_LIBHDFS_DIR", str(tmp_path))  # pyarrow finds no libhdfs there
    pq.write_table(edge_table(nx.ring_of_cliques(3, 4).edges), tmp_path / "in.parquet")
    ncluster.cluster(tmp_path / "in.parquet", "lpa").write(tmp_path / "out")
    root = mounted(spark, tmp_path)
    with pytest.raises(ncluster.InputError, match=r"^cannot open .*\. Spark reaches more"):
        ncluster.load(f"{root}/out")
    assert command("evaluate", f"{root}/out", "--truth", f"{root}/out", "--json") == 0
    assert json.loads(capsys.readouterr().out)["ami"] == 1
    assert command("report", f"{root}/out") == 0
    assert "The graph" in (tmp_path / "out" / "report.html").read_text()
    file = f"{root}/graph.graphml"
    assert command("export", f"{root}/out", file, "--input", f"{root}/in.parquet") == 0
    assert nx.read_graphml(tmp_path / "graph.graphml").number_of_edges() == 21


def test_a_previous_result_stays_on_its_own_file_system(spark, tmp_path):
    ncluster.cluster(edge_table([(1, 2)]), "components").write(tmp_path / "old")
    edges = as_frame(spark, edge_table([(1, 2), (3, 4), (4, 5)]))
    spark.conf.set("fs.defaultFS", mounted(spark, tmp_path))
    try:
        result = ncluster.cluster(edges, "components", previous=(tmp_path / "old").as_uri())
    finally:
        spark.conf.unset("fs.defaultFS")
    assert by_node(result) == {1: 0, 2: 0, 3: 1, 4: 1, 5: 1}


def test_a_result_is_replaced_file_by_file(spark, tmp_path):
    out = locate(f"{mounted(spark, tmp_path)}/out", spark)
    for name in ("old", "new"):
        with draft_of(out, lambda: None) as draft:
            (draft.folder / "table" / name).write(name.encode() * 1000)
            draft.publish()
    assert out.files() == {"_SUCCESS": 0, "table/new": 3000}
    assert (out / "table/new").read() == b"new" * 1000
    assert [child.name for child in out.parent.children()] == ["out"]


def test_a_read_that_fails_is_tried_again_on_a_new_stream(spark, tmp_path):
    (tmp_path / "file").write_bytes(b"0123456789")
    hadoop = spark._jvm.org.apache.hadoop
    system = hadoop.fs.FileSystem.getLocal(hadoop.conf.Configuration()).getRaw()
    streams = [system.open(hadoop.fs.Path(str(tmp_path / "file"))) for _ in range(6)]
    for broken in (streams[0], *streams[2:]):
        broken.close()
    with _Reader(spark._jvm, iter(streams).__next__, 10) as reader:
        reader.seek(3)
        assert reader.read(4) == b"3456"
    with pytest.raises(OSError, match=r"(?i)closed"):
        _Reader(spark._jvm, iter(streams[2:]).__next__, 10).read(4)


@pytest.mark.parametrize(
    ("uri", "advice"),
    [
        ("s3://id:HUSH@box/a", r"s3://box/a: it lacks the connector for s3a:.*hadoop-aws:3\.\d"),
        ("abfss://box@account.invalid/a", "hadoop-azure"),
        ("s3a://box/a?sig=HUSH", "no query in s3a://box/a: "),
        ("other://box/a", "no file system for other:"),
    ],
)
def test_a_store_that_spark_cannot_open_gets_advice(uri, advice, spark):
    for scheme in ("s3a", "abfss"):  # even where a connector is installed, none may connect
        spark.conf.set(f"fs.{scheme}.impl", "absent.Connector")
    try:
        with pytest.raises(ncluster.InputError, match=advice):
            locate(uri, spark)
    finally:
        for scheme in ("s3a", "abfss"):
            spark.conf.unset(f"fs.{scheme}.impl")
