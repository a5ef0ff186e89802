import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather, orc

from local_kernels.core.errors import InputError
from ncluster.io.open import open_labels
from tests.io.reading import nodes, opened, rows, said, saved


def written(folder, name, **columns):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), folder / name)
    return folder / name


@pytest.mark.parametrize("write", [pq.write_table, orc.write_table, feather.write_feather])
def test_the_format_is_known_by_content(tmp_path, write):
    write(pa.table({"x": [0], "a.b": [1], "`c` d": [2]}), str(tmp_path / "a [1] *.txt"))
    assert rows(tmp_path / "a [1] *.txt", src="a.b", dst="`c` d") == [(1, 2)]


def test_files_may_differ_in_order_width_and_unread_columns(tmp_path):
    written(tmp_path, "a", src=pa.array([1], pa.int8()), dst=[2], weight=[1], x=["a"])
    written(tmp_path, "b", weight=[0.5], dst=pa.array([3], pa.uint32()), src=[2**40], x=[1])
    written(tmp_path, "c", src=pa.nulls(0), dst=pa.nulls(0))
    assert rows(tmp_path) == [(1, 2, 1.0), (2**40, 3, 0.5)]
    written(tmp_path, "d", src=[1], dst=[2])
    assert len(rows(tmp_path, unweighted=True)) == 3
    with pytest.raises(InputError, match="/d lacks the column 'weight'"):
        opened(tmp_path)
    written(tmp_path, "d", src=["1"], dst=[2], weight=[1])
    with pytest.raises(InputError, match=r"'src' holds .* but string in .*/d"):
        opened(tmp_path)


def test_a_partition_column_may_hold_ids(tmp_path):
    written(tmp_path, "n/day=1/src=7/a.parquet", dst=[1, 2])
    written(tmp_path, "n/day=1/src=__HIVE_DEFAULT_PARTITION__/a.parquet", dst=[3])
    assert rows(tmp_path / "n") == rows(tmp_path / "n/*/*/*.parquet") == [(7, 1), (7, 2), (None, 3)]
    written(tmp_path, "t/src=007/a.parquet", dst=["a"])
    written(tmp_path, "t/src=a%2Fb/a.parquet", dst=["7"])
    assert rows(tmp_path / "t") == [("007", "a"), ("a/b", "7")]
    assert rows(tmp_path / "t/src=0*") == [("007", "a")]
    written(tmp_path, "u/src=1/a.parquet", dst=["a"])
    assert rows(tmp_path / "u") == [("1", "a")]


def test_columns_by_position_skip_an_index_and_take_no_weight(tmp_path):
    path = written(tmp_path, "a", __index_level_0__=[9], user=[1], friend=[2], count=[5])
    assert rows(path) == [(1, 2)]
    assert "src is 'user', dst is 'friend'" in said(opened(path))
    assert "'count'" in opened(path).warnings[0]
    with pytest.raises(InputError, match=r"unknown column 'freind'.*Known: .*count, friend, user"):
        opened(path, dst="freind")


def test_damage_names_the_file(tmp_path):
    written(tmp_path, "a.parquet", src=[1], dst=[2])
    data = written(tmp_path, "b.parquet", src=np.arange(999), dst=np.arange(999)).read_bytes()
    for damaged in (b"", data[:-20], data[:4] + bytes(300) + data[304:]):
        saved(tmp_path, damaged, "b.parquet")
        with pytest.raises(InputError, match=r"b\.parquet as Parquet; is it truncated or damaged"):
            rows(tmp_path)


def test_folders_that_ncluster_writes(tmp_path):
    written(tmp_path, "g/edges/a.parquet", src=[1], dst=[2])
    written(tmp_path, "g/truth/a.parquet", node=[1, 2, 3], community=[0, 0, 1])
    assert (rows(tmp_path / "g"), nodes(opened(tmp_path / "g"))) == ([(1, 2)], [1, 2, 3])
    for name in ("membership", "communities"):
        written(tmp_path, f"r/{name}/a.parquet", node=[1], community=[0])
    with pytest.raises(InputError, match="is a result, not a graph"):
        opened(tmp_path / "r")


def test_mixed_folders_and_link_loops_are_refused(tmp_path):
    written(tmp_path, "a.parquet", src=[1], dst=[2])
    saved(tmp_path, "About these files", "README.md")
    with pytest.raises(InputError, match=r"different formats.*README\.md"):
        opened(tmp_path)
    (tmp_path / "loop").symlink_to(tmp_path)
    with pytest.raises(InputError, match="link loop"):
        opened(tmp_path)


def test_the_fingerprint_follows_the_files(tmp_path):
    before = opened(written(tmp_path, "a", src=[1], dst=[2])).rows.table.fingerprint
    assert opened(tmp_path / "a").rows.table.fingerprint == before
    assert opened(written(tmp_path, "a", src=[1, 3], dst=[2, 4])).rows.table.fingerprint != before


def test_reading_parquet_imports_nothing_heavy(tmp_path):
    script = """
import sys
from ncluster.io.open import ReadOptions, open_edges
[list(split()) for split in open_edges(sys.argv[1], ReadOptions()).rows.splits()]
heavy = {"pandas", "pyarrow.dataset", "pyarrow.compute", "pyspark", "numba", "ncluster.io.text"}
print(*heavy & set(sys.modules))
"""
    path = written(tmp_path, "a", src=[1], dst=[2])
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True).split() == []


@pytest.mark.parametrize("write", [pq.write_table, orc.write_table, feather.write_feather])
def test_float32_ids_are_checked_before_another_file_widens_them(tmp_path, write):
    def beside_integers(node, weight):
        narrow = {"src": [node], "dst": [2], "weight": [weight]}
        narrow = {name: pa.array(values).cast("float32", False) for name, values in narrow.items()}
        write(pa.table(narrow), str(tmp_path / "a"))
        write(pa.table({"src": [2**40], "dst": [2], "weight": [1]}), str(tmp_path / "b"))
        return tmp_path

    assert rows(beside_integers(2**24 - 1, 2**30)) == [(2**24 - 1, 2, 2**30), (2**40, 2, 1)]
    with pytest.raises(InputError, match="too large to be exact"):
        rows(beside_integers(2**24 + 1, 1))


def test_inexact_ids_are_refused_wherever_they_would_change_type(tmp_path):
    large = pa.array([2.0**24], pa.float32())
    floats = written(tmp_path, "f", src=large, dst=large)
    labels = written(tmp_path, "l/a", node=large, community=[0]).parent
    written(labels, "b", node=[1], community=[0])
    for read in (
        lambda: opened(floats, nodes=labels / "b"),
        lambda: opened(floats).rows.as_text(src="left:").read(),
        lambda: opened(written(tmp_path, "i", src=[1], dst=[2]), nodes=labels),
        lambda: open_labels(labels),
    ):
        with pytest.raises(InputError, match="too large to be exact"):
            read()
