"""A file or folder on any file system that pyarrow, or Spark's Hadoop, can reach."""

import posixpath
import re
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
from pyarrow import fs

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/")


@dataclass(frozen=True)
class Location:
    filesystem: fs.FileSystem
    path: str  # for `filesystem`
    prefix: str  # what makes `path` a URI for Spark

    def __truediv__(self, name: str) -> "Location":
        return replace(self, path=posixpath.join(self.path, name))

    def __str__(self) -> str:
        return self.path if self.is_local else self.uri

    @property
    def is_local(self) -> bool:
        return isinstance(self.filesystem, fs.LocalFileSystem)

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    @property
    def parent(self) -> "Location":
        return replace(self, path=posixpath.dirname(self.path))

    @property
    def uri(self) -> str:
        """For Spark's writers."""
        return self.prefix + self.path

    @property
    def pattern(self) -> str:
        """For Spark's readers, which take every path as a glob."""
        return self.prefix + re.sub(r"([\\*?\[\]{}])", r"\\\1", self.path)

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

    def move(self, target: "Location") -> None:
        """Rename. Object stores have no folders to rename, so their files move one by one."""
        if self.filesystem.type_name in ("s3", "gcs", "abfs") and self.is_folder():
            for child in sorted(self.children(), key=lambda child: child.name == "_SUCCESS"):
                child.move(target / child.name)
            self.remove()
        else:
            self.filesystem.move(self.path, target.path)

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


def without_secrets(path: str) -> str:
    """Results get passed around, so they name a URI without its password or signed query."""
    if "://" not in path:
        return path
    return re.sub(r"://[^/@:]*:[^@]*@", "://", re.sub(r"\?[^/]*=.*", "", path))
