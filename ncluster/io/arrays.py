"""Arrow columns from Python values. `pa.array` would import pandas, which outlasts a small run."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ncluster.blocks.ids import to_arrow
from ncluster.io.columns import is_integer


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


def id_array(values: Sequence[str | None]) -> pa.Array:
    """Integers if every id is one, else the text as it is."""
    integral = all(is_integer(value) for value in set(values) if value is not None)
    return text_array(values).cast(pa.int64() if integral else pa.string())
