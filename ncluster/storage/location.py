"""A file or folder on any file system that pyarrow, or Spark's Hadoop, can reach."""

import contextlib
import posixpath
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import pyarrow as pa
from pyarrow import fs

from local_kernels.core.threads import side_by_side, using_threads
from ncluster.redaction import without_secrets
from ncluster.storage.address import Address, open_address

Item = TypeVar("Item")
Value = TypeVar("Value")

REQUESTS_AT_ONCE = 16  # from one process to a store

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/")


@dataclass(frozen=True)
class Location:
    filesystem: fs.FileSystem
    path: str  # for `filesystem`
    prefix: str = field(repr=False)  # what makes `path` a URI for Spark
    root: str = ""  # the start of `path` that `prefix` stands for, such as a bucket
    address: Address = Address()  # by which another process opens the store
    mounted_store: bool = False  # a local path, but with an object store's limits

    def __reduce__(self) -> tuple[Any, ...]:
        """A store travels as its address, since its file system may hold keys or a JVM."""
        if self.is_mounted:
            return Location, tuple(vars(self).values())
        prefix = without_secrets(f"{self.prefix}/")[:-1]
        return _reopened, (self.address, self.path.removeprefix(self.root), prefix)

    def __truediv__(self, name: str) -> "Location":
        return replace(self, path=posixpath.join(self.path, name))

    def __str__(self) -> str:
        return self.path if self.is_local else without_secrets(self.uri)

    @property
    def is_mounted(self) -> bool:
        """Whether Python opens it by a path, whatever Spark calls it."""
        return isinstance(self.filesystem, fs.LocalFileSystem)

    @property
    def is_local(self) -> bool:
        """Whether Python and Spark both open it by a path of this machine's."""
        return self.is_mounted and self.prefix == "file://"

    @property
    def is_disk(self) -> bool:
        """Whether it is local, with no object store behind it."""
        return self.is_local and not self.mounted_store

    @property
    def renames_at_once(self) -> bool:
        """Whether a folder's renaming is known to be atomic."""
        return self.is_disk or self.prefix.startswith(("hdfs:", "webhdfs:", "swebhdfs:"))

    @property
    def _in_bucket(self) -> bool:
        """There a file appears only once it is complete, and a folder is only a prefix."""
        return self.prefix.startswith(("s3:", "s3a:", "s3n:", "gs:"))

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
        return [self / name for name in sorted(info.base_name for info in self._listing())]

    def files(self) -> dict[str, int]:
        """The sizes of the files at any depth in this folder, by relative path."""
        found: dict[str, int] = {}
        for info in self._listing():
            if info.type == fs.FileType.Directory:
                inner = (self / info.base_name).files()
                found |= {f"{info.base_name}/{name}": size for name, size in inner.items()}
            else:
                found[info.base_name] = info.size
        return found

    def _listing(self) -> list[fs.FileInfo]:
        if not self.is_folder():
            return []
        selector = fs.FileSelector(self.path, allow_not_found=True)
        return list(self.filesystem.get_file_info(selector))

    def open(self) -> pa.NativeFile:
        """A seekable stream of the bytes as they are stored."""
        return self.filesystem.open_input_file(self.path)

    def read(self) -> bytes:
        with self.open() as stream:
            return bytes(stream.read())

    def create(self) -> pa.NativeFile:
        self._make_parent()
        return self.filesystem.open_output_stream(self.path, compression=None)

    def write(self, data: Any) -> None:
        with self.create() as stream:
            stream.write(data)

    def replace_with(self, data: Any) -> None:
        """Write so that a reader sees all of `data` or none of it."""
        if self._in_bucket:
            self.write(data)
            return
        draft = replace(self, path=f"{self.path}.draft")
        draft.write(data)
        draft.move(self)

    def make(self) -> None:
        self.filesystem.create_dir(self.path)

    def _make_parent(self) -> None:
        if self.is_mounted:  # stores and Hadoop need no folder to put a file in
            self.parent.make()

    def copy(self, target: "Location") -> None:
        """Copy a file within its file system."""
        target._make_parent()
        self.filesystem.copy_file(self.path, target.path)

    def move(self, target: "Location") -> None:
        """Rename. Unless `renames_at_once`, a folder's files may move one by one."""
        # Hadoop's own way would copy a bucket's folder markers, which some S3 servers refuse.
        by_hadoop = self.filesystem.type_name == "py::hadoop" and not self._in_bucket
        if self.renames_at_once or by_hadoop or not self.is_folder():
            self.filesystem.move(self.path, target.path)
            return

        def move_file(name: str) -> None:
            (target / name)._make_parent()
            self.filesystem.move((self / name).path, (target / name).path)

        target.make()
        self.each(move_file, sorted(self.files()))
        self.remove()

    def remove(self) -> None:
        kind = self.info().type
        with contextlib.suppress(FileNotFoundError):  # a store may drop an empty folder itself
            if kind == fs.FileType.Directory:
                self.filesystem.delete_dir(self.path)
            elif kind != fs.FileType.NotFound:
                self.filesystem.delete_file(self.path)

    def each(self, function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
        """`list(map(function, items))` for calls on this file system; on a store, many at once."""
        with using_threads(1 if self.is_disk else REQUESTS_AT_ONCE):
            return side_by_side(function, items)


def _reopened(address: Address, path: str, prefix: str) -> Location:
    if not address.uri:
        raise OSError(address.obstacle)
    filesystem, root = open_address(address.uri)
    return Location(filesystem, root + path, prefix, root, address)


def is_uri(text: str) -> bool:
    """Whether it names its file system. A plain path may hold a colon too."""
    return bool(_SCHEME.match(text))


def is_classic(spark: Any) -> bool:
    """Whether this is a session with a JVM at hand, unlike one of Spark Connect."""
    return spark is not None and "_jsparkSession" in vars(spark)
