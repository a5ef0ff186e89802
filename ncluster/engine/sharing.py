"""Whether an executor sees what the driver sees on a local path. Tasks check before they start."""

import os
import socket
from collections.abc import Iterable, Sequence
from typing import BinaryIO, NamedTuple
from urllib.parse import unquote, urlsplit

from ncluster.engine.encoding import checksum
from ncluster.engine.faults import UnsharedError

_SAMPLED_FILES = 16
_END_BYTES = 2**12


class Sighting(NamedTuple):
    """What the driver saw at a path."""

    path: str
    what: str
    mark: tuple[int, ...] | None


def sight(path: str, what: str) -> Sighting:
    """Folders have the run's own random name in their path, so to exist is proof enough."""
    if os.path.isdir(path):
        return Sighting(path, what, ())
    try:
        with open(path, "rb") as file:
            return Sighting(path, what, mark_of(file))
    except OSError:
        return Sighting(path, what, None)


def mark_of(file: BinaryIO) -> tuple[int, ...]:
    """Its size, and a checksum of both its ends."""
    head, size = file.read(_END_BYTES), file.seek(0, os.SEEK_END)
    file.seek(max(len(head), size - _END_BYTES))
    return size, checksum([head, file.read()])


def sight_input(uris: Sequence[str]) -> list[Sighting]:
    """Spark itself fails on a missing file, but not on another one of the same name."""
    paths = sorted(unquote(urlsplit(uri).path) for uri in uris if uri.startswith("file:"))
    sample = paths[:: max(1, -(-len(paths) // _SAMPLED_FILES))]
    return [seen for path in sample if (seen := sight(path, "the input file")).mark]


def check_shared(sightings: Iterable[Sighting]) -> None:
    for seen in sightings:
        mark = sight(seen.path, seen.what).mark
        if mark is None or mark != seen.mark:
            how = "does not see" if mark is None else "sees another version of"
            raise UnsharedError(
                f"an executor on {socket.gethostname()} {how} {seen.what} {seen.path}. INPUT, OUT "
                "and --work must be on a file system that the driver and all executors share"
            )
