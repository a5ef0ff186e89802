"""Packets as rows of a DataFrame, for a work folder that only Spark's JVM can reach."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from ncluster.engine.packets import Inbox, Packet
from ncluster.engine.steps import Output

# Spark puts up to 10,000 rows in an Arrow batch, which must stay well below 2 GiB.
SEGMENT_BYTES = 2**17
_BATCH_SEGMENTS = 64

# `key` names the output, and `sender` the packet. Receipts have a column of their own in a step's
# files, so that the driver can read them alone.
SEGMENT_DDL = "key string, destination long, sender long, start long, bytes binary"
RECEIPT_DDL = "receipt binary"
_SCHEMA = pa.schema(
    [
        ("key", pa.string()),
        *((name, pa.int64()) for name in ("destination", "sender", "start")),
        *((name, pa.binary()) for name in ("bytes", "receipt")),
    ]
)
PACK_MARKER = "pack"  # the key of the empty segment that tells a partition which pack to run


def to_segments(key: str, packets: Iterable[Packet]) -> Iterator[pa.RecordBatch]:
    rows = []
    for packet in packets:
        for start, data in _cut(packet.parts):
            rows.append((key, packet.destination, packet.first_sender, start, data, None))
            if len(rows) == _BATCH_SEGMENTS:
                yield _batch(rows)
                rows = []
    if rows:
        yield _batch(rows)


def receipt_row(receipt: bytes) -> pa.RecordBatch:
    return _batch([(None, None, None, None, None, receipt)])


def _batch(rows: Sequence[tuple[object, ...]]) -> pa.RecordBatch:
    return pa.record_batch(list(zip(*rows, strict=True)), schema=_SCHEMA)


def _cut(parts: Sequence[memoryview]) -> Iterator[tuple[int, bytes]]:
    """The parts end to end, in pieces of SEGMENT_BYTES, each with its start."""
    held: list[memoryview] = []
    start, room = 0, SEGMENT_BYTES
    for rest in parts:
        while len(rest) >= room:
            yield start, b"".join([*held, rest[:room]])
            held, rest, start, room = [], rest[room:], start + SEGMENT_BYTES, SEGMENT_BYTES
        held.append(rest)
        room -= len(rest)
    if room < SEGMENT_BYTES:
        yield start, b"".join(held)


class SegmentReader:
    """The rows that Spark brought to a partition, in any order. Each packet can be read once."""

    def __init__(self, folder: str, batches: Iterable[pa.RecordBatch]) -> None:
        self._folder = folder
        self._segments: dict[tuple[str, int], dict[int, dict[int, bytes]]] = {}
        self.bytes_read = self.bytes_cached = 0
        for batch in batches:
            columns = (batch[name].to_pylist() for name in _SCHEMA.names[:-1])
            for key, destination, sender, start, data in zip(*columns, strict=True):
                if None not in (sender, start, data):  # else the manifest will miss it
                    packets = self._segments.setdefault((key, destination), {})
                    packets.setdefault(sender, {})[start] = data
        self.packs = sorted(pack for key, pack in self._segments if key == PACK_MARKER)

    def read(self, output: Output, destination: int) -> Inbox:
        assert output.manifest
        by_sender = self._segments.pop((output.key, destination), {})
        packets = [
            np.concatenate([np.frombuffer(segments[at], np.uint8) for at in sorted(segments)])
            for segments in by_sender.values()
        ]
        self.bytes_read += sum(map(len, packets))
        what = f"the output {output.name!r} in {self._folder}/{output.step}"
        return output.manifest.open(destination, packets, what)
