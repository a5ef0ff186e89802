"""On a mounted disk, Spark's tasks read Parquet themselves, and dropped outputs go at once."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ncluster
from ncluster.blocks import ingest
from ncluster.blocks.source import EdgesAndNodes
from ncluster.engine import spark as spark_engine
from ncluster.engine.sharing import sight_input
from ncluster.frames import collect
from ncluster.io import columnar
from ncluster.io.open import open_edges
from ncluster.options import Options
from ncluster.progress import Progress
from ncluster.run.pipeline import new_engine
from ncluster.storage.locate import locate
from tests.graphs import random_edges


@pytest.fixture
def edges(tmp_path, monkeypatch):
    """A file that is read in four splits, and never as a DataFrame."""
    monkeypatch.setattr(columnar, "rows_per_split", lambda rows, cores: 250)
    monkeypatch.delattr(EdgesAndNodes, "frame")
    table = random_edges(900, 1000, 0, [1.0, 2.5])
    pq.write_table(table, tmp_path / "edges.parquet", row_group_size=250)
    return tmp_path / "edges.parquet"


def test_tasks_read_the_same_rows_as_threads(spark, edges, tmp_path):
    pq.write_table(pa.table({"node": [1, 5000]}), tmp_path / "nodes.parquet")
    options = {"nodes": tmp_path / "nodes.parquet", "blocks": 3}
    found = ncluster.cluster(edges, "components", engine="spark", **options)
    expected = ncluster.cluster(edges, "components", engine="local", **options)
    assert collect(found.membership).sort_by("node").to_pylist() == expected.membership.to_pylist()
    assert found.info["rows"] == expected.info["rows"]
    assert found.info["traffic"]["by_step"]["read rows"]["tasks"] == 5


def test_a_damaged_file_is_named(spark, edges):
    content = bytearray(edges.read_bytes())
    content[4:200] = bytes(196)
    edges.write_bytes(content)
    with pytest.raises(ncluster.InputError, match=r"edges\.parquet as Parquet"):
        ncluster.cluster(edges, "components", engine="spark")


def test_what_was_dropped_is_deleted_before_the_next_step(spark, edges, tmp_path, monkeypatch):
    monkeypatch.setattr(spark_engine, "SWEEP_BYTES", 0)
    engine = new_engine(spark, locate(tmp_path / "work", spark), Progress())
    stored, run = [], engine._run

    def watched(*arguments):
        stored.append(sorted(int(step.name) for step in engine.journal.outputs.children()))
        return run(*arguments)

    engine._run, options = watched, Options.parse({"blocks": 2, "unweighted": True})
    ingest.ingest(engine, open_edges(edges, options.read, spark), options, at_scale=True)
    assert stored == [[], [0], [1], [2]]


def test_a_file_of_any_name_is_compared_with_the_executors(edges, monkeypatch):
    monkeypatch.setattr(columnar, "why_inaccessible", lambda spark, files: "")
    path = edges.rename(edges.with_name("a b%41#.parquet"))
    found = open_edges(path, Options().read).rows.on_disk(None, 2)
    assert [seen.path for seen in sight_input(spark_engine._local_uris(found))] == [str(path)]
