"""Values as bytes, and bytes as the binary segments that Spark moves."""

import io
import pickle
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

# Spark puts up to 10,000 rows in an Arrow batch, which must stay well below 2 GiB.
SEGMENT_BYTES = 2**17
BATCH_SEGMENTS = 64
_ALIGNMENT = 64

# `key` names the output that a segment belongs to. Reports have a column of their own in a step's
# files, so that the driver can read them alone.
ADDRESS = ("key", "destination", "sender", "size", "start")
SEGMENT_DDL = "key string, destination long, sender long, size long, start long, bytes binary"
REPORT = "report"
INCOMPLETE = "a value in the work folder is incomplete: were its files changed?"


class Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # A pickled slice would carry all of the array that it was cut from.
        if isinstance(value, pa.Array):
            return pa.concat_arrays([value]).__reduce__()
        return NotImplemented


def pack(value: Any) -> np.ndarray:
    """A value as aligned bytes: the number of parts, their lengths, the pickle, its arrays."""
    stream = io.BytesIO()
    arrays: list[pickle.PickleBuffer] = []
    Pickler(stream, protocol=5, buffer_callback=arrays.append).dump(value)
    parts = [stream.getbuffer(), *(array.raw() for array in arrays)]
    header = np.array([len(parts), *(part.nbytes for part in parts)], np.int64)
    starts = _starts(header)
    packed = np.zeros(starts[-1], np.uint8)
    packed[: header.nbytes] = header.view(np.uint8)
    for start, part in zip(starts, parts, strict=False):
        packed[start : start + part.nbytes] = np.frombuffer(part, np.uint8)
    return packed


def unpack(packed: Any) -> Any:
    """The value again; its arrays are views of `packed`."""
    header = np.frombuffer(packed, np.int64, 1 + np.frombuffer(packed, np.int64, 1)[0])
    view = memoryview(packed)
    parts = [view[at : at + size] for at, size in zip(_starts(header), header[1:], strict=False)]
    return pickle.loads(parts[0], buffers=parts[1:])


def _starts(header: np.ndarray) -> np.ndarray:
    sizes = np.append(header.nbytes, header[1:])
    return np.cumsum(-(-sizes // _ALIGNMENT) * _ALIGNMENT)


def to_segments(
    key: str, destination: int, sender: int, packed: np.ndarray
) -> Iterator[pa.RecordBatch]:
    for first in range(0, len(packed), SEGMENT_BYTES * BATCH_SEGMENTS):
        part = packed[first : first + SEGMENT_BYTES * BATCH_SEGMENTS]
        offsets = np.append(np.arange(0, len(part), SEGMENT_BYTES), len(part)).astype(np.int32)
        count = len(offsets) - 1
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(part)]
        segments = pa.Array.from_buffers(pa.binary(), count, buffers)
        nulls = pa.nulls(count, pa.binary())
        yield pa.record_batch(
            {
                "key": [key] * count,
                "destination": np.full(count, destination),
                "sender": np.full(count, sender),
                "size": np.full(count, len(packed)),
                "start": offsets[:-1] + np.int64(first),
                "bytes": nulls if key == REPORT else segments,
                REPORT: segments if key == REPORT else nulls,
            }
        )


def from_segments(batches: Iterable[pa.RecordBatch]) -> dict[tuple[str, int, int], np.ndarray]:
    """Packed values by (key, destination, sender), from ADDRESS and bytes in any order of rows."""
    values: dict[tuple[str, int, int], np.ndarray] = {}
    missing = 0
    for batch in batches:
        fields = (batch[name].to_pylist() for name in ADDRESS)
        rows = zip(*fields, batch.column(len(ADDRESS)), strict=True)
        for key, destination, sender, size, start, segment in rows:
            address = key, destination, sender
            if address not in values:
                values[address] = np.empty(size, np.uint8)
                missing += size
            data = np.frombuffer(segment.as_buffer(), np.uint8)
            values[address][start : start + len(data)] = data
            missing -= len(data)
    if missing:
        raise OSError(INCOMPLETE)
    return values
