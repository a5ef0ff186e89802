"""Ids that are text or bytes: their order and their hashes. `text_index` finds the distinct ones.

Ids are sorted by eight of their bytes as integers, and only ties by their text.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.casts import uint64
from local_kernels.core.hashing import mix
from local_kernels.core.indexing import look_up
from local_kernels.core.jit import jit
from local_kernels.core.prefetch import prefetch

WORD = 8  # bytes
AHEAD = 16  # rows between asking for memory and reading it


class Texts(NamedTuple):
    offsets: np.ndarray
    data: np.ndarray
    words: np.ndarray  # the int64 that starts at each byte


def texts_of(ids: pa.Array) -> Texts:
    """Always of the same array types, so that each function is compiled once."""
    _, offsets, text = ids.buffers()
    ends = np.frombuffer(offsets or bytes(8), np.int64, len(ids) + 1, 8 * ids.offset)
    data = np.frombuffer(text or b"", np.uint8)
    data = np.append(data, np.zeros(2 * WORD, np.uint8)) if len(data) < 2 * WORD else data
    texts = Texts(ends, data, _words_of(data))
    for array in texts:
        array.flags.writeable = False
    return texts


def _words_of(data: np.ndarray) -> np.ndarray:
    return np.ndarray(len(data) - WORD + 1, np.int64, data, strides=(1,))


def take_texts(ids: pa.Array, places: np.ndarray) -> pa.Array:
    """`ids.take(places)`, twice as fast for scattered places. A null gives the bytes under it."""
    texts, offsets = texts_of(ids), np.zeros(len(places) + 1, np.int64)
    starts = texts.offsets.take(places)
    np.cumsum(texts.offsets[1:].take(places) - starts, out=offsets[1:])
    data = np.zeros(offsets[-1] + 2 * WORD, np.uint8)
    _copy(texts, starts, Texts(offsets, data, _words_of(data)))
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data[: offsets[-1]])]
    return pa.Array.from_buffers(ids.type, len(places), buffers)


@jit(allocates=False)
def _copy(texts: Texts, starts: np.ndarray, copies: Texts) -> None:
    for row in range(len(starts)):
        if row + AHEAD < len(starts):
            prefetch(texts.data, starts[row + AHEAD])
            prefetch(texts.data, starts[row + AHEAD] + 4 * WORD)
        source, at, stop = starts[row], copies.offsets[row], copies.offsets[row + 1]
        while at + WORD <= stop:
            copies.words[uint64(at)] = texts.words[uint64(source)]
            source, at = source + WORD, at + WORD
        while at < stop:
            copies.data[uint64(at)] = texts.data[uint64(source)]
            source, at = source + 1, at + 1


def rank_texts(ids: pa.Array, codes: np.ndarray) -> pa.Array:
    """These distinct ids in order. The codes, which are places among them, are changed to match."""
    order = _sorted_order(ids)
    ranks = np.empty(len(ids), np.int32)
    ranks[order] = np.arange(len(ids), dtype=np.int32)
    look_up(codes, 0, ranks, codes)
    return take_texts(ids, order)


def _sorted_order(ids: pa.Array) -> np.ndarray:
    keys = _sort_keys(texts_of(ids)) if len(ids) else np.empty(0, np.uint64)
    order = np.argsort(keys)
    keys = keys[order]
    if len(equal := np.flatnonzero(keys[1:] == keys[:-1])):
        import pyarrow.compute as pc

        tied = np.zeros(len(keys), np.bool_)
        tied[equal] = tied[equal + 1] = True
        rows = order[tied]
        order[tied] = rows[pc.sort_indices(take_texts(ids, rows)).to_numpy()]
    return order


@jit
def _sort_keys(texts: Texts) -> np.ndarray:
    """Each id's first eight bytes after those that all of them start with."""
    keys = np.zeros(len(texts.offsets) - 1, np.uint64)
    first, shared = texts.offsets[0], texts.offsets[1] - texts.offsets[0]
    for row in range(len(keys)):
        start, at = texts.offsets[row], 0
        shared = min(shared, texts.offsets[row + 1] - start)
        while at < shared and texts.data[start + at] == texts.data[first + at]:
            at += 1
        shared = at
    for row in range(len(keys)):
        for at in range(texts.offsets[row] + shared, texts.offsets[row] + shared + WORD):
            byte = texts.data[at] if at < texts.offsets[row + 1] else 0
            keys[row] = keys[row] << np.uint64(8) | np.uint64(byte)
    return keys


def hash_texts(ids: pa.Array, read_as: np.ndarray | None = None) -> np.ndarray:
    """An int64 for each id. `read_as` replaces each value of a byte, or skips it with -1."""
    return _hash_bytes(texts_of(ids), np.arange(256) if read_as is None else read_as)


@jit
def _hash_bytes(texts: Texts, read_as: np.ndarray) -> np.ndarray:
    hashes = np.empty(len(texts.offsets) - 1, np.int64)
    for row in range(len(hashes)):
        value = 0
        for at in range(texts.offsets[row], texts.offsets[row + 1]):
            byte = read_as[texts.data[np.uint64(at)]]
            if byte >= 0:
                value = (value ^ byte) * 0x100000001B3 + 1
        hashes[row] = mix(value, 0)
    return hashes
