"""Tasks use a store themselves once they prove that they reach it, and in few requests.

The store here is a folder that Hadoop knows as viewfs://, and that tasks are given an address for.
`scripts.drills.object_store` does the same on a real S3 server.
"""

import gc
import io
import os
import pickle

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ncluster
from ncluster.blocks.source import EdgesAndNodes
from ncluster.engine import block_cache, chores, journal, regroup, spill
from ncluster.engine.block_cache import BlockCache
from ncluster.engine.faults import LostDataError
from ncluster.engine.packets import combine
from ncluster.engine.spill_reader import SpillReader
from ncluster.engine.steps import Output, Task
from ncluster.progress import Progress
from ncluster.run.pipeline import new_engine
from ncluster.storage import hadoop
from ncluster.storage.address import Address
from ncluster.storage.locate import locate
from tests.engine.test_damage import make, total
from tests.engine.test_packing import listen, spilled, talk
from tests.engine.test_resume import cut_short
from tests.engine.test_spark import assert_same, small_graph
from tests.runs import command
from tests.storage.stores import Bucket, mounted, reachable


class CountingBucket(Bucket):
    """Counts requests as S3 gets them: one to open a file, and one for each read."""

    requests = 0

    def open_input_file(self, path):
        class File(io.BytesIO):
            def read(file, size):
                self.requests += 1
                return super().read(size)

        self.requests += 1
        return pa.PythonFile(File(super().open_input_file(path).read()), "r")


@pytest.fixture
def bucket(monkeypatch):
    return CountingBucket().serve(monkeypatch)


def values(to, size=500):
    return np.random.default_rng(to).random(size)


def read_all(output, destinations, cache=None):
    reader = SpillReader(locate("s3://box"), {output: destinations}, cache, {output})
    return [reader.read(output, to) for to in destinations], reader


