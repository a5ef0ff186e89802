"""From a file, folder or glob to the files that it names."""

import fnmatch
import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import unquote

from pyarrow import fs

from local_kernels.core.errors import InputError
from ncluster.engine.faults import raise_if_passing
from ncluster.io.commit_logs import SINK_LOG, committed_by_sink, uncommitted
from ncluster.io.table_formats import refuse_part, refuse_table, refuse_table_above
from ncluster.storage.location import Location

MAX_DEPTH = 32
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


class File(NamedTuple):
    location: Location
    size: int
    modified: int | None
    partition: tuple[tuple[str, str | None], ...] = ()  # from the name=value folders around it


def list_files(location: Location) -> list[File]:
    """In order of path. Inside folders, names that start with _ or . are skipped, as Spark does."""
    try:
        matches = expand(location)
        if not matches:
            raise InputError(f"no such file or folder: {location}")
        root = location
        while not root.exists() and root.parent.path != root.path:
            root = root.parent
        walk = _Walk(root)
        if root.is_folder():
            walk.look_around(matches)
        files = [file for match in matches for file in walk.files(match, match.info(), 0)]
        current = walk.committed(files) if root.is_folder() else files
    except OSError as error:
        raise_if_passing(error, location)
        raise InputError(f"cannot read {location}: {error}") from None
    if not current:
        raise InputError(f"{location} holds no {'committed' if files else 'data'} files")
    return current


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


@dataclass
class _Walk:
    """Down from the matches of a path or glob, noting the logs that it passes."""

    root: Location  # the path itself, or the folder in which the glob starts
    listed: dict[str, list[str]] = field(default_factory=dict)  # each walked folder's names
    sinks: dict[str, Location] = field(default_factory=dict)  # by path

    def look_around(self, matches: list[Location]) -> None:
        """At the folders that hold the matches. A partition's sink or table lies above."""
        folders = {self.root.path: self.root}
        for folder in matches:
            while len((folder := folder.parent).path) > len(self.root.path):
                folders[folder.path] = folder
        folder = self.root
        while "=" in folder.name:
            folder = folder.parent
            folders[folder.path] = folder
        for folder in folders.values():
            self._look_for_logs(folder)
        refuse_table_above(self.root)

    def files(self, location: Location, info: fs.FileInfo, depth: int) -> Iterator[File]:
        if info.type == fs.FileType.File:
            yield File(location, info.size or 0, info.mtime_ns, _partition(location, self.root))
            return
        if info.type != fs.FileType.Directory:
            raise InputError(
                f"{location} is a pipe, a device or a broken link; save the data to a file first"
            )
        if depth > MAX_DEPTH:
            raise InputError(
                f"{self.root} nests more than {MAX_DEPTH} folders deep; is there a link loop?"
            )
        inside = location.filesystem.get_file_info(fs.FileSelector(location.path))
        names = self.listed[location.path] = [child.base_name for child in inside]
        self._look_for_logs(location, names)
        for child in sorted(inside, key=lambda child: child.base_name):
            if not hidden(child.base_name):
                yield from self.files(location / child.base_name, child, depth + 1)

    def committed(self, files: list[File]) -> list[File]:
        """Without the files that a log calls replaced or unfinished."""
        stale = set()
        for path, folder in {
            file.location.parent.path: file.location.parent for file in files
        }.items():
            names = self.listed.get(path) or [child.name for child in folder.children()]
            refuse_part(folder, names)
            stale |= {(folder / name).path for name in uncommitted(folder, names)}
        for path, sink in self.sinks.items():
            paths = (file.location.path for file in files)
            inside = [each[len(path) + 1 :] for each in paths if each.startswith(f"{path}/")]
            logged = committed_by_sink(sink, inside, whole=path in self.listed)
            stale |= {f"{path}/{each}" for each in inside if each not in logged}
        return [file for file in files if file.location.path not in stale]

    def _look_for_logs(self, folder: Location, names: list[str] | None = None) -> None:
        refuse_table(folder, names)
        if (names is None or SINK_LOG in names) and (folder / SINK_LOG).is_folder():
            self.sinks[folder.path] = folder


def _partition(file: Location, root: Location) -> tuple[tuple[str, str | None], ...]:
    values: list[tuple[str, str | None]] = []
    folder = file.parent
    while len(folder.path) > len(root.path) and (pair := re.fullmatch("(.+?)=(.*)", folder.name)):
        name, value = map(_unescaped, pair.groups())
        values.insert(0, (name, None if value == _NO_VALUE else value))
        folder = folder.parent
    return tuple(values)


def _unescaped(text: str) -> str:
    """Escapes that are not UTF-8 stay as they are, or two ids could become one."""
    try:
        return unquote(text, errors="strict")
    except UnicodeError:
        return text
