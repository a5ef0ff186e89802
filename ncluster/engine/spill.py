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
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ncluster.engine.block_cache import BlockCache
from ncluster.engine.faults import LostDataError
from ncluster.engine.packets import Inbox, Manifest, Packet, SpillFile, Tally
from ncluster.engine.steps import Output
from ncluster.storage.location import REQUESTS_AT_ONCE, Location

_PAGE_ENTRIES = 256
_ENTRY_BYTES = 24
_JOINED_BYTES = 2**16  # up to here, a copy costs less than a write for each part
# A reader takes this many bytes that it does not need, if that spares it a request to a store.
SPARE_BYTES = 2**17
_SPAN_BYTES = 2**23  # one connection is too slow for more

Wanted = Mapping[Output, Sequence[int]]  # the destinations to be read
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


class SpillReader:
    """Reads each wanted destination once, and counts the bytes.

    The `cache` is used for the outputs in `kept`, where a destination has a single packet.
    """

    def __init__(
        self,
        steps: Location,
        wanted: Wanted,
        cache: BlockCache | None = None,
        kept: Collection[Output] = (),
    ) -> None:
        self._steps, self._wanted, self._cache, self._kept = steps, wanted, cache, kept
        self._packets: dict[tuple[Output, int], list[Fetch]] = {}
        self._cached: set[tuple[Output, int]] = set()
        self._cache_has_room = False
        self.bytes_read = self.bytes_cached = 0

    def read(self, output: Output, destination: int) -> Inbox:
        assert output.manifest
        if self._wanted:
            wanted, self._wanted = self._wanted, {}
            self._request(self._without_cached(wanted))
        what = f"the output {output.name!r} in {self._steps / str(output.step)}"
        if self._cache and (output, destination) in self._cached:
            copy = self._cache.get(_copy_name(output, destination))
            try:
                inbox = output.manifest.open(destination, [copy], what)
            except LostDataError:
                self._request({output: [destination]})
            else:
                self.bytes_read += len(copy)
                self.bytes_cached += len(copy)
                return inbox
        packets = [fetch() for fetch in self._packets.pop((output, destination), [])]
        self.bytes_read += sum(map(len, packets))
        inbox = output.manifest.open(destination, packets, what)
        if self._cache and self._cache_has_room and output in self._kept and len(packets) == 1:
            self._cache.put(_copy_name(output, destination), packets[0])
        return inbox

    def _without_cached(self, wanted: Wanted) -> Wanted:
        if not self._cache:
            return wanted
        rest, size = dict(wanted), 0
        for output in wanted.keys() & self._kept:
            assert output.manifest
            held = {to for to in wanted[output] if self._cache.holds(_copy_name(output, to))}
            self._cached |= {(output, to) for to in held}
            rest[output] = [to for to in wanted[output] if to not in held]
            size += int(output.manifest.sizes(rest[output]).sum())
        self._cache_has_room = not size or self._cache.make_room(size)
        return rest

    def _request(self, wanted: Wanted) -> None:
        """Find the packets by the files' indexes. From a store, start to fetch them too."""
        pool = None if self._steps.is_disk else ThreadPoolExecutor(REQUESTS_AT_ONCE)
        try:
            files = [
                _File(self._steps / f"{output.step}/{file.name}", file, output, destinations, pool)
                for output, destinations in wanted.items()
                if output.manifest and destinations
                for file in output.manifest.files
                if file.fences[0] <= max(destinations) and min(destinations) <= file.fences[-1]
            ]
            for file in files:
                self.bytes_read += file.index_bytes
                for destination, fetch in file.packets():
                    self._packets.setdefault((file.output, destination), []).append(fetch)
        finally:
            if pool:
                pool.shutdown(wait=False)


def _copy_name(output: Output, destination: int) -> str:
    assert output.manifest
    return f"{output.manifest.files[0].name}-{destination}"


class _File:
    """The part of a spill file that is for some destinations. Asks for its index at once."""

    def __init__(
        self,
        location: Location,
        file: SpillFile,
        output: Output,
        destinations: Sequence[int],
        pool: ThreadPoolExecutor | None,
    ) -> None:
        self._location, self._file, self._pool = location, file, pool
        self.output, self._destinations = output, set(destinations)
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
        read = functools.partial(_read, self._location, self._file.size, start, end)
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


def _read(file: Location, size: int, start: int, end: int) -> np.ndarray:
    """Bytes of a file that was written with this `size`."""
    data = np.empty(end - start, np.uint8)
    try:
        with file.open(size) as stream:
            stream.seek(start)
            if stream.readinto(data.data) == len(data):
                return data
    except OSError:
        if not file.exists():
            raise LostDataError(f"the work file {file} is missing") from None
        if file.info().size == size:  # a fault that may pass, so Spark tries the task again
            raise
    raise LostDataError(f"the work file {file} was cut short")
