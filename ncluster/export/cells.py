"""Columns of any type, as other programs can take them."""

import pyarrow as pa

from ncluster.storage.result_folder import to_json


def plain(column: pa.Array) -> pa.Array:
    """Numbers and booleans as they are, and all else as strings: lists and records as JSON."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        return column
    if pa.types.is_floating(kind):
        return column.cast(pa.float32()) if pa.types.is_float16(kind) else column
    if pa.types.is_duration(kind) or pa.types.is_nested(kind):
        show = to_json if pa.types.is_nested(kind) else lambda value, _: str(value)
        values = [None if value is None else show(value, None) for value in column.to_pylist()]
        return pa.array(values, pa.large_string())
    try:
        return column.cast(pa.large_string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        values = [None if value is None else str(value) for value in column.to_pylist()]
        return pa.array(values, pa.large_string())
