"""Local paths with a bucket behind them, and folders that cannot do all that a disk does."""

import os
from types import SimpleNamespace

import psutil
import pyarrow.parquet as pq
import pytest
from pyarrow import fs

import ncluster
from ncluster.progress import Progress
from ncluster.storage.locate import locate
from ncluster.storage.location import Location
from tests.graphs import edge_table
from tests.runs import by_node, command

JOB = ("run", "edges.parquet", "mount/out", "--method", "components", "--overwrite")


@pytest.fixture(autouse=True)
def _edges(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("mount")
    pq.write_table(edge_table([(1, 2), (3, 4), (4, 5)]), "edges.parquet")


def mount(monkeypatch, **kinds):
    table = {"/": "ext4"} | {os.path.realpath(path): kind for path, kind in kinds.items()}
    mounts = [SimpleNamespace(mountpoint=path, fstype=kind) for path, kind in table.items()]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)


def refuse(monkeypatch, operation, refused):
    """Make an operation of `Location` fail where `refused(location)`."""
    allowed = getattr(Location, operation)

    def limited(location, *arguments):
        if refused(location):
            raise OSError("Operation not supported")
        return allowed(location, *arguments)

    monkeypatch.setattr(Location, operation, limited)


def test_a_fuse_mount_is_a_store(monkeypatch):
    mount(monkeypatch, mount="fuse.s3fs", **{"mount/disk": "xfs", "ntfs": "fuseblk"})
    os.symlink("mount", "link")
    stores = ("mount", "mount/new/out", "link/out")
    for path in (*stores, "mountain", "mount/disk/out", "ntfs/out"):
        assert locate(path).is_local
        assert locate(path).renames_at_once == (path not in stores)


@pytest.mark.parametrize("kind", ["fuse.gcsfuse", "9p"])
def test_without_folder_renames_success_comes_last(kind, monkeypatch):
    class Mounted(fs.LocalFileSystem):
        def move(self, source, target):
            if os.path.isdir(source):
                raise OSError("Operation not supported")
            if "/mount/out/" in target:
                moved_in.append(os.path.basename(target))
                assert not os.path.exists("mount/out/_SUCCESS")
            super().move(source, target)

    moved_in = []
    mount(monkeypatch, mount=kind)
    monkeypatch.setattr("ncluster.storage.locate.fs", SimpleNamespace(LocalFileSystem=Mounted))
    for _ in range(2):
        assert command(*JOB) == 0
        assert by_node(ncluster.load("mount/out")) == {1: 1, 2: 1, 3: 0, 4: 0, 5: 0}
    assert moved_in.count("run.json") == 2
    assert "_SUCCESS" not in moved_in
    assert os.listdir("mount") == ["out"]


@pytest.mark.parametrize("flags", [(), ("--work", "mount/work")])
@pytest.mark.parametrize(
    ("operation", "ability"), [("create", "write a file"), ("move", "rename a file")]
)
def test_what_a_folder_cannot_do_is_found_before_any_step(
    operation, ability, flags, monkeypatch, capsys
):
    mount(monkeypatch, mount="fuse.mountpoint-s3")
    refuse(monkeypatch, operation, lambda location: location.mounted_store)
    monkeypatch.delattr(Progress, "step")
    assert command(*JOB[:2], "out" if flags else "mount/out", *flags) == 2
    said = capsys.readouterr().err
    assert f"a run must {ability} in {os.path.abspath('mount')}" in said
    assert "name the bucket by its URI" in said
    assert (sorted(os.listdir()), os.listdir("mount")) == (["edges.parquet", "mount"], [])


def test_a_mount_point_itself_is_no_place_for_a_result(monkeypatch, capsys):
    monkeypatch.setattr(os.path, "ismount", lambda path: path.endswith("mount"))
    assert command("run", "edges.parquet", "mount", "--overwrite") == 2
    assert "name a folder inside it" in capsys.readouterr().err
