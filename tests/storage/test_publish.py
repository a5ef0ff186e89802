"""Publishing on an object store, with a kill after every change that a run makes there."""

import itertools
import math

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ncluster
from ncluster.storage.locate import locate
from ncluster.storage.publish import displaced
from ncluster.storage.work_folder import check_target, draft_of
from tests.graphs import edge_table
from tests.runs import by_node, command
from tests.storage.stores import Bucket, Killed

OLD = {"_SUCCESS": b"", "a/_SUCCESS": b"", "a/0": b"old", "a/1": b"old", "run.json": b"old"}
NEW = {"_SUCCESS": b"", "a/_SUCCESS": b"", "a/0": b"new", "b/0": b"new", "run.json": b"new"}


def write(files, overwrite):
    out = locate("s3://bucket/out")
    with draft_of(out, lambda: check_target(out, overwrite, lambda folder: True)) as draft:
        for name, data in files.items():  # with _SUCCESS, as Spark's writer leaves it
            (draft.folder / name).write(data)
        draft.publish()


def kills(bucket, job):
    """Leaves the bucket as each possible kill of the job would."""
    before = dict(bucket.objects)
    for life in itertools.count():
        bucket.objects, bucket.life = dict(before), life
        try:
            job()
            return
        except Killed:
            bucket.life = math.inf
            yield life


def watched(monkeypatch, old):
    """A bucket that fails the test whenever a reader could be misled, or the old result is lost."""
    bucket = Bucket({f"bucket/out/{name}": data for name, data in old.items()}).serve(monkeypatch)

    def watch():
        seen, kept = bucket.under("bucket/out"), bucket.under("bucket/out.ncluster-work/old")
        if "_SUCCESS" in seen:
            assert seen in (OLD, NEW)
        elif old:
            assert kept in (OLD, NEW)
        if "a/_SUCCESS" in seen:
            assert seen | {"_SUCCESS": b""} in (OLD, NEW)

    bucket.watch = watch
    return bucket


@pytest.mark.parametrize("old", [{}, OLD], ids=["first", "overwrite"])
def test_success_marks_only_a_whole_result_and_every_retry_succeeds(old, monkeypatch):
    bucket, states = watched(monkeypatch, old), set()
    for life in kills(bucket, lambda: write(NEW, bool(old))):
        done = bucket.under("bucket/out") == NEW
        states.add((done, bool(displaced(locate("s3://bucket/out")))))
        if life % 7 == 0:  # the retry dies too
            killed = dict(bucket.objects)
            for _ in kills(bucket, lambda: write(NEW, True)):
                write(NEW, True)
            bucket.objects, bucket.life = killed, math.inf
        write(NEW, overwrite=bool(old) or done)
        assert bucket.under("bucket") == {f"out/{name}": data for name, data in NEW.items()}
    assert states == {(False, False), (False, bool(old)), (True, False)}


def test_a_torn_folder_that_someone_has_added_to_is_left_alone(monkeypatch):
    bucket = Bucket().serve(monkeypatch)
    next(_ for _ in kills(bucket, lambda: write(NEW, False)) if bucket.under("bucket/out"))
    bucket.objects["bucket/out/notes.txt"] = b"mine"
    with pytest.raises(ncluster.InputError, match="already exists"):
        write(NEW, False)
    assert bucket.objects["bucket/out/notes.txt"] == b"mine"


def test_a_run_that_is_taken_over_while_it_publishes_marks_nothing(monkeypatch):
    bucket = watched(monkeypatch, OLD)
    check, rival = bucket.watch, dict.fromkeys(NEW, b"rival") | {"_SUCCESS": b"", "a/_SUCCESS": b""}

    def interrupt():
        check()
        if bucket.under("bucket/out").get("b/0") == b"new":
            bucket.watch = lambda: None
            write(rival, True)

    bucket.watch = interrupt
    with pytest.raises((KeyError, OSError, ncluster.InputError)):
        write(NEW, True)
    assert bucket.under("bucket/out") == rival


def put_edges(bucket, rows):
    sink = pa.BufferOutputStream()
    pq.write_table(edge_table(rows), sink)
    bucket.objects["bucket/edges.parquet"] = sink.getvalue().to_pybytes()


@pytest.mark.parametrize("night", [1, 2])
def test_the_nightly_command_survives_a_kill(night, monkeypatch):
    bucket, out = Bucket().serve(monkeypatch), "s3://bucket/out"
    job = ("run", "s3://bucket/edges.parquet", out, "--method", "components", "--quiet")
    job += ("--previous", out, "--overwrite", "--resume")
    if night == 2:
        put_edges(bucket, [(1, 2)])
        assert command(*job) == 0
    put_edges(bucket, [(1, 2), (3, 4), (4, 5)])
    states = []
    bucket.watch = lambda: states.append(dict(bucket.objects))  # what a kill would leave
    assert command(*job) == 0
    bucket.watch = lambda: None
    expected = {1: 0, 2: 0, 3: 1, 4: 1, 5: 1} if night == 2 else {1: 1, 2: 1, 3: 0, 4: 0, 5: 0}
    publishing = [state for state in states if any("/publishing" in key for key in state)]
    assert len(publishing) > 10
    for state in publishing[::2] + states[::9]:
        bucket.objects = dict(state)
        if night == 2:
            assert by_node(ncluster.load(out)) in ({1: 0, 2: 0}, expected)
        assert command(*job) == 0
        result = ncluster.load(out)
        assert by_node(result) == expected
        assert night == 1 or result.changes["event"].to_pylist() == ["born"]
        assert {name.split("/")[0] for name in bucket.under("bucket")} == {"edges.parquet", "out"}


@pytest.mark.parametrize("damage", [None, b"", b"\xff\n\xfe\n", b"same\nsa"])
def test_a_checkpoint_is_taken_over_whole_or_not_at_all(damage, monkeypatch):
    bucket, out = Bucket().serve(monkeypatch), locate("s3://bucket/out")
    saved = {"journal/0": b"0", "steps/0": b"0", "steps/1": b"1"}
    folder = "bucket/out.ncluster-work/run-0"
    bucket.objects = {f"{folder}/{name}": data for name, data in saved.items()}

    def resume():
        with draft_of(out, lambda: None, fingerprint="same", resume=True) as draft:
            return set(draft.checkpoints.files()) - {"fingerprint"}, draft.warnings

    if damage is not None:
        bucket.objects[f"{folder}/fingerprint"] = damage
    before = dict(bucket.objects)
    files, (warning,) = resume()
    assert not files
    assert "damaged" in warning
    bucket.objects = before | {f"{folder}/fingerprint": b"same\nsame\n"}
    assert {len(resume()[0]) for _ in kills(bucket, resume)} == {0, len(saved)}
