"""Absence is never data: lost or altered files end in the same result or in a true message."""

import os
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ncluster
from ncluster.engine import local, sharing
from ncluster.engine.base import outputs
from ncluster.engine.faults import CountError, LostDataError, UnsharedError
from ncluster.progress import Progress
from ncluster.run.pipeline import new_engine
from ncluster.storage.locate import locate
from scripts.drills.damage import DAMAGES, Job, trials
from tests.generated import lfr
from tests.graphs import edge_table
from tests.runs import command


def test_a_run_resumes_past_damage_to_any_work_file(tmp_path):
    pq.write_table(lfr(nodes=300)[0], tmp_path / "edges.parquet")
    job = Job(tmp_path, str(tmp_path), tmp_path / "edges.parquet")
    outcomes = dict(trials(job, every=True, running=False))
    assert not {title: said for title, said in outcomes.items() if said.startswith("WRONG")}
    assert Counter(outcomes.values())["identical, with a warning"] > 0.9 * len(outcomes) > 40


@outputs(kept="values")
def make(task):
    task.keep("values", np.random.default_rng(task.index).random(3000))


def total(task, values):
    return float(values.sum())


def as_table(task, values):
    return pa.table({"value": values})


def work_file(folder):
    return max(folder.rglob("steps/0/[!._]*"), key=lambda file: file.stat().st_size)


@pytest.mark.parametrize("damage", ["removed", "cut", "altered"])
def test_a_reader_notices_damage_and_a_resumed_run_goes_back(damage, engine, tmp_path):
    def resumed():
        again = new_engine(
            getattr(engine, "spark", None), engine.journal.outputs.parent, Progress()
        )
        again.resume()
        return again, again.step(make, 4).kept("values")

    values = engine.step(make, 4).kept("values")
    engine.checkpoint()
    unread, values = resumed()
    assert (unread.traffic.replayed_steps, unread.warnings) == (1, [])
    DAMAGES[damage](work_file(tmp_path))
    with pytest.raises(LostDataError, match="work/steps/0"):
        unread.step(total, 4, values=values)
    again, values = resumed()
    assert again.traffic.replayed_steps == 0
    assert "went back to the start" in again.warnings[0]
    expected = [np.random.default_rng(task).random(3000).sum() for task in range(4)]
    assert again.step(total, 4, values=values).reports == expected


def test_a_resumed_run_takes_the_last_sound_checkpoint(tmp_path):
    def run():
        engine = new_engine(None, locate(tmp_path), Progress())
        engine.resume()
        held = []
        for _ in range(3):
            held.append(engine.step(make, 2))
            engine.checkpoint()
        return engine.traffic.replayed_steps, engine.warnings

    assert [run(), run()] == [(0, []), (3, [])]
    next(tmp_path.glob("steps/2/*")).unlink()
    replayed, (warning,) = run()
    assert (replayed, "went back to step 2" in warning, run()) == (2, True, (3, []))


def test_tables_are_counted_where_they_were_written(engine, tmp_path):
    schema = pa.schema([("value", pa.float64())])
    # Executors may hold copies of what has been read, so the damage is done to another table.
    unread, table = (
        engine.table(as_table, 4, schema, values=engine.step(make, 4).kept("values"))
        for _ in range(2)
    )
    derived = table.slice(0, 7) if isinstance(table, pa.Table) else table.limit(7)
    rows = engine.write_all({"all": table, "some": derived}, locate(tmp_path / "out"))
    assert rows == {"all": 12_000, "some": 7}
    assert len(pq.read_table(tmp_path / "out" / "all")) == 12_000
    if engine.name == "spark":
        work_file(tmp_path).unlink()
        with pytest.raises(Exception, match="work/steps/0"):
            engine.write(unread, locate(tmp_path / "again"))


@pytest.mark.parametrize("damage", ["removed", "cut"])
def test_no_result_is_published_without_all_its_rows(damage, tmp_path, monkeypatch, capsys):
    def write_badly(file, *rest):
        write_part(file, *rest)
        DAMAGES[damage](tmp_path / file.path)

    write_part = local.write_part
    monkeypatch.setattr(local, "write_part", write_badly)
    pq.write_table(edge_table([(1, 2)]), tmp_path / "in.parquet")
    assert command("run", tmp_path / "in.parquet", tmp_path / "out", "--method", "lpa") == 1
    assert "result/membership" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_tables_must_match_the_graph(tmp_path, monkeypatch, capsys):
    table = local.LocalEngine.table
    monkeypatch.setattr(local.LocalEngine, "table", lambda *a, **k: table(*a, **k).slice(0, 3))
    pq.write_table(edge_table([(1, 2), (3, 4)]), tmp_path / "in.parquet")
    with pytest.raises(CountError, match="3 rows in the table membership, but there should be 4"):
        ncluster.cluster(tmp_path / "in.parquet", "lpa")
    assert command("run", tmp_path / "in.parquet", tmp_path / "out", "--method", "lpa") == 1
    assert os.listdir(tmp_path) == ["in.parquet"]  # nor a checkpoint that would repeat the counts


@pytest.mark.skipif(not os.path.exists("/proc/self/cwd"), reason="needs Linux")
@pytest.mark.parametrize("unshared", ["work", "out"])
def test_folders_that_executors_do_not_see_are_refused(
    unshared, spark, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)  # which Spark's processes do not follow
    pq.write_table(edge_table([(1, 2)]), "in.parquet")
    paths = {name: tmp_path / name for name in ("work", "out")}
    paths[unshared] = f"/proc/self/cwd/{unshared}"
    flags = ("--work", paths["work"], "--engine", "spark")
    assert command("run", "in.parquet", paths["out"], *flags) == 2
    assert f"folder {paths[unshared]}" in capsys.readouterr().err
    assert os.listdir() == ["in.parquet"]


def test_another_version_of_an_input_file_is_noticed(tmp_path):
    file = tmp_path / "a b.csv"
    file.write_bytes(b"1,2\n" * 5000)
    seen = sharing.sight_input([file.as_uri(), "s3a://bucket/more.csv"])
    sharing.check_shared(seen)
    file.write_bytes(b"1,2\n" * 4999 + b"1,3\n")
    with pytest.raises(UnsharedError, match="sees another version of the input file"):
        sharing.check_shared(seen)
