"""How tasks and messages are packed changes their cost, and nothing else."""

import tracemalloc
from collections import namedtuple

import numpy as np
import pyarrow as pa
import pytest

from ncluster.engine import outbox, packs, segments, spill
from ncluster.engine.base import Task, long_tasks, outputs
from ncluster.engine.packets import Tally, packet_of
from ncluster.engine.spill_reader import SpillReader
from ncluster.engine.steps import Output, Shards
from ncluster.progress import Progress
from ncluster.run.pipeline import new_engine
from ncluster.storage.locate import locate

Pair = namedtuple("Pair", "keys values")
MESSAGES = {
    "arrays": lambda n: np.arange(n, dtype=np.int32),
    "large arrays": lambda n: np.random.default_rng(n).random(30_000 * n),
    "mixed types": lambda n: np.arange(n, dtype=(np.int32, np.int64)[n % 2]),
    "mixed widths": lambda n: np.ones((2, n)),
    "transposed": lambda n: np.arange(3 * n).reshape(3, n).T,
    "no dimension": np.array,
    "named tuples": lambda n: Pair(np.arange(n), (np.ones((n, 2), bool), n)),
    "uneven tuples": lambda n: (np.arange(2),) * n,
    "text": lambda n: pa.array(map(str, range(10**4)))[n : 2 * n],
    "mixed Arrow types": lambda n: pa.array([n], (pa.int8(), pa.int64())[n % 2]),
    "objects": lambda n: [None, {"a": np.arange(n)}, "b"][n % 3],
}


def described(value):
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, dict):
        return {key: described(inner) for key, inner in value.items()}
    return (type(value), *map(described, value)) if isinstance(value, tuple) else value


@pytest.mark.parametrize("kind", MESSAGES)
def test_messages_come_back_as_they_were_sent(kind):
    inbox = {sender: MESSAGES[kind](sender) for sender in range(9)}
    tally, packets = Tally(), []
    for senders in (range(7), range(7, 9)):
        packets.append(packet_of(5, {sender: inbox[sender] for sender in senders}))
        tally.add(packets[-1])
    output = Output(0, "mail", frozenset(inbox), frozenset([5]), manifest=tally.close())
    rows = pa.Table.from_batches(segments.to_segments(output.key, packets))
    assert max(map(len, rows["bytes"].to_pylist())) <= segments.SEGMENT_BYTES
    assert kind == "large arrays" or output.manifest.size < 5000
    found = segments.SegmentReader("work", rows[::-1].to_batches()).read(output, 5)
    assert described(found) == described(inbox)
    with pytest.raises(OSError, match="incomplete"):
        segments.SegmentReader("work", rows[1:].to_batches()).read(output, 5)


def spilled(folder, packets):
    writer = spill.SpillWriter(folder / "0")
    for destination, inbox in packets:
        writer.add(packet_of(destination, inbox))
    manifest = writer.close()
    return Output(0, "mail", frozenset(), frozenset(manifest.destinations.tolist()), None, manifest)


def test_a_task_reads_little_more_than_its_own_packets(tmp_path):
    packets = [(to, {sender: to}) for sender in range(3) for to in range(2000)]
    spilled(locate(tmp_path), [(to, {0: "an attempt that Spark dropped"}) for to in range(9)])
    output = spilled(locate(tmp_path), packets)
    for to in (0, 85, 86, 170, 171, 1999):
        reader = SpillReader(locate(tmp_path), {output: [to]})
        assert reader.read(output, to) == dict.fromkeys(range(3), to)
        assert output.manifest.sizes([to])[0] < reader.bytes_read < 15_000


def test_a_change_to_any_byte_of_a_spill_file_is_noticed(tmp_path):
    output = spilled(locate(tmp_path), [(to, {0: np.arange(3)}) for to in range(2)])
    (file,) = tmp_path.glob("0/*")
    data = file.read_bytes()
    for at in range(len(data)):
        file.write_bytes(data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :])
        reader = SpillReader(locate(tmp_path), {output: [0, 1]})
        with pytest.raises(OSError, match=r"altered|incomplete"):
            [reader.read(output, to) for to in range(2)]


@pytest.mark.parametrize("seed", range(10))
def test_packs_follow_the_cores_and_the_bytes(seed, tmp_path, monkeypatch):
    random = np.random.default_rng(seed)
    tasks, cores = list(range(0, 600, 3)), int(random.integers(1, 9))
    output = spilled(
        locate(tmp_path), [(to, {0: bytes(random.integers(2000))}) for to in tasks[9:]]
    )
    args, total = {"mail": Shards(output, "inbox")}, output.manifest.size
    assert len(packs.pack_tasks(tasks, args, cores)) == cores
    monkeypatch.setattr(packs, "PACK_BYTES", total // 20)
    packed = packs.pack_tasks(tasks, args, cores)
    assert [task for pack in packed for task in pack] == tasks
    assert max(output.manifest.sizes(pack).sum() for pack in packed) < 1.25 * total / 20 + 2300


@outputs(kept="block", sent="mail")
def talk(task, blocks):
    task.keep("block", np.arange(task.index))
    for to in range(blocks):
        task.send("mail", to, np.array([task.index, to]))


def test_a_packs_memory_does_not_grow_with_its_tasks(tmp_path, monkeypatch):
    monkeypatch.setattr(outbox, "BUFFER_BYTES", 2**20)
    box = outbox.Outbox(0, locate(tmp_path))
    tracemalloc.start()
    for index in range(100):
        task = Task(index, talk)
        task.keep("block", np.full(2**15, np.pi))
        assert not list(box.add(task, 0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**21 < 25 * 10**6 < box.close()["block"].manifest.size


def listen(task, block, mail):
    return len(block), np.concatenate(list(mail.values())).tolist()


@pytest.mark.parametrize("cores", [1, 3])
def test_many_blocks_take_few_files_and_give_the_same_messages(
    cores, engine, tmp_path, monkeypatch
):
    monkeypatch.setattr("ncluster.engine.spark.current_cores", lambda spark: cores)
    step = engine.step(talk, 40, blocks=40)
    assert len(list(tmp_path.rglob("steps/0/[!._]*"))) <= 2 * cores
    heard = engine.step(listen, 40, block=step.kept("block"), mail=step.sent("mail")).reports
    assert heard == [(to, [n for sender in range(40) for n in (sender, to)]) for to in range(40)]
    counts = engine.traffic.by_step
    assert counts["listen"].bytes_read == engine.traffic.bytes_read
    if engine.name == "spark":  # all that was written, and some pages of the index
        assert 40 * 40 * 16 < counts["talk"].bytes_written <= counts["listen"].bytes_read
        assert counts["listen"].bytes_read < 1.3 * counts["talk"].bytes_written


def test_long_tasks_are_not_packed(spark, tmp_path):
    def partition(task):
        from pyspark import TaskContext

        return TaskContext.get().partitionId()

    engine = new_engine(spark, locate(tmp_path), Progress())
    assert engine.step(partition, 6).reports == [0, 0, 0, 1, 1, 1]
    assert engine.step(long_tasks(partition), 6).reports == list(range(6))
