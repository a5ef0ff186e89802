"""File systems other than the local disk, for tests."""

import io
import math
import tempfile
import uuid
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import fs

from ncluster.storage import hadoop, locate
from ncluster.storage.address import Address


def mounted(spark, folder):
    """The folder's URI on a Hadoop file system that is not the local one."""
    table = f"mount{uuid.uuid4().hex}"
    settings = spark.sparkContext._jsc.hadoopConfiguration()
    settings.set(f"fs.viewfs.mounttable.{table}.link./data", folder.as_uri())
    return f"viewfs://{table}/data"


def reachable(spark, folder, monkeypatch):
    """As `mounted`, but Python tasks are given an address at which they reach it too."""
    top = Path(tempfile.mkdtemp(dir=folder.parent))
    (top / "data").symlink_to(folder)
    monkeypatch.setattr(hadoop, "hadoop_address", lambda *given: Address(top.as_uri()))
    return mounted(spark, folder)


class Killed(BaseException):
    pass


class Bucket(fs.FileSystemHandler):
    """An object store in memory: keys rather than folders, and a rename is a copy and a delete.

    `watch` is called after every change. Once `life` changes have been made, every call fails, as
    a killed process would make none.
    """

    def __init__(self, objects=()):
        self.objects, self.life, self.watch = dict(objects), math.inf, lambda: None

    def serve(self, monkeypatch):
        """Stand in for every store that pyarrow would open, so that nothing connects."""

        def from_uri(uri):
            return fs.PyFileSystem(self), unquote(uri.partition("://")[2])

        system = SimpleNamespace(from_uri=from_uri)
        monkeypatch.setattr(locate, "fs", SimpleNamespace(**vars(fs) | {"FileSystem": system}))
        return self

    def under(self, folder):
        """The objects in a folder, without the empty ones that mark folders."""
        return {
            key.removeprefix(f"{folder}/"): data
            for key, data in self.objects.items()
            if key.startswith(f"{folder}/") and not key.endswith("/")
        }

    def _change(self, key, data):
        if self.life <= 0:
            raise Killed
        self.life -= 1
        if data is None:
            del self.objects[key]
        else:
            self.objects[key] = data
        self.watch()

    def _info(self, path):
        if path in self.objects:
            return fs.FileInfo(path, fs.FileType.File, size=len(self.objects[path]), mtime_ns=0)
        folder = "/" not in path or any(key.startswith(f"{path}/") for key in self.objects)
        return fs.FileInfo(path, fs.FileType.Directory if folder else fs.FileType.NotFound)

    def get_file_info(self, paths):
        return [self._info(path) for path in paths]

    def get_file_info_selector(self, selector):
        start = f"{selector.base_dir}/"
        names = {key[len(start) :].split("/")[0] for key in self.objects if key.startswith(start)}
        return [self._info(start + name) for name in sorted(names - {""})]

    def create_dir(self, path, recursive):
        if self._info(path).type == fs.FileType.NotFound:
            self._change(f"{path}/", b"")

    def delete_dir(self, path):
        for key in sorted(self.objects, reverse=True):  # so _SUCCESS goes late
            if key.startswith(f"{path}/"):
                self._change(key, None)

    def delete_file(self, path):
        self._change(path, None)

    def copy_file(self, src, dest):
        self._change(dest, self.objects[src])

    def move(self, src, dest):
        self.copy_file(src, dest)
        self.delete_file(src)

    def open_input_file(self, path):
        if path not in self.objects:
            raise FileNotFoundError(path)
        return pa.BufferReader(self.objects[path])

    def open_output_stream(self, path, metadata):
        return pa.PythonFile(_Upload(partial(self._change, path)), "w")

    def get_type_name(self):
        return "bucket"

    def normalize_path(self, path):
        return path

    open_input_stream = open_input_file
    delete_dir_contents = delete_root_dir_contents = open_append_stream = None


class _Upload(io.BytesIO):
    def __init__(self, put):
        self._put = put

    def close(self):
        if not self.closed:
            data = self.getvalue()
            super().close()
            self._put(data)
