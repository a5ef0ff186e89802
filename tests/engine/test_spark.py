"""Real Spark must give exactly what the in-process engine gives.

A step on Spark costs a few tenths of a second, so each run here checks several things at once.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ncluster
from ncluster.catalogue import methods, tables
from ncluster.engine.shuffle import _routes
from ncluster.frames import as_frame, collect
from ncluster.progress import Progress
from ncluster.run import in_memory
from ncluster.run.pipeline import new_engine
from ncluster.storage.locate import locate
from ncluster.storage.result_rows import read_table
from tests.engine.test_resume import cut_short
from tests.generated import planted
from tests.graphs import ROOT, as_sets, edge_table
from tests.runs import by_node, command
from tests.storage.stores import mounted

SPREAD = {"blocks": 3, "max_local_edges": 150}
FLAGS = ("--blocks", 3, "--max-local-edges", 150)
DISTRIBUTED = sorted(name for name, method in methods().items() if method.program)
TABLE_FLAGS = {"walk": ("-p", "sinks=0,7", "-p", "steps=3")}


def small_graph():
    return planted(groups=5, size=16, degree=10, p_in=0.9)[0]


def rows(table):
    return sorted(collect(table).to_pylist(), key=repr)


def assert_same(one, other):
    assert one.info["tables"] == other.info["tables"]
    for name in one.info["tables"]:
        assert rows(getattr(one, name)) == rows(getattr(other, name)), name
    for name in ("modularity", "params", "details", "warnings", "rows"):
        assert one.info[name] == other.info[name]
    assert {one.info["engine"], other.info["engine"]} == {"local", "spark"}


def state_of(spark):
    """Its settings, what it has cached, and the scratch folders."""
    cached = len(spark.sparkContext._jsc.getPersistentRDDs())
    return sorted(spark.sql("SET").collect()), cached, os.listdir(tempfile.gettempdir())


@pytest.mark.parametrize("method", DISTRIBUTED)
def test_every_distributed_method_agrees(method, spark):
    edges = small_graph()
    shuffled = edges.take(np.random.default_rng(0).permutation(len(edges)))
    on_spark = ncluster.cluster(as_frame(spark, shuffled).repartition(2), method, **SPREAD)
    assert on_spark.info["edges"] > 2 * SPREAD["max_local_edges"]
    assert "cluster in one task" not in on_spark.info["traffic"]["by_step"]
    assert_same(on_spark, ncluster.cluster(edges, method, **SPREAD))


@pytest.mark.parametrize("table", sorted(tables()))
def test_every_computed_table_agrees(table, spark, tmp_path):
    pq.write_table(small_graph(), tmp_path / "edges.parquet")
    for engine in ("local", "spark"):
        flags = (*FLAGS, *TABLE_FLAGS.get(table, ()), "--engine", engine)
        assert command("compute", table, tmp_path / "edges.parquet", tmp_path / engine, *flags) == 0
    assert rows(read_table(locate(tmp_path / "local"))) == rows(
        read_table(locate(tmp_path / "spark"))
    )


def test_all_options_agree_and_the_session_is_left_as_it_was(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(in_memory, "_HELD_NODES", 0)
    monkeypatch.setattr(tempfile, "tempdir", tempfile.mkdtemp(dir=tmp_path))
    ring = nx.disjoint_union(nx.ring_of_cliques(3, 6), nx.path_graph(2))
    edges = edge_table((f"é{one}", f"é{other}", 1 + one % 3 / 10) for one, other in ring.edges)
    ncluster.cluster(edges[3:], "lpa").write(tmp_path / "old")
    options = {"refine": "gn", "roles": True, "previous": tmp_path / "old", "blocks": 2}
    options["nodes"] = pa.table({"node": ["alone"]})
    before = state_of(spark)
    result = ncluster.cluster(as_frame(spark, edges), "components", **options)
    result.write(tmp_path / "new")
    result.close()
    after = state_of(spark)
    assert after == before
    assert_same(ncluster.load(tmp_path / "new"), ncluster.cluster(edges, "components", **options))


@pytest.mark.parametrize(
    ("edges", "groups"),
    [
        ([("a", "b"), ("b", "c"), ("c", "a")], [{"a", "b", "c"}]),
        ([(1, 2)], [{1, 2}]),
        ([(0, 1), (0, 2), (0, 3), (0, 4)], [{0, 1, 2, 3, 4}]),
        ([(0, 1), (1, 2), (2, 3), (3, 0)], [{0, 1, 2, 3}]),
        ([(1, 1), (2, 2)], [{1}, {2}]),
        ([], []),
        ([(-(2**63), 2**63 - 1), (0, -1)], [{-(2**63), 2**63 - 1}, {0, -1}]),
    ],
)
@pytest.mark.parametrize("engine", ["local", pytest.param("spark", marks=pytest.mark.spark)])
def test_tiny_graphs_get_the_obvious_answer(edges, groups, engine, request, tmp_path):
    if engine == "spark":
        request.getfixturevalue("spark")
    pq.write_table(edge_table(edges or [(0, 0)])[: len(edges)], tmp_path / "in.parquet")
    flags = ("--method", "lpa", "--engine", engine)
    assert command("run", tmp_path / "in.parquet", tmp_path / "out [1]", *flags) == 0
    assert as_sets(by_node(ncluster.load(tmp_path / "out [1]"))) == set(map(frozenset, groups))


def test_an_input_that_changes_is_read_once(spark):
    draw = "cast(reflect('java.lang.Math', 'random') * 1e15 as long)"
    result = ncluster.cluster(
        spark.range(0, 50, 1, 2).selectExpr(f"{draw} src", f"{draw} dst"), "components"
    )
    assert result.info["sizes"] == [[2, 50]]
    assert len(by_node(result)) == 100


def test_bad_rows_exit_2_and_leave_nothing(spark, tmp_path, capsys):
    pq.write_table(edge_table([(1, None, 1.0), (1, 2, np.nan)]), tmp_path / "in.parquet")
    assert command("run", tmp_path / "in.parquet", tmp_path / "out", "--engine", "spark") == 2
    assert "1 row has a null endpoint" in capsys.readouterr().err
    assert os.listdir(tmp_path) == ["in.parquet"]


@pytest.mark.parametrize("hadoop", [False, True])
def test_a_run_resumes(hadoop, spark, tmp_path, monkeypatch):
    pq.write_table(small_graph(), tmp_path / "in.parquet")
    root = mounted(spark, tmp_path) if hadoop else tmp_path
    job = (f"{root}/in.parquet", f"{root}/out", "--method", "lpa", "--engine", "spark")
    done = cut_short(monkeypatch, "score", *job)
    assert any(tmp_path.rglob("steps/*/part-*")) == hadoop
    assert command("run", *job, "--resume") == 0
    result = ncluster.load(tmp_path / "out")
    assert result.info["traffic"]["replayed_steps"] == done > 0
    assert_same(result, ncluster.cluster(small_graph(), "lpa"))
    assert sorted(os.listdir(tmp_path)) == ["in.parquet", "out"]


@pytest.mark.spark
def test_spark_submit_on_two_executors(tmp_path):
    import pyspark

    home = Path(pyspark.__file__).parent
    pq.write_table(small_graph(), tmp_path / "in.parquet")
    environment = os.environ | {
        "SPARK_HOME": str(home),
        "SPARK_SCALA_VERSION": "2.13",
        "SPARK_LOCAL_IP": "127.0.0.1",
        "PYSPARK_PYTHON": sys.executable,
        "JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1",
    }
    submit = [home / "bin" / "spark-submit", "--master", "local-cluster[2,1,1024]"]
    job = [
        ROOT / "jobs" / "cluster.py",
        "in.parquet",
        "out",
        "--method",
        "components",
        "--blocks",
        "2",
    ]
    done = subprocess.run(
        [*submit, "--conf", "spark.ui.enabled=false", *job],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    assert " INFO " not in done.stderr
    assert_same(
        ncluster.load(tmp_path / "out"), ncluster.cluster(small_graph(), "components", blocks=2)
    )


def test_native_threads_match_a_tasks_cores(spark, tmp_path):
    def count_threads(task):
        import pyarrow
        from threadpoolctl import threadpool_info

        return {pyarrow.cpu_count(), *(pool["num_threads"] for pool in threadpool_info())}

    engine = new_engine(spark, locate(tmp_path), Progress())
    assert engine.step(count_threads, 1).reports == [{1}]


def test_each_pack_gets_a_partition_of_its_own(spark):
    hashes = ", ".join(f"pmod(hash({route}), 12)" for route in _routes(12))
    assert spark.sql(f"select array({hashes})").first()[0] == list(range(12))
