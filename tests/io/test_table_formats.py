"""A table that keeps deleted rows is never taken for its files.

`scripts/drills/table_formats.py` tries real tables, and a real Spark Connect server.
"""

import pytest

from local_kernels.core.errors import InputError
from ncluster.io import on_server, table_formats
from tests.io.reading import opened, rows, saved
from tests.io.test_commit_logs import batch, commit, parts, read

LOGS = {
    "_delta_log/0.json": "a Delta",
    "metadata/v1.metadata.json": "an Iceberg",
    "metadata/00002-1b2f-4c.gz.metadata.json": "an Iceberg",
    ".hoodie/hoodie.properties": "a Hudi",
}


@pytest.mark.parametrize("log", LOGS)
@pytest.mark.parametrize("partition", ["data", "americas", "2024/05", "data/0101/day=1"])
def test_no_way_leads_to_a_tables_files(tmp_path, log, partition):
    parts(tmp_path / "t", f"{partition}/a.parquet")
    saved(tmp_path / "t", "{}", log)
    (tmp_path / "u").symlink_to(tmp_path / "t" / partition)
    for path in ("", "t", "t/*", "u", f"t/{partition}", f"t/{partition}/*", f"*/{partition}/a*"):
        with pytest.raises(InputError, match=f"/t is {LOGS[log]} table, whose files include"):
            opened(tmp_path / path)
    assert read(tmp_path / "t" / partition / "a.parquet") == [0]


@pytest.mark.parametrize("glob", ["t*/*.parquet", "*/*/*.parquet", "t*/day=1", "t?/day=*/a*"])
def test_a_glob_does_not_reach_into_managed_tables(tmp_path, glob):
    for table in ("t1", "t2"):
        parts(tmp_path / table, "a.parquet", "day=1/a.parquet")
    saved(tmp_path, "{}", "t2/_delta_log/0.json")
    with pytest.raises(InputError, match="t2 is a Delta table"):
        opened(tmp_path / glob)


def test_a_hudi_partition_whose_table_may_not_be_looked_at(tmp_path, monkeypatch):
    def denied(folder):
        raise PermissionError(folder.path)

    monkeypatch.setattr(table_formats, "refuse_table", denied)
    parts(tmp_path, "a.parquet")
    assert read(tmp_path) == [0]
    saved(tmp_path, "", ".hoodie_partition_metadata")
    for path in (tmp_path, tmp_path / "*.parquet"):
        with pytest.raises(InputError, match="is part of a Hudi table"):
            opened(path)


@pytest.mark.parametrize(
    "file",
    [
        "base_0000005/a.parquet",
        "base_5/000000_0",
        "day=1/delta_0000006_0000006_0000/HIVE_UNION_SUBDIR_1/000000_0",
        "delete_delta_12345678_12345679_v0000123/bucket_00000",
    ],
)
def test_hives_transactional_folders(tmp_path, file):
    parts(tmp_path, file)
    for path in (tmp_path, tmp_path / "*", (tmp_path / file).parent):
        with pytest.raises(InputError, match=r"part of a Hive transactional table.*Only Hive"):
            opened(path)


def test_plain_folders_with_like_names(tmp_path):
    parts(tmp_path / "data", "base_2024/a", "delta_20240501_20240502/a")
    saved(tmp_path, "{}", "metadata/graph.metadata.json")
    assert read(tmp_path / "data") == [0, 1]


def test_what_only_the_server_reaches(tmp_path, spark, monkeypatch):
    def on_spark(path):
        return on_server.open_on_server(spark, f"{tmp_path}/{path}", None).data.count()

    for name in ("plain", "delta", "hudi", "sink", "dbio", "nested/k=1"):
        parts(tmp_path / name, "d=1/a.parquet", "d=1/b.parquet")
    parts(tmp_path, "hive/a.parquet", "hive/delta_0000002_0000002/a.parquet")
    for log in ("delta/_delta_log/0.json", "nested/k=1/_delta_log/0.json", "hudi/.hoodie/a"):
        saved(tmp_path, "{}", log)
    batch(tmp_path / "sink", "0", "d=1/a.parquet")
    commit(tmp_path / "dbio" / "d=1", 1, ["a.parquet"], ["b.parquet"])
    assert on_spark("plain/") == len(rows(tmp_path / "plain"))
    assert on_spark("delta/d=1/a.parquet") == 1
    for path, said in {
        "delta": "cannot read the delta table",  # as this session lacks the package
        "del*/*/*.parquet": "is a Delta table",
        "nested": "is a Delta table",
        "hudi/d=1": "hudi is a Hudi table",
        "hive": "is a Hive transactional table",
        "sink/d=1": "has _spark_metadata",
        "dbio": r"has _{started,committed}_\*",
    }.items():
        with pytest.raises(InputError, match=said):
            on_spark(path)
    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "17.3")  # whose reader follows the markers
    assert on_spark("dbio")
    with pytest.raises(InputError, match="has _"):
        on_spark("dbio/*")
