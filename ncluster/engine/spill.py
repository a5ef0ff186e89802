"""Spill files: packets in files that Python writes and reads itself, with no JVM in between.

A file holds one writer's packets of one name, then an index of (destination, start, size) in order
of destination. A reader takes just its own packets. Every file has a new random name, which only
its writer's receipt gives, so the file of a task that failed or ran twice is never read.
"""

import uuid
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa

from ncluster.engine.faults import LostDataError
from ncluster.engine.packets import Inbox, Manifest, Packet, SpillFile, Tally
from ncluster.engine.steps import Output
from ncluster.storage.location import Location

_PAGE_ENTRIES = 256
_ENTRY_BYTES = 24
_JOINED_BYTES = 2**16  # up to here, a copy costs less than a write for each part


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
        fences = index[::_PAGE_ENTRIES, 0].tolist()
        return self._tally.close(
            SpillFile(self._name, self._size + index.nbytes, self._size, fences)
        )


class SpillReader:
    """Reads outputs for the destinations that it is told to expect, and counts the bytes."""

    def __init__(self, steps: Location, wanted: Mapping[Output, Sequence[int]]) -> None:
        self._steps, self._wanted = steps, wanted
        self._places: dict[Output, dict[int, list[tuple[Location, int, int]]]] = {}
        self.bytes_read = 0

    def read(self, output: Output, destination: int) -> Inbox:
        assert output.manifest
        if output not in self._places:
            self._places[output] = self._read_indexes(output)
        places = self._places[output].get(destination, [])
        packets = [self._read(*place) for place in places]
        what = f"the output {output.name!r} in {self._steps / str(output.step)}"
        return output.manifest.open(destination, packets, what)

    def _read_indexes(self, output: Output) -> dict[int, list[tuple[Location, int, int]]]:
        assert output.manifest
        first, last = min(self._wanted[output]), max(self._wanted[output])
        places: dict[int, list[tuple[Location, int, int]]] = {}
        for file in output.manifest.files:
            pages = max(bisect_left(file.fences, first) - 1, 0), bisect_right(file.fences, last)
            start, end = (
                min(file.index_start + page * _PAGE_ENTRIES * _ENTRY_BYTES, file.size)
                for page in pages
            )
            location = self._steps / f"{output.step}/{file.name}"
            index = self._read(location, start, end - start).view(np.int64).reshape(-1, 3)
            for destination, start, size in index.tolist():
                if not 0 <= start < start + size <= file.index_start:
                    raise LostDataError(f"the work file {location} was altered")
                places.setdefault(destination, []).append((location, start, size))
        return places

    def _read(self, file: Location, start: int, size: int) -> np.ndarray:
        data = np.empty(size, np.uint8)
        if size:
            with _opened(file) as stream:
                stream.seek(start)
                if stream.readinto(data.data) != size:
                    raise LostDataError(f"the work file {file} was cut short")
        self.bytes_read += size
        return data


@contextmanager
def _opened(file: Location) -> Iterator[pa.NativeFile]:
    try:
        with file.open() as stream:
            yield stream
    except FileNotFoundError:
        raise LostDataError(f"the work file {file} is missing") from None
