"""From a file, folder or glob to the files that it names."""

import fnmatch
import hashlib
import re
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote

from pyarrow import fs

from local_kernels.core.errors import InputError
from ncluster.storage.location import Location

MAX_DEPTH = 32
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_TABLE_LOGS = {"_delta_log": "delta", ".hoodie": "hudi"}


class File(NamedTuple):
    location: Location
    size: int
    modified: int | None
    partition: tuple[tuple[str, str | None], ...] = ()  # from the name=value folders around it


class ManagedTableError(InputError):
    """A folder whose own log says which files count, so that listing them would misread it."""

    def __init__(self, folder: Location, format: str) -> None:
        super().__init__(
            f"{folder} is a {format.title()} table, whose files include replaced and deleted rows. "
            f"Give that folder with --engine spark and the {format.title()} package, or name the "
            "table in Spark's catalog as table:NAME"
        )
        self.folder, self.format = folder, format


def list_files(location: Location) -> list[File]:
    """In order of path. Inside folders, names that start with _ or . are skipped, as Spark does."""
    try:
        matches = expand(location)
        root = location
        while not root.exists() and root.parent.path != root.path:
            root = root.parent
        if matches and root.is_folder():
            _refuse_managed_around(root)
        files = [file for match in matches for file in _walk(match, match.info(), root, 0)]
    except OSError as error:
        raise InputError(f"cannot read {location}: {error}") from None
    if not matches:
        raise InputError(f"no such file or folder: {location}")
    if not files:
        raise InputError(f"{location} holds no data files")
    return files


def fingerprint(files: list[File]) -> str:
    listing = [(file.location.uri, file.size, file.modified) for file in files]
    return hashlib.sha256(repr(listing).encode()).hexdigest()


def hidden(name: str) -> bool:
    marker = name.startswith("_") and "=" not in name
    return marker or name.startswith(".") or name.endswith(("_$folder$", "._COPYING_"))


def expand(location: Location) -> list[Location]:
    """What exists at this path, or else matches it as a glob."""
    if location.exists():
        return [location]
    if not re.search(r"[*?\[]", location.path):
        return []
    return [
        child
        for parent in expand(location.parent)
        for child in parent.children()
        if child.name == location.name
        or (fnmatch.fnmatchcase(child.name, location.name) and not hidden(child.name))
    ]


def _refuse_managed_around(folder: Location) -> None:
    """The folder may be a table, or one of its partitions, or Iceberg's `data`."""
    _refuse_managed(folder)
    while "=" in folder.name or folder.name == "data":
        folder = folder.parent
        _refuse_managed(folder)


def _refuse_managed(folder: Location) -> None:
    for log, format in _TABLE_LOGS.items():
        if (folder / log).is_folder():
            raise ManagedTableError(folder, format)
    if any(file.name.endswith(".metadata.json") for file in (folder / "metadata").children()):
        raise ManagedTableError(folder, "iceberg")


def _walk(location: Location, info: fs.FileInfo, root: Location, depth: int) -> Iterator[File]:
    if info.type == fs.FileType.File:
        yield File(location, info.size or 0, info.mtime_ns, _partition(location, root))
        return
    if info.type != fs.FileType.Directory:
        raise InputError(
            f"{location} is a pipe, a device or a broken link; save the data to a file first"
        )
    if depth > MAX_DEPTH:
        raise InputError(f"{root} nests more than {MAX_DEPTH} folders deep; is there a link loop?")
    inside = location.filesystem.get_file_info(fs.FileSelector(location.path))
    if any(child.base_name in (*_TABLE_LOGS, "metadata") for child in inside):
        _refuse_managed(location)
    for child in sorted(inside, key=lambda child: child.base_name):
        if not hidden(child.base_name):
            yield from _walk(location / child.base_name, child, root, depth + 1)


def _partition(file: Location, root: Location) -> tuple[tuple[str, str | None], ...]:
    values: list[tuple[str, str | None]] = []
    folder = file.parent
    while len(folder.path) > len(root.path) and (pair := re.fullmatch("(.+?)=(.*)", folder.name)):
        values.insert(0, (unquote(pair[1]), None if pair[2] == _NO_VALUE else unquote(pair[2])))
        folder = folder.parent
    return tuple(values)
