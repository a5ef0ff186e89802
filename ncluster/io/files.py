"""From a file, folder or glob to the files that it names."""

import fnmatch
import hashlib
import re
from typing import NamedTuple

from pyarrow import fs

from local_kernels.errors import InputError
from ncluster.io.location import Location


class File(NamedTuple):
    location: Location
    size: int
    modified: int | None


def list_files(location: Location) -> list[File]:
    """In order of path. Inside folders, names that start with _ or . are skipped, as Spark does."""
    matches = _expand(location)
    if not matches:
        raise InputError(f"no such file or folder: {location}")
    files = [file for match in matches for file in _walk(match, match.info())]
    if not files:
        raise InputError(f"{location} holds no data files")
    return files


def fingerprint(files: list[File]) -> str:
    listing = [(file.location.uri, file.size, file.modified) for file in files]
    return hashlib.sha256(repr(listing).encode()).hexdigest()


def _hidden(name: str) -> bool:
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _expand(location: Location) -> list[Location]:
    if location.exists():
        return [location]
    if not re.search(r"[*?\[]", location.path):
        return []
    return [
        child
        for parent in _expand(location.parent)
        for child in parent.children()
        if child.name == location.name
        or (fnmatch.fnmatchcase(child.name, location.name) and not _hidden(child.name))
    ]


def _walk(location: Location, info: fs.FileInfo) -> list[File]:
    if info.type != fs.FileType.Directory:
        return [File(location, info.size or 0, info.mtime_ns)]
    inside = location.filesystem.get_file_info(fs.FileSelector(location.path))
    return [
        file
        for child in sorted(inside, key=lambda child: child.base_name)
        if not _hidden(child.base_name)
        for file in _walk(location / child.base_name, child)
    ]
