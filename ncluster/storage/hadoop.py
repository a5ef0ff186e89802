"""A Spark session's Hadoop file systems, behind pyarrow's file system interface.

The driver uses them for listings, renames, file heads, the journal and `run.json`, and on an
object store to copy the result that a run replaces.
"""

import contextlib
import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pyarrow as pa
from py4j.protocol import Py4JJavaError
from pyarrow import fs
from pyspark.errors import PySparkException

from local_kernels.core.errors import InputError
from ncluster.redaction import without_secrets
from ncluster.storage.address import hadoop_address
from ncluster.storage.location import Location, is_uri

_READ_ATTEMPTS = 4
_CONNECTORS = {"s3a": "hadoop-aws"} | dict.fromkeys(
    ("abfs", "abfss", "wasb", "wasbs"), "hadoop-azure"
)


def hadoop_location(spark: Any, text: str) -> Location | None:
    """Where `text` lies for this session, or None if that is the local disk."""
    hadoop = spark._jvm.org.apache.hadoop
    settings = spark._jsparkSession.sessionState().newHadoopConf()
    if not is_uri(text) and settings.get("fs.defaultFS", "file:").startswith("file:"):
        return None
    scheme, _, rest = text.partition(":") if is_uri(text) else ("", "", "")
    # Amazon's and Databricks' Spark know s3: by that name, and Apache's only as s3a:.
    if scheme in ("s3", "s3n", "gcs") and not _knows(hadoop, settings, scheme):
        scheme = "gs" if scheme == "gcs" else "s3a"
    try:
        with _as_os_error():
            if scheme and not _knows(hadoop, settings, scheme):
                raise OSError(_missing_connector(hadoop, scheme))
            path = hadoop.fs.Path(f"{scheme}:{rest}" if scheme else text)
            system = path.getFileSystem(settings)
            uri = system.makeQualified(path).toUri()
    except OSError as error:
        raise InputError(without_secrets(f"Spark cannot open {text}: {error}")) from None
    prefix = f"{uri.getScheme()}://{uri.getAuthority() or ''}"
    user = hadoop.security.UserGroupInformation.getCurrentUser().getShortUserName()
    filesystem = fs.PyFileSystem(_Handler(spark._jvm, system, prefix))
    address = hadoop_address(prefix, settings.getTrimmed, user)
    return Location(filesystem, uri.getPath(), prefix, address=address)


def _knows(hadoop: Any, settings: Any, scheme: str) -> bool:
    try:
        with _as_os_error():
            hadoop.fs.FileSystem.getFileSystemClass(scheme, settings)
    except OSError:
        return False
    return True


def _missing_connector(hadoop: Any, scheme: str) -> str:
    if scheme not in _CONNECTORS:
        return f"its Hadoop has no file system for {scheme}:"
    package = f"org.apache.hadoop:{_CONNECTORS[scheme]}:{hadoop.util.VersionInfo.getVersion()}"
    return f"it lacks the connector for {scheme}:. Pass --conf spark.jars.packages={package}"


@contextlib.contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except Py4JJavaError as error:
        said = error.java_exception.toString().splitlines()[0]
        kind = FileNotFoundError if said.startswith("java.io.FileNotFoundException") else OSError
        raise kind(without_secrets(said)) from None
    except PySparkException as error:  # as PySpark renames some of Java's
        raise OSError(without_secrets(str(error).partition("\n")[0])) from None


def _retried(read: Callable[..., Any], *arguments: Any) -> Any:
    """S3A retries a request that fails, but not always an answer that is cut short."""
    for _ in range(_READ_ATTEMPTS - 1):
        with contextlib.suppress(Py4JJavaError):
            return read(*arguments)
    return read(*arguments)


class _Reader(io.RawIOBase):
    def __init__(self, jvm: Any, open_stream: Callable[[], Any], size: int) -> None:
        self._read = jvm.org.apache.commons.io.IOUtils.toByteArray  # Java 8 has no readNBytes
        self._open_stream, self._stream = open_stream, open_stream()
        self._size, self._place = size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._place, io.SEEK_END: self._size}
        self._place = origins[whence] + offset
        return self._place

    @_as_os_error()
    def readinto(self, buffer: Any) -> int:
        if self._place >= self._size:
            return 0
        data = _retried(self._fetch, min(len(buffer), self._size - self._place))
        buffer[: len(data)] = data
        self._place += len(data)
        return len(data)

    def _fetch(self, size: int) -> Any:
        self._stream = self._stream or self._open_stream()
        try:
            self._stream.seek(self._place)
            return self._read(self._stream, size)
        except Py4JJavaError:
            self._stream, broken = None, self._stream
            broken.close()
            raise

    def close(self) -> None:
        if not self.closed:
            super().close()
            if self._stream:
                self._stream.close()


