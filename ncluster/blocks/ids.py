"""Users' node ids: their one internal form, their order, and which block each belongs in."""

import bisect
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from local_kernels.core.errors import InputError
from local_kernels.core.hashing import mix
from local_kernels.core.jit import jit
from ncluster.arrays import holds_text, integers, to_arrow, value_type
from ncluster.blocks.keys import distinct


def id_kind(given: pa.DataType, what: str) -> pa.DataType:
    """The type in which ids of this type come back."""
    kind = value_type(given)
    if pa.types.is_signed_integer(kind):
        return kind
    if holds_text(kind):
        return pa.string()
    whole_decimal = pa.types.is_decimal(kind) and kind.scale == 0
    if pa.types.is_integer(kind) or pa.types.is_null(kind) or whole_decimal:
        return pa.int64()
    raise InputError(f"node ids must be integers or strings, but {what} holds {kind}; cast it")


def inner_kind(kind: pa.DataType) -> pa.DataType:
    return pa.large_string() if kind == pa.string() else pa.int64()


def as_ids(column: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    """A column in the internal form for ids of this `kind`."""
    if column.type == inner_kind(kind):
        return column
    try:
        return column.cast(inner_kind(kind))
    except pa.ArrowInvalid as error:
        raise InputError(f"an id does not fit int64; cast the ids to strings ({error})") from None


def take_ids(ids: pa.Array, places: np.ndarray) -> pa.Array:
    return to_arrow(integers(ids)[places]) if ids.type == pa.int64() else ids.take(to_arrow(places))


def index_ids(parts: Sequence[pa.Array], kind: pa.DataType) -> tuple[pa.Array, np.ndarray]:
    """The ascending distinct ids, and the place among them of each given one."""
    if inner_kind(kind) == pa.int64():
        ids, codes = distinct(np.empty(0, np.int64), *map(integers, parts))
        return to_arrow(ids), codes
    import pyarrow.compute as pc

    coded = pa.chunked_array(parts, pa.large_string()).combine_chunks().dictionary_encode()
    order = pc.sort_indices(coded.dictionary).to_numpy()
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order))
    return coded.dictionary.take(order), ranks[coded.indices.to_numpy()]


def id_hashes(ids: pa.Array) -> np.ndarray:
    """An int64 for each id, for sampling only."""
    if ids.type == pa.int64() or not len(ids):
        return integers(ids).copy()
    _, offsets, text = ids.buffers()
    ends = np.frombuffer(offsets, np.int64, len(ids) + 1, 8 * ids.offset).copy()
    return _hash_texts(ends, np.frombuffer(text or b"", np.uint8).copy())


@jit
def _hash_texts(offsets: np.ndarray, text: np.ndarray) -> np.ndarray:
    hashes = np.empty(len(offsets) - 1, np.int64)
    for at in range(len(hashes)):
        value = 0
        for byte in text[offsets[at] : offsets[at + 1]]:
            value = (value ^ byte) * 0x100000001B3 + 1
        hashes[at] = mix(value, 0)
    return hashes


def split_ids(ids: pa.Array, splitters: list[Any]) -> Iterator[tuple[int, slice]]:
    """Each block that has some of these ascending ids, and where they are."""
    if ids.type == pa.int64():
        inner = np.searchsorted(integers(ids), np.array(splitters, np.int64)).tolist()
    else:
        inner = [bisect.bisect_left(ids, at, key=lambda text: text.as_py()) for at in splitters]
    cuts = [0, *inner, len(ids)]
    for block in range(len(cuts) - 1):
        if cuts[block] < cuts[block + 1]:
            yield block, slice(cuts[block], cuts[block + 1])
