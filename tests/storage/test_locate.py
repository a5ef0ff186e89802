"""Each scheme names the same files for pyarrow and for Spark. Nothing here opens a connection."""

import json
import os
import random
import string
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import fs

import ncluster
from ncluster.redaction import without_secrets
from ncluster.storage import locate as locating
from ncluster.storage.locate import locate
from tests.graphs import edge_table
from tests.runs import by_node, command
from tests.storage.stores import Bucket

AZURE = "box@account.dfs.core.windows.net"


@pytest.mark.parametrize(
    ("given", "for_arrow", "inner", "for_spark"),
    [
        (f"abfss://{AZURE}/a/b", None, "box/a/b", None),
        (f"abfs://{AZURE}/box/", None, "box/box/", f"abfs://{AZURE}/box"),
        (f"abfss://{AZURE}/a?sig=x", None, "box/a", f"abfss://{AZURE}/a"),
        ("abfss://box:key@account.dfs.core.windows.net/a", None, "box/a", f"abfss://{AZURE}/a"),
        ("abfss://account.blob.core.windows.net/box/a", None, "box/a", None),
        ("s3://box/a", None, "box/a", None),
        ("s3a://box/a b/é#?.csv", "s3://box/a%20b/%C3%A9%23%3F.csv", "box/a b/é#?.csv", None),
        ("s3://id:key@box/a?region=r", None, "box/a", "s3://box/a"),
        ("gs://box/a", None, "box/a", None),
        ("hdfs://host:8020/a", None, "/a", None),
        ("hdfs:///a", None, "/a", None),
    ],
)
def test_a_uri_keeps_its_store(given, for_arrow, inner, for_spark, monkeypatch):
    """`inner` is the path that pyarrow's `from_uri` gives."""
    answers = {for_arrow or given: (fs.PyFileSystem(Bucket()), inner)}
    monkeypatch.setattr(
        locating, "fs", SimpleNamespace(FileSystem=SimpleNamespace(from_uri=answers.get))
    )
    location = locate(given)
    assert location.uri == str(location) == (for_spark or given)
    assert (location / "part").uri == f"{location.uri}/part"
    assert (location / "part").path == f"{inner.rstrip('/')}/part"
    assert (location / "[1]").pattern.endswith(r"/\[1\]")
    assert location.renames_at_once == given.startswith("hdfs")


def test_a_percent_sign_is_literal_unless_only_the_decoded_path_exists(monkeypatch):
    Bucket({"box/a b": b"", "box/c d": b"", "box/c%20d": b""}).serve(monkeypatch)
    names = [locate(f"s3://box/{name}").name for name in ("a%20b", "c%20d", "e%20f")]
    assert names == ["a b", "c%20d", "e%20f"]


def test_databricks_paths_go_through_its_mounts(tmp_path, monkeypatch):
    dbfs, volumes = tmp_path / "dbfs", tmp_path / "Volumes"
    monkeypatch.setattr(locating, "DBFS_MOUNT", str(dbfs))
    monkeypatch.setattr(locating, "VOLUMES", str(volumes))
    dbfs.mkdir()
    volumes.mkdir()
    monkeypatch.delenv("DATABRICKS_RUNTIME_VERSION", raising=False)
    assert locate(volumes / "disk").is_local  # as on a Mac
    with pytest.raises(ncluster.InputError, match="cannot open dbfs:/a"):
        locate("dbfs:/a")
    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "15.4")
    for given in ("dbfs:/a", "dbfs:///a", dbfs / "a"):
        assert (locate(given).path, locate(given).uri) == (f"{dbfs}/a", "dbfs:/a")
    for given in (volumes / "c/s/v", f"dbfs:{volumes}/c/s/v"):
        assert (locate(given).path, locate(given).uri) == (
            f"{volumes}/c/s/v",
            f"dbfs:{volumes}/c/s/v",
        )
    pq.write_table(edge_table([(1, 2)]), dbfs / "in.parquet")
    for _ in range(2):
        job = ("dbfs:/in.parquet", volumes / "out", "--method", "components", "--overwrite")
        assert command("run", *job) == 0
    assert by_node(ncluster.load(f"dbfs:{volumes}/out")) == {1: 0, 2: 0}
    assert os.listdir(volumes) == ["out"]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("s3://ID:se/cr+et@box/a@b", "s3://box/a@b"),
        ("ftp://ann:p w@rd@host/a", "ftp://host/a"),
        ("https://token@host/a", "https://host/a"),
        ("no 'abfss://c@a.net/x?sv=1&sig=a/b%3D': gone", "no 'abfss://c@a.net/x': gone"),
        ("s3://a:b@c/d?e=f, gs://g:h@i/j?k=l.", "s3://c/d, gs://i/j."),
        ("sc://host:443/;token=abc;user_id=ann", "sc://host:443/;user_id=ann"),
        *((text, text) for text in ("hdfs://host:8020/ann@site", "s3://box/part-?.csv", "a?b=c")),
        *((text, text) for text in ("s3://box: ask ann@site", "sc://[::1]:1 ask ann@site")),
    ],
)
def test_redaction(text, shown):
    assert without_secrets(text) == shown


def test_no_random_password_survives():
    draw = random.Random(0)
    for _ in range(500):
        password = "X" + "".join(draw.choices(string.ascii_letters + "0123456789+/=%:!#?", k=20))
        assert without_secrets(f"see s3a://id:{password}@box/a now") == "see s3a://box/a now"


def test_no_secret_is_printed_or_recorded(monkeypatch, capsys):
    bucket = Bucket().serve(monkeypatch)
    plain = locating.fs.FileSystem.from_uri
    locating.fs.FileSystem.from_uri = lambda uri: plain(without_secrets(uri))
    sink = pa.BufferOutputStream()
    pq.write_table(edge_table([(1, 2)]), sink)
    bucket.objects["box/in.parquet"] = sink.getvalue().to_pybytes()
    source, out, absent = (
        f"s3://id:HUSH@box/{name}?sig=HUSH" for name in ("in.parquet", "out", "no")
    )
    job = ("--method", "components", "--previous", out, "--report")
    assert command("run", source, out, *job) == 0
    assert command("run", source, out, *job, "--dry-run") == 0
    assert command("export", out, out.replace("/out", "/out.graphml")) == 0
    assert command("run", source, out, *job) == 2
    assert command("run", absent, absent) == 2
    assert command("evaluate", absent) == 2
    assert command("run", "s3://id:HUSH/HUSH@box/in.parquet", out) == 2
    with pytest.raises(ncluster.InputError) as raised:
        ncluster.cluster(absent)
    assert json.loads(bucket.objects["box/out/run.json"])["input"] == "s3://box/in.parquet"
    assert "HUSH" not in repr([bucket.objects, capsys.readouterr(), raised.value])
