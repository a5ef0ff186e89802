"""Gathering the messages of a pack's tasks into packets, in bounded memory."""

from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa

from ncluster.engine.encoding import held_bytes
from ncluster.engine.packets import Manifest, Tally, packet_of
from ncluster.engine.segments import to_segments
from ncluster.engine.spill import SpillWriter
from ncluster.engine.steps import Mailboxes, Task, output_key
from ncluster.storage.location import Location

# Messages are gathered until their tasks have read and left this much. What they read counts
# because a message may be a view of it.
BUFFER_BYTES = 2**25


class Left(NamedTuple):
    """What a pack left under one name."""

    senders: list[int]
    manifest: Manifest


class Outbox:
    """Packets go to spill files in `folder`. If that is only a name, they are rows for Spark."""

    def __init__(self, step: int, folder: Location | str) -> None:
        self.folder = folder / str(step) if isinstance(folder, Location) else None
        self._step = step
        self._held: dict[str, Mailboxes] = {}
        self._held_bytes = 0
        self._senders: dict[str, list[int]] = {}
        self._writers: dict[str, SpillWriter | Tally] = {}

    def add(self, task: Task, bytes_read: int) -> Iterator[pa.RecordBatch]:
        task.deliver(self._held)
        self._held_bytes += bytes_read
        for name in task.outbox:
            self._senders.setdefault(name, []).append(task.index)
            self._held_bytes += held_bytes(list(task.outbox[name].values()))
        task.outbox.clear()
        if self._held_bytes >= BUFFER_BYTES:
            yield from self.flush()

    def flush(self) -> Iterator[pa.RecordBatch]:
        for name in sorted(self._held):
            if name not in self._writers:
                self._writers[name] = SpillWriter(self.folder) if self.folder else Tally()
            mailboxes, packets = self._held.pop(name), []
            for destination in sorted(mailboxes):
                packets.append(packet_of(destination, mailboxes.pop(destination)))
                self._writers[name].add(packets[-1])
            if not self.folder:
                yield from to_segments(output_key(self._step, name), packets)
        self._held_bytes = 0

    def close(self) -> dict[str, Left]:
        names = list(self._writers)

        def close(name: str) -> Left:
            return Left(self._senders[name], self._writers[name].close())

        left = self.folder.each(close, names) if self.folder else map(close, names)
        return dict(zip(names, left, strict=True))
