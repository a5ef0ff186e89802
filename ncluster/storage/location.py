"""A file or folder on any file system that pyarrow, or Spark's Hadoop, can reach."""

import posixpath
import re
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa
from pyarrow import fs

from ncluster.redaction import without_secrets

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/")


@dataclass(frozen=True)
class Location:
    filesystem: fs.FileSystem
    path: str  # for `filesystem`
    prefix: str = field(repr=False)  # what makes `path` a URI for Spark
    root: str = ""  # the start of `path` that `prefix` stands for, such as a bucket

    def __truediv__(self, name: str) -> "Location":
        return replace(self, path=posixpath.join(self.path, name))

    def __str__(self) -> str:
        return self.path if self.is_local else without_secrets(self.uri)

    @property
    def is_local(self) -> bool:
        """A disk of this machine's, which a mounted object store is not."""
        return isinstance(self.filesystem, fs.LocalFileSystem) and self.prefix == "file://"

    @property
    def renames_at_once(self) -> bool:
        """Whether a folder's renaming is known to be atomic."""
        return self.is_local or self.prefix.startswith(("hdfs:", "webhdfs:", "swebhdfs:"))

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    @property
    def parent(self) -> "Location":
        return replace(self, path=posixpath.dirname(self.path))

    @property
    def uri(self) -> str:
        """For Spark's writers."""
        return f"{self.prefix}/{self.path.removeprefix(self.root).lstrip('/')}"

    @property
    def pattern(self) -> str:
        """For Spark's readers, which take every path as a glob."""
        return self.prefix + re.sub(r"([\\*?\[\]{}])", r"\\\1", self.uri.removeprefix(self.prefix))

    def info(self) -> fs.FileInfo:
        return self.filesystem.get_file_info(self.path)

    def exists(self) -> bool:
        return bool(self.info().type != fs.FileType.NotFound)

    def is_folder(self) -> bool:
        return bool(self.info().type == fs.FileType.Directory)

    def children(self) -> list["Location"]:
        """In order of name; none if this is no folder."""
        if not self.is_folder():
            return []
        found = self.filesystem.get_file_info(fs.FileSelector(self.path))
        return [self / name for name in sorted(info.base_name for info in found)]

    def files(self) -> dict[str, int]:
        """The sizes of the files at any depth in this folder, by relative path."""
        found: dict[str, int] = {}
        if self.is_folder():
            for info in self.filesystem.get_file_info(fs.FileSelector(self.path)):
                if info.type == fs.FileType.Directory:
                    inner = (self / info.base_name).files()
                    found |= {f"{info.base_name}/{name}": size for name, size in inner.items()}
                else:
                    found[info.base_name] = info.size
        return found

    def open(self) -> pa.NativeFile:
        """A seekable stream of the bytes as they are stored."""
        return self.filesystem.open_input_file(self.path)

    def read(self) -> bytes:
        with self.open() as stream:
            return bytes(stream.read())

    def create(self) -> pa.NativeFile:
        self.parent.make()
        return self.filesystem.open_output_stream(self.path, compression=None)

    def write(self, data: Any) -> None:
        with self.create() as stream:
            stream.write(data)

    def replace_with(self, data: Any) -> None:
        """Write so that a reader sees all of `data` or none of it."""
        draft = replace(self, path=f"{self.path}.draft")
        draft.write(data)
        draft.move(self)

    def make(self) -> None:
        self.filesystem.create_dir(self.path)

    def copy(self, target: "Location") -> None:
        """Copy a file within its file system."""
        target.parent.make()
        self.filesystem.copy_file(self.path, target.path)

    def move(self, target: "Location") -> None:
        """Rename. Unless `renames_at_once`, a folder's files may move one by one."""
        if (
            self.renames_at_once
            or self.filesystem.type_name == "py::hadoop"
            or not self.is_folder()
        ):
            self.filesystem.move(self.path, target.path)
            return
        target.make()
        for child in self.children():
            child.move(target / child.name)
        self.remove()

    def remove(self) -> None:
        if self.is_folder():
            self.filesystem.delete_dir(self.path)
        elif self.exists():
            self.filesystem.delete_file(self.path)


def is_uri(text: str) -> bool:
    """Whether it names its file system. A plain path may hold a colon too."""
    return bool(_SCHEME.match(text))


def is_classic(spark: Any) -> bool:
    """Whether this is a session with a JVM at hand, unlike one of Spark Connect."""
    return spark is not None and "_jsparkSession" in vars(spark)
