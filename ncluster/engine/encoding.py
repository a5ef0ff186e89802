"""Values as bytes, with arrays left uncopied, and many small messages at the price of one."""

import io
import pickle
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import xxhash

_ALIGNMENT = 64
_PADDING = memoryview(bytes(_ALIGNMENT))
# Arrays of this size or more are cheaper to pickle one by one than to copy.
_LARGE_BYTES = 2**15
_MESSAGE_BYTES = 200  # what Python needs to hold a message, whatever is in it


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # A pickled slice would carry all of the array that it was cut from.
        if isinstance(value, pa.Array):
            return pa.concat_arrays([value]).__reduce__()
        if isinstance(value, _Stacked):
            return value.function, value.arguments
        return NotImplemented


class _CompressingPickler(_Pickler):
    def __init__(self, *args: Any, **named: Any) -> None:
        from ncluster.engine.bit_packing import packed  # late: reading a result needs no numba

        super().__init__(*args, **named)
        self._packed = packed

    def reducer_override(self, value: Any) -> Any:
        reduced = self._packed(value)
        return super().reducer_override(value) if reduced is NotImplemented else reduced


def encode(value: Any, compress: bool = False) -> list[memoryview]:
    """Bytes to write in order: the count of parts, their lengths, the pickle, its arrays."""
    stream = io.BytesIO()
    arrays: list[pickle.PickleBuffer] = []
    pickler = _CompressingPickler if compress else _Pickler
    pickler(stream, protocol=5, buffer_callback=arrays.append).dump(value)
    parts = [stream.getbuffer(), *(array.raw() for array in arrays)]
    header = np.array([len(parts), *map(len, parts)], np.int64)
    aligned = []
    for part in (memoryview(header.tobytes()), *parts):
        aligned += [part, _PADDING[: -len(part) % _ALIGNMENT]]
    return aligned


def decode(encoded: np.ndarray) -> Any:
    """The value again; arrays that were not compressed are views of `encoded`."""
    view = encoded.data
    count = view[:8].cast("q")[0]
    sizes = [8 + 8 * count, *view[8 : 8 + 8 * count].cast("q")]
    starts = accumulate(size + -size % _ALIGNMENT for size in sizes)
    parts = [view[at : at + size] for at, size in zip(starts, sizes[1:], strict=False)]
    return pickle.loads(parts[0], buffers=parts[1:])


def checksum(parts: Sequence[Any]) -> int:
    digest = xxhash.xxh3_64()
    for part in parts:
        digest.update(part)
    return digest.intdigest()


def seal(value: Any) -> bytes:
    """A small value as bytes that carry their own checksum."""
    parts = encode(value)
    return b"".join([checksum(parts).to_bytes(8, "little"), *parts])


def unseal(sealed: bytes) -> Any | None:
    """None if the bytes are not as `seal` made them."""
    body = memoryview(sealed)[8:]
    if checksum([body]).to_bytes(8, "little") != sealed[:8]:
        return None
    return decode(np.frombuffer(body, np.uint8).copy())


class _Stacked(NamedTuple):
    """Unpickles as `function(*arguments)`."""

    function: Callable[..., list[Any]]
    arguments: tuple[Any, ...]


def stacked(values: Sequence[Any]) -> Any:
    """Something that unpickles as the list of `values`, far faster if they are small and alike."""
    if len(values) < 3:
        return values
    kind, first = _common_type(values), values[0]
    if columns := _columns(values):
        return _Stacked(_zip_columns, (kind, *map(stacked, columns)))
    try:
        if kind is np.ndarray and _array_bytes(values) < _LARGE_BYTES * len(values):
            joined = np.ascontiguousarray(np.concatenate(values, dtype=first.dtype, casting="no"))
        elif kind and issubclass(kind, pa.Array) and not pa.types.is_dictionary(first.type):
            joined = pa.concat_arrays(values)
        else:
            return values
    except (TypeError, ValueError):  # their types or shapes differ
        return values
    return _Stacked(_split, (joined, [0, *accumulate(map(len, values))]))


def held_bytes(values: Sequence[Any]) -> int:
    """About the memory that these values take."""
    kind = _common_type(values)
    if columns := _columns(values):
        return sum(map(held_bytes, columns))
    if kind and issubclass(kind, np.ndarray | pa.Array):
        return _array_bytes(values) + _MESSAGE_BYTES * len(values)
    return sum(map(len, encode(values))) + _MESSAGE_BYTES * len(values)


def _common_type(values: Sequence[Any]) -> type | None:
    kinds = set(map(type, values))
    return kinds.pop() if len(kinds) == 1 else None


def _columns(values: Sequence[Any]) -> list[Sequence[Any]]:
    """The fields of like tuples or named tuples; none for anything else."""
    kind = _common_type(values)
    is_tuple = kind is tuple or (kind and issubclass(kind, tuple) and hasattr(kind, "_make"))
    alike = is_tuple and len(set(map(len, values))) == 1
    return list(zip(*values, strict=True)) if alike else []


def _array_bytes(arrays: Sequence[Any]) -> int:
    return sum(map(attrgetter("nbytes"), arrays))


def _split(joined: Any, cuts: list[int]) -> list[Any]:
    return [joined[start:stop] for start, stop in pairwise(cuts)]


def _zip_columns(kind: Any, *columns: Sequence[Any]) -> list[Any]:
    rows = zip(*columns, strict=True)
    return list(rows if kind is tuple else map(kind._make, rows))