class _Writer(io.RawIOBase):
    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def writable(self) -> bool:
        return True

    @_as_os_error()
    def write(self, data: Any) -> int:
        self._stream.write(bytearray(data))
        return len(data)

    @_as_os_error()
    def close(self) -> None:
        if not self.closed:
            super().close()
            self._stream.close()


class _Handler(fs.FileSystemHandler):
    def __init__(self, jvm: Any, system: Any, prefix: str) -> None:
        self._hadoop_path = jvm.org.apache.hadoop.fs.Path
        self._jvm, self._system, self._prefix = jvm, system, prefix

    def _at(self, path: str) -> Any:
        return self._hadoop_path(self._prefix + path)

    def _info(self, path: str, status: Any) -> fs.FileInfo:
        if status.isDirectory():
            return fs.FileInfo(path, fs.FileType.Directory)
        modified = status.getModificationTime() * 10**6
        return fs.FileInfo(path, fs.FileType.File, size=status.getLen(), mtime_ns=modified)

    def get_type_name(self) -> str:
        return "hadoop"

    def normalize_path(self, path: str) -> str:
        return path

    def _look_up(self, path: str) -> fs.FileInfo:
        try:
            with _as_os_error():
                return self._info(path, self._system.getFileStatus(self._at(path)))
        except FileNotFoundError:
            return fs.FileInfo(path, fs.FileType.NotFound)

    def get_file_info(self, paths: list[str]) -> list[fs.FileInfo]:
        return [self._look_up(path) for path in paths]

    @_as_os_error()
    def get_file_info_selector(self, selector: fs.FileSelector) -> list[fs.FileInfo]:
        found = []
        for status in self._system.listStatus(self._at(selector.base_dir)):
            path = f"{selector.base_dir.rstrip('/')}/{status.getPath().getName()}"
            found.append(self._info(path, status))
            if selector.recursive and status.isDirectory():
                found += self.get_file_info_selector(fs.FileSelector(path, recursive=True))
        return found

    @_as_os_error()
    def create_dir(self, path: str, recursive: bool) -> None:
        if not self._system.isDirectory(self._at(path)) and not self._system.mkdirs(self._at(path)):
            raise OSError(without_secrets(f"cannot create {self._prefix}{path}"))

    @_as_os_error()
    def delete_dir(self, path: str) -> None:
        self._system.delete(self._at(path), True)

    delete_file = delete_dir

    @_as_os_error()
    def move(self, src: str, dest: str) -> None:
        kind = self._look_up(dest).type
        if kind == fs.FileType.File:
            self.delete_file(dest)
        # Onto a folder, Hadoop would move `src` inside it.
        if kind == fs.FileType.Directory or not self._rename(src, dest):
            raise OSError(without_secrets(f"cannot rename {self._prefix}{src} to {dest}"))

    def _rename(self, src: str, dest: str) -> bool:
        try:
            return bool(self._system.rename(self._at(src), self._at(dest)))
        except Py4JJavaError as error:
            if "RemoteFileChangedException" not in error.java_exception.toString():
                raise
        # Some S3 servers, such as SeaweedFS, fail S3A's check of any file uploaded in parts.
        self.copy_file(src, dest)
        self.delete_file(src)
        return True

    @_as_os_error()
    def copy_file(self, src: str, dest: str) -> None:
        system, delete_source = self._system, False
        copy = self._jvm.org.apache.hadoop.fs.FileUtil.copy
        _retried(
            copy, system, self._at(src), system, self._at(dest), delete_source, system.getConf()
        )

    @_as_os_error()
    def open_input_file(self, path: str) -> pa.PythonFile:
        size = self._system.getFileStatus(self._at(path)).getLen()
        open_stream = partial(self._system.open, self._at(path))
        return pa.PythonFile(_Reader(self._jvm, open_stream, size), "r")

    open_input_stream = open_input_file

    @_as_os_error()
    def open_output_stream(self, path: str, metadata: Any) -> pa.PythonFile:
        return pa.PythonFile(_Writer(self._system.create(self._at(path), True)), "w")

    def _unused(self, *args: Any, **kwargs: Any) -> None:
        raise OSError("this operation is not available on a Hadoop file system")

    delete_dir_contents = delete_root_dir_contents = open_append_stream = _unused
