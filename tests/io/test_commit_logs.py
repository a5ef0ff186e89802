"""Files that a writer's log does not count are not read."""

import json
import random

import pytest

from local_kernels.core.errors import InputError
from tests.io.reading import opened, rows, saved
from tests.io.test_columnar import written
from tests.io.test_fuzz import ROUNDS, mutated


def parts(folder, *names):
    """The nth holds the one edge (n, n)."""
    for at, name in enumerate(names):
        written(folder, name, src=[at], dst=[at])


def read(path):
    return sorted(src for src, _ in rows(path))


def batch(folder, name, *paths):
    entries = (json.dumps({"path": f"s3a://old/place/{path}", "action": "add"}) for path in paths)
    return saved(folder, "\n".join(["v1", *entries]), f"_spark_metadata/{name}")


def commit(folder, write, added, removed=()):
    return saved(folder, json.dumps({"added": added, "removed": removed}), f"_committed_{write}")


def test_a_streaming_sink(tmp_path):
    sink = tmp_path / "sink"
    parts(sink, "d=a b/x", "d=a b/y", "d=c/x", "d=c/y")
    batch(sink, "8", "d=c/gone")
    batch(sink, "9.compact", "d=a%20b/x")
    batch(sink, "10", "d=c/y")
    batch(sink, ".11.tmp", "d=c/x")
    assert read(sink) == read(tmp_path) == read(tmp_path / "*/*/*") == [0, 3]
    assert read(sink / "d=c") == [3]
    assert read(sink / "d=c/x") == [2]
    batch(sink, "12")
    with pytest.raises(InputError, match="lacks batch 11"):
        opened(sink)
    batch(sink, "11", "d=c/z")
    with pytest.raises(InputError, match="lacks z, which its _spark_metadata lists"):
        opened(sink)


def test_databricks_markers(tmp_path):
    names = [f"part-0000{at % 2}-tid-{at // 2 + 1}-abc-c000.parquet" for at in range(6)]
    parts(tmp_path, *names, "copied-in.parquet")
    commit(tmp_path, 1, names[:2])
    commit(tmp_path, 2, names[2:4], names[:2])
    for write in (1, 2, 3):
        saved(tmp_path, "", f"_started_{write}")
    assert read(tmp_path) == read(tmp_path / "*.parquet") == [2, 3, 6]
    (tmp_path / names[3]).unlink()
    with pytest.raises(InputError, match=f"lacks {names[3]}"):
        opened(tmp_path)


def test_a_failed_attempt_of_a_committed_write(tmp_path):
    names = [f"part-00000-tid-{name}-c000.parquet" for name in ("7-abc-0", "7-abc-1", "5-def-0")]
    parts(tmp_path, *names)
    commit(tmp_path, 7, [names[1]])
    assert read(tmp_path) == read(tmp_path / "part-*") == [1, 2]  # 5's markers were vacuumed


def test_a_damaged_log_is_refused_or_still_honoured(tmp_path):
    rng, refused = random.Random(0), 0
    parts(tmp_path, "s/a", "s/b", "c/a", "c/b")
    logs = {"s": batch(tmp_path / "s", "0", "a"), "c": commit(tmp_path / "c", 1, ["a"], ["b"])}
    for folder, log in logs.items():
        sound = log.read_bytes()
        for _ in range(60 * ROUNDS):
            log.write_bytes(mutated(rng, sound))
            try:
                assert read(tmp_path / folder)[0] == {"s": 0, "c": 2}[folder]
            except InputError:
                refused += 1
    assert refused > 60
