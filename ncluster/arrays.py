"""Arrow columns: their kinds, and to and from NumPy and Python values.

Arrow's own conversions import pandas, which would outlast a small run.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa


def value_type(kind: pa.DataType) -> pa.DataType:
    """What a column holds, whether or not it is dictionary-encoded."""
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def holds_text(kind: pa.DataType) -> bool:
    return value_type(kind) in (pa.string(), pa.large_string(), pa.string_view())


def holds_numbers(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def common_type(kinds: set[pa.DataType]) -> pa.DataType | None:
    """The type that holds all of these, if there is one."""
    kinds = kinds - {pa.null()} or kinds
    if len(kinds) == 1:
        return next(iter(kinds))
    kinds = set(map(value_type, kinds))
    if all(map(holds_text, kinds)):
        return pa.string()
    if all(map(pa.types.is_integer, kinds)):
        return pa.decimal128(20, 0) if pa.uint64() in kinds else pa.int64()
    if all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in kinds):
        return pa.float64()
    return None


def decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Without a dictionary, and with any text as large strings."""
    column = column.cast(value_type(column.type))
    return column.cast(pa.large_string()) if holds_text(column.type) else column


def integers(values: pa.Array) -> np.ndarray:
    """A view of int64 values without nulls."""
    if not len(values):
        return np.empty(0, np.int64)
    return np.frombuffer(values.buffers()[1], np.int64, len(values), 8 * values.offset)


def to_arrow(values: np.ndarray, valid: np.ndarray | None = None) -> pa.Array:
    """A numeric array for Arrow, null where not `valid`."""
    if values.dtype.kind not in "iuf":
        return pa.array(values, mask=None if valid is None else ~valid)
    bits = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [bits, data])


def text_array(values: Sequence[str | None]) -> pa.Array:
    encoded = [
        b"" if value is None else value.encode(errors="backslashreplace") for value in values
    ]
    offsets = np.zeros(len(values) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, encoded), np.int64, len(values)), out=offsets[1:])
    valid = np.packbits(np.array([value is not None for value in values], bool), bitorder="little")
    buffers = [pa.py_buffer(part) for part in (valid, offsets, b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(values), buffers).cast(pa.string())


def number_array(values: Sequence[float | None], dtype: type = np.float64) -> pa.Array:
    valid = np.array([value is not None for value in values], bool)
    return to_arrow(np.array([0 if value is None else value for value in values], dtype), valid)


def texts(words: Sequence[str], codes: np.ndarray) -> pa.Array:
    """`words[code]` for each code."""
    return text_array(words).take(to_arrow(codes))
