"""Node ids in their inner form: their order, their hashes, and which block each belongs in."""

import bisect
import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ncluster.arrays import holds_numbers, integers, to_arrow
from ncluster.blocks.keys import distinct
from ncluster.blocks.text_ids import hash_texts
from ncluster.blocks.text_index import index_texts
from ncluster.io.id_types import WIDE
from ncluster.io.id_types import inner_kind as inner_kind

_SIGN = np.int64(-(2**63))


def take_ids(ids: pa.Array, places: np.ndarray) -> pa.Array:
    return to_arrow(integers(ids)[places]) if ids.type == pa.int64() else ids.take(to_arrow(places))


def index_ids(parts: Sequence[pa.Array], kind: pa.DataType) -> tuple[pa.Array, np.ndarray]:
    """The ascending distinct ids, and the place among them of each given one."""
    inner = inner_kind(kind)
    if inner == pa.int64():
        ids, codes = distinct(np.empty(0, np.int64), *map(integers, parts))
        return to_arrow(ids), codes
    if inner == pa.uint64():  # with the top bit flipped, they have the same order as int64
        ids, codes = distinct(np.empty(0, np.int64), *(integers(part) ^ _SIGN for part in parts))
        return to_arrow((ids ^ _SIGN).view(np.uint64)), codes
    if inner != WIDE:
        return index_texts(parts, inner)
    with contextlib.suppress(pa.ArrowInvalid):  # most decimal ids are small
        small, codes = index_ids([part.cast(pa.int64()) for part in parts], pa.int64())
        return small.cast(WIDE), codes
    import pyarrow.compute as pc

    coded = pa.chunked_array(parts, inner).combine_chunks().dictionary_encode()
    order = pc.sort_indices(coded.dictionary).to_numpy()
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order))
    return coded.dictionary.take(order), ranks[coded.indices.to_numpy()]


def id_hashes(ids: pa.Array) -> np.ndarray:
    """An int64 for each id, for sampling only. A number that fits is its own hash."""
    if ids.type == WIDE and len(ids):
        return np.frombuffer(ids.buffers()[1], np.int64, 2 * len(ids), 16 * ids.offset)[::2].copy()
    return integers(ids).copy() if holds_numbers(ids.type) or not len(ids) else hash_texts(ids)


def split_ids(ids: pa.Array, splitters: list[Any]) -> Iterator[tuple[int, slice]]:
    """Each block that has some of these ascending ids, and where they are."""
    if ids.type == pa.int64():
        inner = np.searchsorted(integers(ids), np.array(splitters, np.int64)).tolist()
    else:
        inner = [bisect.bisect_left(ids, at, key=_value) for at in splitters]
    cuts = [0, *inner, len(ids)]
    for block in range(len(cuts) - 1):
        if cuts[block] < cuts[block + 1]:
            yield block, slice(cuts[block], cuts[block + 1])


def _value(cell: pa.Scalar) -> Any:
    return cell.as_py()


def blank_id(kind: pa.DataType) -> Any:
    """Some id of this kind: the splitter of a graph without edges."""
    return {pa.large_string(): "", pa.large_binary(): b""}.get(inner_kind(kind), 0)