@pytest.mark.parametrize(("blocks", "requests"), [(4, 2), (64, 3), (1024, 3)])
def test_a_packs_requests_follow_the_files_and_not_the_blocks(blocks, requests, bucket):
    parts = [
        spilled(locate("s3://box"), [(to, {sender: values(to)}) for to in range(blocks)]).manifest
        for sender in range(3)
    ]
    output = Output(0, "mail", frozenset(), frozenset(), None, combine(parts))
    pack = list(range(blocks // 2, blocks))
    for to, inbox in zip(pack, read_all(output, pack)[0], strict=True):
        assert sorted(inbox) == [0, 1, 2]
        assert all(np.array_equal(got, values(to)) for got in inbox.values())
        assert inbox[0].flags.writeable  # or numba would compile each kernel a second time
    assert bucket.requests == 3 * requests


@pytest.mark.parametrize("seed", range(10))
def test_any_spans_give_the_packets_that_a_disk_gives(seed, bucket, monkeypatch):
    random = np.random.default_rng(seed)
    monkeypatch.setattr(spill, "SPARE_BYTES", int(2 ** random.uniform(5, 18)))
    monkeypatch.setattr(spill, "_SPAN_BYTES", int(2 ** random.uniform(8, 18)))
    sent = {(sender, int(to)) for sender in range(4) for to in random.choice(400, 150)}
    packets = [(to, {sender: to * "x"}) for sender, to in sorted(sent)]
    output = spilled(locate("s3://box"), packets)
    wanted = sorted(random.choice(sorted(output.receivers), 40, replace=False).tolist())
    expected = [{by: to * "x" for by in range(4) if (by, to) in sent} for to in wanted]
    assert read_all(output, wanted)[0] == expected


def all_to_all(packs):
    """Each pack is one task, and sends to two in three of the others."""
    sent = {by: [to for to in range(packs) if (by + to) % 3] for by in range(packs)}
    parts = [spilled(locate("s3://box"), [(to, {by: to}) for to in sent[by]]) for by in sent]
    manifest = combine([part.manifest for part in parts])
    expected = [{by: to for by in sent if (by + to) % 3} for to in range(packs)]
    return Output(0, "mail", frozenset(), frozenset(), None, manifest), expected


@pytest.mark.parametrize(("task_bytes", "groups"), [(2**23, 1), (1, 8)])
def test_regrouping_takes_fewer_requests_and_changes_nothing(
    task_bytes, groups, bucket, monkeypatch
):
    monkeypatch.setattr(regroup, "_TASK_BYTES", task_bytes)
    (output, expected), packs = all_to_all(64), [[to] for to in range(64)]
    shares = regroup.plan_shares(locate("s3://box/0"), output.manifest, packs, whole=False)
    made = (regroup.regroup(Task(at, regroup.regroup), shares) for at in range(len(shares)))
    output.manifest = output.manifest._replace(files=sum(made, ()))
    assert [read_all(output, pack)[0][0] for pack in packs] == expected
    assert bucket.requests <= 3 * (2 * 64 * groups) < 64 * 64
    assert not regroup.plan_shares(locate("s3://box/0"), output.manifest, packs, whole=False)


def test_only_what_many_packs_read_from_many_files_is_regrouped(bucket):
    folder, packs = locate("s3://box"), [[to] for to in range(64)]
    kept = combine([spilled(folder, [(to, {to: to})]).manifest for to in range(64)])
    assert not regroup.plan_shares(folder, kept, packs, whole=False)
    assert regroup.plan_shares(folder, kept, packs, whole=True)
    assert not regroup.plan_shares(folder, all_to_all(64)[0].manifest, packs[:2], whole=False)


def test_spark_regroups_and_a_resumed_run_reads_the_new_files(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(regroup, "LEAST_READS", 0)
    monkeypatch.setattr("ncluster.engine.spark.current_cores", lambda spark: 4)
    work = locate(f"{reachable(spark, tmp_path, monkeypatch)}/work", spark)
    for replayed in (0, 2):
        engine = new_engine(spark, work, Progress())
        engine.resume()
        step = engine.step(talk, 4, blocks=4)
        given = {"block": step.kept("block"), "mail": step.sent("mail")}
        heard = [engine.step(listen, 4, **given).reports for _ in range(1 + replayed // 2)]
        assert heard[-1] == [(to, [n for by in range(4) for n in (by, to)]) for to in range(4)]
        assert len(step.sent("mail").output.manifest.files) == 1
        assert (engine.traffic.replayed_steps, engine.warnings) == (replayed, [])


@pytest.mark.parametrize("size", [5, 50_000])
@pytest.mark.parametrize("damage", ["missing", "cut short", "altered"])
def test_damage_in_a_store_is_named(damage, size, bucket):
    output = spilled(locate("s3://box"), [(to, {0: values(to, size)}) for to in range(2)])
    key, data = bucket.objects.popitem()
    if damage != "missing":
        bucket.objects[key] = data[:-9] if damage == "cut short" else bytes(8) + data[8:]
    with pytest.raises(LostDataError, match=f"s3://box/0.* {damage}"):
        read_all(output, [0, 1])


def test_a_failed_request_is_no_damage(bucket, monkeypatch):
    def fail(path):
        raise OSError("try again")

    output = spilled(locate("s3://box"), [(0, {0: 0})])
    monkeypatch.setattr(bucket, "open_input_file", fail)
    with pytest.raises(OSError, match="try again") as raised:
        read_all(output, [0])
    assert not isinstance(raised.value, LostDataError)  # which Spark would not retry


def test_copies_spare_requests_and_are_checked(bucket, tmp_path):
    output = spilled(locate("s3://box"), [(to, {to: values(to)}) for to in range(4)])

    def read():
        bucket.requests = 0
        inboxes, reader = read_all(output, [0, 1, 2, 3], BlockCache(tmp_path))
        assert all(np.array_equal(inboxes[to][to], values(to)) for to in range(4))
        return bucket.requests, reader.bytes_cached * 4 / output.manifest.size

    assert [read(), read()] == [(2, 0), (0, 4)]
    altered, cut, removed, _ = sorted(tmp_path.iterdir())
    altered.write_bytes(bytes(8) + altered.read_bytes()[8:])
    cut.write_bytes(b"")
    removed.unlink()
    assert [read(), read()] == [(6, 1), (0, 4)]


def test_copies_keep_within_their_bound(bucket, tmp_path, monkeypatch):
    output = spilled(locate("s3://box"), [(to, {to: values(to)}) for to in range(9)])
    monkeypatch.setattr(block_cache, "MOST_BYTES", output.manifest.size // 3)
    for pack in ([0, 1], [2, 3], [4], [5, 6, 7, 8]):  # the last is too large to keep
        read_all(output, pack, BlockCache(tmp_path))
    assert sorted(file.name[-1] for file in tmp_path.iterdir()) == ["2", "3", "4"]
    assert read_all(output, [0], BlockCache(tmp_path / "no" / "disk"))[1].bytes_cached == 0


def test_a_store_is_swept_of_large_outputs_only(bucket, monkeypatch):
    monkeypatch.setattr(journal, "LEAST_DELETED_BYTES", 50_000)
    engine = new_engine(None, locate("s3://box"), Progress())
    steps = [engine.step(make, 1), engine.step(make, 4)]
    engine.checkpoint()
    steps.clear()
    engine.checkpoint()
    assert [name[0] for name in bucket.under("box/steps")] == ["0"]


def test_input_steps_and_result_bypass_the_jvm(spark, tmp_path, monkeypatch):
    root = reachable(spark, tmp_path, monkeypatch)
    monkeypatch.delattr(EdgesAndNodes, "frame")
    pq.write_table(small_graph(), tmp_path / "in.parquet")
    job = (f"{root}/in.parquet", f"{root}/out", "--method", "components", "--engine", "spark")
    done = cut_short(monkeypatch, "score", *job, "--blocks", 2)
    assert any(tmp_path.rglob("steps/*/*"))
    assert not any(tmp_path.rglob("steps/*/part-*"))
    assert command("run", *job, "--blocks", 2, "--resume") == 0
    result = ncluster.load(tmp_path / "out")
    assert result.info["traffic"]["replayed_steps"] == done > 0
    assert (tmp_path / "out/membership/part-00000.parquet").exists()  # not one of Spark's names
    assert not [note for note in result.info["notes"] if "JVM" in note]
    assert_same(result, ncluster.cluster(small_graph(), "components", blocks=2))
    assert sorted(os.listdir(tmp_path)) == ["in.parquet", "out"]


def test_executors_keep_blocks_but_a_resumed_run_checks_the_store(spark, tmp_path, monkeypatch):
    work = locate(f"{reachable(spark, tmp_path, monkeypatch)}/work", spark)
    engine = new_engine(spark, work, Progress())
    blocks = engine.step(make, 2).kept("values")
    assert (
        engine.step(total, 2, values=blocks).reports == engine.step(total, 2, values=blocks).reports
    )
    assert engine.traffic.bytes_cached == blocks.output.manifest.size
    file = next(tmp_path.glob("work/steps/0/*"))
    file.write_bytes(bytes(8) + file.read_bytes()[8:])
    again = new_engine(spark, work, Progress())
    again.resume()
    assert "went back to the start, as the output 'values'" in again.warnings[0]


@pytest.mark.parametrize(
    ("address", "why"),
    [
        (Address(obstacle="only Hadoop applies the setting X"), "the setting X"),
        (Address("nowhere://box/"), "Unrecognized filesystem"),
        (Address("file:///another/store"), "FileNotFoundError"),
    ],
)
def test_tasks_that_cannot_use_the_store_say_why(address, why, spark, tmp_path, monkeypatch):
    monkeypatch.setattr(hadoop, "hadoop_address", lambda *given: address)
    engine = new_engine(spark, locate(f"{mounted(spark, tmp_path)}/work", spark), Progress())
    assert not engine._spills
    assert "passes through Spark's JVM" in engine.notes[0]
    assert why in engine.notes[0]
    assert not any(tmp_path.rglob("_trial*"))


def test_another_store_with_the_inputs_name_is_not_read(spark, tmp_path, monkeypatch):
    for folder, edge in ((tmp_path / "real", 2), (tmp_path / "other/data", 3)):
        folder.mkdir(parents=True)
        pq.write_table(pa.table({"src": [1], "dst": [edge]}), folder / "in.parquet")
    address = Address((tmp_path / "other").as_uri())
    monkeypatch.setattr(hadoop, "hadoop_address", lambda *given: address)
    source = f"{mounted(spark, tmp_path / 'real')}/in.parquet"
    result = ncluster.cluster(source, "components", engine="spark")
    assert result.to_sets() == [{1, 2}]
    assert "they see another version of" in result.info["notes"][-1]


def test_a_checkpoint_of_the_other_way_is_left_with_a_warning(spark, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        root = reachable(spark, tmp_path, patch)
        new_engine(spark, locate(f"{root}/work", spark), Progress()).step(make, 1)
    again = new_engine(spark, locate(f"{root}/work", spark), Progress())
    again.resume()
    assert "went back to the start, as Python tasks cannot use" in again.warnings[0]


def test_a_location_travels_without_its_keys(monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    uri = "s3://id:HUSH@box/a b?endpoint_override=127.0.0.1:9&scheme=http&region=here"
    location = locate(uri) / "part"
    assert b"HUSH" in pickle.dumps(location.filesystem)
    assert b"HUSH" not in pickle.dumps(location)


def test_the_collector_is_as_it_was_after_sparks_collection():
    frozen, callbacks, shortened = gc.get_freeze_count(), list(gc.callbacks), 0
    for _ in range(2):  # one of any two tasks is shortened
        chores.shorten_next_collection()
        shortened += gc.get_freeze_count() > frozen + 10_000
        gc.collect()
        assert gc.get_freeze_count() <= frozen
        assert gc.callbacks == callbacks
    assert shortened
    gc.freeze()  # as a user's own job may
    chores.shorten_next_collection()
    gc.collect()
    theirs = gc.get_freeze_count()
    gc.unfreeze()
    assert theirs > 10_000
