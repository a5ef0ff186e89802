"""Arrow columns: their kinds, and to and from NumPy and Python values.

Arrow's own conversions import pandas, and its `cast` and `take` import `pyarrow.compute`. Either
would outlast a small run.
"""

import contextlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from local_kernels.core.errors import InputError


def value_type(kind: pa.DataType) -> pa.DataType:
    """What a column holds, without its encoding as a dictionary, as runs or as views."""
    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        kind = value_type(kind.value_type)
        return pa.large_string() if kind == pa.string() else kind  # it may outgrow 2 GiB
    if kind == pa.string_view():
        return pa.large_string()
    return pa.large_binary() if kind == pa.binary_view() else kind


def holds_text(kind: pa.DataType) -> bool:
    return value_type(kind) in (pa.string(), pa.large_string())


def holds_bytes(kind: pa.DataType) -> bool:
    kind = value_type(kind)
    fixed = pa.types.is_fixed_size_binary(kind) or is_uuid(kind)
    return fixed or kind in (pa.binary(), pa.large_binary())


def is_uuid(kind: pa.DataType) -> bool:
    return getattr(kind, "extension_name", None) == "arrow.uuid"


def holds_numbers(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def holds_narrow_floats(kind: pa.DataType) -> bool:
    return value_type(kind) in (pa.float16(), pa.float32())


def check_exact(ids: Any) -> None:
    """Refuse floats so large that their type cannot tell neighbouring integers apart."""
    if pa.types.is_floating(value_type(ids.type)):
        values = unpacked(ids).drop_null().to_numpy(zero_copy_only=False)
        if np.any(np.abs(values) >= 2.0 ** (np.finfo(values.dtype).nmant + 1)):
            raise InputError(
                "ids are held as floats, too large to be exact, so two may have merged. A missing "
                "value makes pandas do that: load the column with dtype='Int64' or str"
            )


def common_type(given: Iterable[pa.DataType]) -> pa.DataType | None:
    """The type that holds all of these, if there is one."""
    kinds = [value_type(kind) for kind in given if kind != pa.null()] or [pa.null()]
    if all(kind == kinds[0] for kind in kinds):
        return kinds[0]
    if all(map(holds_text, kinds)):
        return pa.large_string()
    if all(map(holds_bytes, kinds)):
        return pa.large_binary()
    if not all(map(holds_numbers, kinds)):
        return None
    if any(map(pa.types.is_floating, kinds)):
        return pa.float64()
    if all(map(pa.types.is_integer, kinds)) and pa.uint64() not in kinds:
        return pa.int64()
    scale = max(getattr(kind, "scale", 0) for kind in kinds)
    digits = max(getattr(kind, "precision", 20) - getattr(kind, "scale", 0) for kind in kinds)
    return pa.decimal128(digits + scale, scale) if digits + scale <= 38 else None


def for_spark(column: pa.Field) -> pa.Field:
    """The column in the nearest type that Spark has."""
    kind = value_type(column.type)
    if pa.types.is_unsigned_integer(kind):
        kind = pa.decimal128(20, 0) if kind == pa.uint64() else pa.int64()
    elif pa.types.is_decimal(kind):
        kind = pa.decimal128(min(kind.precision, 38), kind.scale)
    elif holds_text(kind):
        kind = pa.string()
    elif holds_bytes(kind):
        kind = pa.binary()
    elif pa.types.is_float16(kind):
        kind = pa.float32()
    elif pa.types.is_null(kind):
        kind = pa.int64()
    return pa.field(column.name, kind)


def unpacked(column: Any) -> Any:
    """An array or a chunked one in its `value_type`, which Arrow cannot always cast to."""
    kind = value_type(column.type)
    if column.type == kind:
        return column
    if isinstance(column, pa.ChunkedArray):
        return pa.chunked_array(list(map(unpacked, column.chunks)), kind)
    if pa.types.is_dictionary(column.type):
        return unpacked(column.dictionary).cast(kind).take(column.indices)
    if pa.types.is_run_end_encoded(column.type):
        rows = np.arange(column.offset, column.offset + len(column))
        runs = np.searchsorted(column.run_ends.to_numpy(), rows, "right")
        return unpacked(column.values).cast(kind).take(runs)
    try:
        return column.cast(kind)
    except pa.ArrowNotImplementedError:  # views, before pyarrow 18
        return pa.array(column.to_pylist(), kind)


def decoded(column: Any) -> Any:
    """In a type that Arrow can sort and look up: text as large strings, and a UUID as bytes."""
    column = unpacked(column)
    if is_uuid(column.type):
        return column.cast(pa.binary(16))
    return column.cast(pa.large_string()) if holds_text(column.type) else column


def as_text(ids: Any, kind: pa.DataType | None = None) -> Any:
    """How ids of this `kind` print: whole numbers without a point, and bytes in hexadecimal."""
    import pyarrow.compute as pc

    dashed, ids = is_uuid(kind or ids.type), decoded(ids)
    if holds_bytes(ids.type):
        spelt = pa.array([cell if cell is None else cell.hex() for cell in ids.to_pylist()])
        ids = pa.chunked_array([spelt]) if isinstance(ids, pa.ChunkedArray) else spelt
        for at in (20, 16, 12, 8) if dashed else ():
            ids = pc.utf8_replace_slice(ids.cast(pa.large_string()), at, at, "-")
    elif pa.types.is_floating(ids.type) or pa.types.is_decimal(ids.type):
        if pa.types.is_floating(ids.type):
            ids = pc.if_else(pc.is_nan(ids), None, ids)
        with contextlib.suppress(pa.ArrowInvalid):
            ids = ids.cast(pa.int64() if pa.types.is_floating(ids.type) else pa.decimal128(38, 0))
    return ids.cast(pa.large_string())


def in_schema(table: pa.Table, schema: pa.Schema) -> pa.Table:
    return table if table.schema.equals(schema, check_metadata=True) else table.cast(schema)


def integers(values: pa.Array, dtype: type = np.int64) -> np.ndarray:
    """A view of values of this width, without nulls."""
    if not len(values):
        return np.empty(0, dtype)
    start = np.dtype(dtype).itemsize * values.offset
    return np.frombuffer(values.buffers()[1], dtype, len(values), start)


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
    if offsets[-1] >= 2**31:
        raise pa.ArrowCapacityError("an array of strings holds less than 2 GiB")
    parts = valid, offsets.astype(np.int32), b"".join(encoded)
    return pa.Array.from_buffers(pa.string(), len(values), [*map(pa.py_buffer, parts)])


def number_array(values: Sequence[float | None], dtype: type = np.float64) -> pa.Array:
    valid = np.array([value is not None for value in values], bool)
    return to_arrow(np.array([0 if value is None else value for value in values], dtype), valid)


def texts(words: Sequence[str], codes: np.ndarray) -> pa.Array:
    """`words[code]` for each code."""
    if len(codes) and codes.min() == codes.max():
        return pa.repeat(text_array(words)[int(codes[0])], len(codes))
    return text_array(words).take(to_arrow(codes))
