import json
import os

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ncluster
from ncluster.catalogue import methods
from ncluster.cli import main
from tests.graphs import ROOT, edge_table
from tests.runs import by_node, command


@pytest.fixture
def edges(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pq.write_table(edge_table(nx.ring_of_cliques(4, 6).edges), "edges.parquet")
    return "edges.parquet"


def disk(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def printed(capsys):
    return json.loads(capsys.readouterr().out)


def test_a_run_writes_the_result_folder_and_nothing_else(edges, tmp_path, capsys):
    assert command("run", edges, "a/out", "--method", "lpa", "--refine", "gn", "--json") == 0
    out, err = capsys.readouterr()
    assert json.loads(out) == ncluster.load("a/out").info
    assert "24 nodes, 64 edges" in err
    assert os.listdir("a") == ["out"]
    names = {"membership", "communities", "levels", "run.json", "picture.json", "_SUCCESS"}
    assert set(os.listdir("a/out")) == names
    assert pq.read_table("a/out/membership").column_names == ["node", "community", "role"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.parquet new/out", "no such file"),
        ("edges.parquet new/out --src from", "dst, src"),
        ("nulls.parquet new/out", "1 row has a null endpoint, such as:\n  src=2, dst=None"),
        ("nan.parquet new/out", "NaN or infinite weight"),
        ("cut.parquet new/out", "truncated"),
        ("signed.parquet new/out", "These methods can: "),
        ("edges.parquet taken", "--overwrite"),
        ("edges.parquet taken --overwrite", "leaves it alone"),
        ("edges.parquet edges.parquet/out", "cannot write"),
        ("edges.parquet out --method lap", "Did you mean lpa"),
        ("edges.parquet out -p iteration=3", "Did you mean iterations"),
        ("edges.parquet out -p iterations=many", "must be an integer"),
        ("edges.parquet out -p iterations", "NAME=VALUE"),
        ("edges.parquet out --blocks 0", "at least 1"),
        ("edges.parquet out -r k=2", "none was named"),
        ("edges.parquet out --previous taken", "not an ncluster result"),
        ("edges.parquet out --bogus", "unrecognized"),
        ("edges.parquet", "give INPUT and OUT"),
    ],
)
def test_bad_input_exits_2_and_changes_nothing(arguments, cause, edges, tmp_path, capsys):
    pq.write_table(pa.table({"src": [1, 2], "dst": [2, None]}), "nulls.parquet")
    pq.write_table(edge_table([(1, 2, float("nan"))]), "nan.parquet")
    pq.write_table(edge_table([(1, 2, -1.0)]), "signed.parquet")
    (tmp_path / "cut.parquet").write_bytes((tmp_path / edges).read_bytes()[:-20])
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken" / "thesis.txt").write_text("keep")
    before = disk(tmp_path)
    assert command("run", "--method", "lpa", *arguments.split()) == 2
    assert cause in capsys.readouterr().err
    assert disk(tmp_path) == before


def test_overwrite_keeps_the_old_result_until_the_new_one_is_whole(edges, tmp_path):
    assert command("run", edges, "out", "--method", "lpa") == 0
    pq.write_table(edge_table([(1, 2, float("inf"))]), "bad.parquet")
    before = disk(tmp_path)
    assert command("run", "bad.parquet", "out", "--method", "lpa", "--overwrite") == 2
    assert disk(tmp_path) == before
    again = ("--method", "components", "--overwrite", "--previous", "out")
    assert command("run", edges, "out", *again) == 0
    assert ncluster.load("out").info["changes"]["merged"] == 1


@pytest.mark.parametrize(
    "arguments",
    [
        "out/kept:1.parquet out",
        "{uri}/out/kept:1.parquet out",
        "out/kept*.parquet {uri}/out",
        "edges.parquet out --nodes out/nodes.csv",
        "edges.parquet out -p initial=out/nodes.csv",
    ],
)
def test_overwrite_never_deletes_what_the_run_reads(arguments, edges, tmp_path, capsys):
    assert command("run", edges, "out", "--method", "lpa") == 0
    pq.write_table(edge_table([(1, 2)]), tmp_path / "out" / "kept:1.parquet")
    (tmp_path / "out" / "nodes.csv").write_text("node,community\n1,5\n2,5\n")
    before, given = disk(tmp_path), arguments.format(uri=tmp_path.as_uri()).split()
    assert command("run", *given, "--method", "lpa", "--overwrite") == 2
    assert "which the result would replace" in capsys.readouterr().err
    assert disk(tmp_path) == before
    assert command("run", edges, "out", "--method", "lpa", "--overwrite", "-p", "initial=out") == 0


def test_a_path_with_a_colon_is_recorded_whole(edges, tmp_path):
    (tmp_path / edges).rename(tmp_path / "day-12:00.parquet")
    assert ncluster.cluster("day-12:00.parquet", "lpa").info["input"] == str(
        tmp_path / "day-12:00.parquet"
    )


def test_flags_win_over_the_config_file(edges, tmp_path, capsys):
    (tmp_path / "job.toml").write_text(
        f'input = "{edges}"\nout = "out"\nmethod = "lpa"\nseed = 3\nmax-local-edges = 9\n'
        'json = true\n[params]\niterations = 50\nschedule = "synchronous"\n'
    )
    assert command("run", "--config", "job.toml", "--seed", "4", "-p", "iterations=7") == 0
    info = printed(capsys)
    assert (info["seed"], info["options"]["max_local_edges"]) == (4, 9)
    assert (info["params"]["iterations"], info["params"]["schedule"]) == (7, "synchronous")
    (tmp_path / "job.toml").write_text('metod = "lpa"')
    assert command("run", edges, "other", "--config", "job.toml") == 2
    assert "Did you mean method" in capsys.readouterr().err


def test_the_example_config_runs(edges):
    assert command("run", edges, "out", "--config", ROOT / "conf" / "laptop.toml") == 0
    assert ncluster.load("out").info["communities"] == 4


def test_a_dry_run_sizes_the_job_and_writes_nothing(edges, tmp_path, capsys):
    assert command("generate", "lfr", "big", "-p", "nodes=30000") == 0
    rows, before = pq.read_table("big/edges").num_rows, disk(tmp_path)
    assert command("run", "big/edges", "out", "--method", "lpa", "--dry-run", "--json") == 0
    plan = printed(capsys)
    assert (plan["nodes"], plan["edges"]) == pytest.approx((30_000, rows), rel=0.03)
    assert (plan["rows"], plan["engine"], plan["blocks"]) == (rows, "local", 4)
    assert disk(tmp_path) == before


def test_generate_run_and_evaluate_fit_together(edges, capsys):
    assert command("generate", "planted", "graph", "-p", "p_in=0.9") == 0
    assert command("run", "graph/edges", "one", "--method", "lpa", "--quiet") == 0
    assert command("run", "graph/edges", "two", "--method", "components", "--quiet") == 0
    assert command("evaluate", "one", "--truth", "graph/truth", "--json") == 0
    scores = printed(capsys)
    assert (scores["ami"], scores["accuracy"]) == pytest.approx((1, 1))
    assert scores["coverage"] == pytest.approx(0.9, abs=0.03)
    assert command("evaluate", "one", "--truth", "two", "--json") == 0
    assert printed(capsys)["accuracy"] == 0.25


def test_knn_makes_a_graph_that_runs(edges, tmp_path):
    rows = [f"{side * 100 + at * at / 10},{at},{'ab'[side]}" for side in (0, 1) for at in range(6)]
    (tmp_path / "points.csv").write_text("\n".join(["x,y,kind", *rows]))
    assert command("knn", "points.csv", "graph", "--k", "3", "--label", "kind") == 0
    assert (
        list(by_node(ncluster.cluster("graph/edges", "components")).values()) == [0] * 6 + [1] * 6
    )


def test_methods_lists_and_describes_the_catalogue(capsys):
    assert command("methods", "--json") == 0
    assert {entry["name"] for entry in printed(capsys)} == {*methods(), "given"}
    for name, method in methods().items():
        assert command("methods", name) == 0
        text = capsys.readouterr().out
        assert all(f"-p {param.name}=" in text for param in method.params)


def test_a_full_disk_and_no_memory_get_advice():
    with pytest.raises(OSError, match="space") as raised, pa.OSFile("/dev/full", "w") as full:
        full.write(b"x")
    assert main.explain(raised.value) == (1, main._DISK)
    with pytest.raises(MemoryError) as raised:
        pa.allocate_buffer(2**60)
    assert main.explain(raised.value) == (1, main._MEMORY)
