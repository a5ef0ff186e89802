"""A file or folder on any file system that pyarrow, or Spark's Hadoop, can reach."""

import os
import posixpath
import re
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import unquote, urlsplit

import pyarrow as pa
from pyarrow import fs

from local_kernels.errors import InputError

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/")


class UnreachableError(InputError):
    """pyarrow has no file system for a URI."""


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


def locate(path: str | os.PathLike[str], spark: Any = None) -> Location:
    """Resolve a path or URI. With a classic Spark session, as that session's Hadoop would."""
    text = os.fspath(path)
    if not text or "\0" in text:
        raise InputError(f"{text!r} is not a path")
    if text.startswith("file:/"):
        return _local(unquote(re.sub(r"^file:(//(localhost)?(?=/))?", "", text)))
    if is_classic(spark):
        from ncluster.io.hadoop import hadoop_location

        if location := hadoop_location(spark, text):
            return location
    if not is_uri(text):
        return _local(text)
    scheme = urlsplit(text).scheme
    try:
        filesystem, inner = fs.FileSystem.from_uri(re.sub(r"^s3[an]:", "s3:", text))
    except (pa.ArrowException, OSError, ImportError, ValueError) as error:
        cause = str(error).partition("\n")[0]  # a missing library lists every place tried
        raise UnreachableError(
            f"cannot open {text}: {cause}. Spark reaches more file systems: run with --engine "
            "spark, or in Python load a result with spark=SESSION"
        ) from None
    authority = urlsplit(text).netloc if inner.startswith("/") else ""
    return Location(filesystem, inner.rstrip("/"), f"{scheme}://{authority}")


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


def _local(path: str) -> Location:
    return Location(fs.LocalFileSystem(), os.path.abspath(os.path.expanduser(path)), "file://")
