"""Columns of any type, as other programs can take them."""

import contextlib
from functools import partial

import pyarrow as pa

from ncluster.arrays import as_text, decoded, holds_bytes, holds_numbers
from ncluster.storage.result_folder import to_json


def plain(column: pa.Array) -> pa.Array:
    """Numbers and booleans as they are, and all else as strings: lists and records as JSON."""
    if holds_bytes(column.type) or pa.types.is_decimal(column.type):
        return as_text(column)
    column = decoded(column)
    kind = column.type
    if kind == pa.bool_() or holds_numbers(kind):
        return column.cast(pa.float32()) if kind == pa.float16() else column
    if not pa.types.is_duration(kind) and not pa.types.is_nested(kind):
        with contextlib.suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return column.cast(pa.large_string())
    show = partial(to_json, indent=None) if pa.types.is_nested(kind) else str
    values = [None if value is None else show(value) for value in column.to_pylist()]
    return pa.array(values, pa.large_string())
