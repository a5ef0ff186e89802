"""Spill files: packets in files that Python writes and reads itself, with no JVM in between.

A file holds one writer's packets of one name, then an index of (destination, start, size) in order
of destination. A reader takes just its own packets. Every file has a new random name, which only
its writer's receipt gives, so the file of a task that failed or ran twice is never read. Nothing
is renamed or listed, so the same files serve on a disk and in a bucket.

A disk is read packet by packet, as tasks ask. A store is slow to answer and charges by the request.
There a reader joins neighbouring packets into spans, and asks for all of them at the start.
"""

import functools
import uuid
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ncluster.engine.faults import LostDataError
from ncluster.engine.packets import Manifest, Packet, SpillFile, Tally
from ncluster.storage.location import Location

_PAGE_ENTRIES = 256
_ENTRY_BYTES = 24
_JOINED_BYTES = 2**16  # up to here, a copy costs less than a write for each part
# A reader takes this many bytes that it does not need, if that spares it a request to a store.
SPARE_BYTES = 2**17
_SPAN_BYTES = 2**23  # one connection is too slow for more

Fetch = Callable[[], np.ndarray]  # gives some bytes of a file, once they have come


class SpillWriter:
    def __init__(self, folder: Location) -> None:
        self._name = uuid.uuid4().hex
        self._stream = (folder / self._name).create()
        self._index: list[tuple[int, int, int]] = []
        self._size = 0
        self._tally = Tally()

    def add(self, packet: Packet) -> None:
        for part in packet.parts if packet.size > _JOINED_BYTES else [b"".join(packet.parts)]:
            self._stream.write(part)
        self._index.append((packet.destination, self._size, packet.size))
        self._size += packet.size
        self._tally.add(packet)

    def close(self) -> Manifest:
        index = np.array(sorted(self._index), np.int64)
        with self._stream:
            self._stream.write(index.tobytes())
        fences = [*index[::_PAGE_ENTRIES, 0].tolist(), int(index[-1, 0])]
        return self._tally.close(
            SpillFile(self._name, self._size + index.nbytes, self._size, fences)
        )


class _Place(NamedTuple):
    """Of a packet in its file."""

    start: int
    end: int
    destination: int


class FilePart:
    """The part of a spill file that is for some destinations. Asks for its index at once."""

    def __init__(
        self,
        location: Location,
        file: SpillFile,
        destinations: Sequence[int],
        pool: ThreadPoolExecutor | None,
    ) -> None:
        self._location, self._file, self._pool = location, file, pool
        self._destinations = set(destinations)
        self._bytes = _FileBytes(location, file.size)
        first_page = max(bisect_left(file.fences, min(destinations)) - 1, 0)
        start, end = (
            min(file.index_start + page * _PAGE_ENTRIES * _ENTRY_BYTES, file.size)
            for page in (first_page, bisect_right(file.fences, max(destinations)))
        )
        self._whole: Fetch | None = None
        if pool and file.size <= SPARE_BYTES:
            self._whole = self._fetch(0, file.size)
        self._index, self.index_bytes = self._fetch(start, end), end - start

    def packets(self) -> Iterator[tuple[int, Fetch]]:
        places = []
        for destination, start, size in self._index().view(np.int64).reshape(-1, 3).tolist():
            if not 0 <= start < start + size <= self._file.index_start:
                raise LostDataError(f"the work file {self._location} was altered")
            if destination in self._destinations:
                places.append(_Place(start, start + size, destination))
        for span in _spans(sorted(places)) if self._pool else ([place] for place in places):
            fetch, origin = self._fetch(span[0].start, span[-1].end), span[0].start
            for start, end, destination in span:
                yield destination, functools.partial(_cut, fetch, start - origin, end - origin)

    def _fetch(self, start: int, end: int) -> Fetch:
        if self._whole:
            return functools.partial(_cut, self._whole, start, end)
        read = functools.partial(self._bytes.read, start, end)
        return self._pool.submit(read).result if self._pool else read


def _spans(places: list[_Place]) -> list[list[_Place]]:
    spans: list[list[_Place]] = []
    for place in places:
        near = spans and place.start - spans[-1][-1].end <= SPARE_BYTES
        if near and place.end - spans[-1][0].start <= _SPAN_BYTES:
            spans[-1].append(place)
        else:
            spans.append([place])
    return spans


def _cut(fetch: Fetch, start: int, end: int) -> np.ndarray:
    return fetch()[start:end]


class _FileBytes:
    """Reads ranges of a file that was written with this size. After the first, from any thread."""

    def __init__(self, location: Location, size: int) -> None:
        self._location, self._size = location, size
        self._opened: pa.NativeFile | None = None

    def read(self, start: int, end: int) -> np.ndarray:
        data, location = np.empty(end - start, np.uint8), self._location
        try:
            file = self._opened or location.open()
            # Opening costs a store a request. But a process may hold only so many local files.
            self._opened = None if location.is_mounted else file
            if file.get_stream(start, len(data)).readinto(data.data) == len(data):
                return data
        except OSError:
            if not location.exists():
                raise LostDataError(f"the work file {location} is missing") from None
            if location.info().size == self._size:  # the fault may pass, so Spark tries again
                raise
        raise LostDataError(f"the work file {location} was cut short")
