"""Ids that are text or bytes: finding the distinct ones, in order, at close to integers' speed.

Each id is hashed a word at a time, and the hashes are numbered as integers are. Another pass copies
each distinct id once and compares every other with its copy, so a collision cannot merge two. The
distinct ids are then sorted by eight bytes as integers, and only ties by their text.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.casts import int64
from local_kernels.core.hashing import mix
from local_kernels.core.indexing import look_up
from local_kernels.core.jit import jit
from ncluster.arrays import to_arrow
from ncluster.blocks.keys import distinct

_WORD = 8
_BATCH = 256  # ids whose copies are looked for together, so that their cache misses overlap


class Texts(NamedTuple):
    offsets: np.ndarray
    data: np.ndarray
    words: np.ndarray  # the int64 that starts at each byte


def _texts(offsets: np.ndarray, data: np.ndarray) -> Texts:
    """Always of the same array types, so that each function is compiled once."""
    data = np.append(data, np.zeros(2 * _WORD, np.uint8)) if len(data) < 2 * _WORD else data
    texts = Texts(offsets[:], data[:], np.ndarray(len(data) - 7, np.int64, data, strides=(1,)))
    for array in texts:
        array.flags.writeable = False
    return texts


def _texts_of(ids: pa.Array) -> Texts:
    _, offsets, data = ids.buffers()
    ends = np.frombuffer(offsets, np.int64, len(ids) + 1, 8 * ids.offset)
    return _texts(ends, np.frombuffer(data or b"", np.uint8))


def index_texts(parts: Sequence[pa.Array], kind: pa.DataType) -> tuple[pa.Array, np.ndarray] | None:
    """As `index_ids`, for large strings or binaries. None if two ids share a 64-bit hash."""
    given = [_texts_of(part) for part in parts if len(part)]
    hashes, codes = distinct(np.empty(0, np.int64), *map(_hash_words, given))
    coded = np.split(codes, np.cumsum([len(texts.offsets) - 1 for texts in given])[:-1])
    offsets = np.zeros(len(hashes) + 1, np.int64)
    for texts, part in zip(given, coded, strict=False):
        _note_lengths(texts, part, offsets[1:])
    np.cumsum(offsets, out=offsets)
    data, copied = np.zeros(offsets[-1] + 2 * _WORD, np.uint8), np.zeros(len(hashes), np.bool_)
    copies = _texts(offsets, data)
    for texts, part in zip(given, coded, strict=False):
        _copy_new(texts, part, offsets, data, copied)
        if not _all_equal(texts, part, copies, np.empty(_BATCH, np.int64)):
            return None
    ids = pa.Array.from_buffers(kind, len(hashes), [None, *map(pa.py_buffer, (offsets, data))])
    order = _sorted_order(ids, copies)
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order), dtype=np.int32)
    look_up(codes, 0, ranks, codes)
    return ids.take(to_arrow(order)), codes


def _sorted_order(ids: pa.Array, texts: Texts) -> np.ndarray:
    import pyarrow.compute as pc

    keys = _sort_keys(texts)
    order = np.argsort(keys)
    keys = keys[order]
    equal = np.flatnonzero(keys[1:] == keys[:-1])
    tied = np.zeros(len(keys), np.bool_)
    tied[equal] = tied[equal + 1] = True
    rows = order[tied]
    order[tied] = rows[pc.sort_indices(ids.take(to_arrow(rows))).to_numpy()]
    return order


@jit(allocates=False)
def _word(texts: Texts, start: int, length: int, at: int) -> int:
    """The id's bytes from `at` on, as one number. The last word overlaps the one before it."""
    if length >= _WORD:
        return texts.words[np.uint64(start + min(at, length - _WORD))]
    word = 0
    for place in range(start, start + length):
        word = word << 8 | texts.data[place]
    return word


@jit
def _hash_words(texts: Texts) -> np.ndarray:
    hashes = np.empty(len(texts.offsets) - 1, np.int64)
    for row in range(len(hashes)):
        start = texts.offsets[row]
        length = texts.offsets[row + 1] - start
        bits = np.uint64(length) * np.uint64(0xD6E8FEB86659FD93)
        for at in range(0, length, _WORD):
            bits ^= np.uint64(_word(texts, start, length, at))
            bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
            bits = (bits ^ (bits >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
        hashes[row] = int64(bits)
    return hashes


@jit(allocates=False)
def _note_lengths(texts: Texts, codes: np.ndarray, lengths: np.ndarray) -> None:
    for row in range(len(codes)):
        lengths[np.uint32(codes[row])] = texts.offsets[row + 1] - texts.offsets[row]


@jit(allocates=False)
def _copy_new(
    texts: Texts, codes: np.ndarray, offsets: np.ndarray, data: np.ndarray, copied: np.ndarray
) -> None:
    for row in range(len(codes)):
        code = np.uint32(codes[row])
        if not copied[code]:
            copied[code] = True
            source, target = texts.offsets[row], offsets[code]
            for at in range(min(texts.offsets[row + 1] - source, offsets[code + 1] - target)):
                data[np.uint64(target + at)] = texts.data[np.uint64(source + at)]


@jit(allocates=False)
def _all_equal(texts: Texts, codes: np.ndarray, copies: Texts, starts: np.ndarray) -> bool:
    """`starts` is room for a batch. Its copies' first and last bytes are compared first."""
    difference = 0
    for first in range(0, len(codes), len(starts)):
        rows = range(first, min(first + len(starts), len(codes)))
        for row in rows:
            code = np.uint32(codes[row])
            starts[row - first] = copies.offsets[code]
            length = copies.offsets[code + 1] - copies.offsets[code]
            difference |= length ^ (texts.offsets[row + 1] - texts.offsets[row])
        if difference:
            return False
        for row in rows:
            start, copy = np.uint64(texts.offsets[row]), np.uint64(starts[row - first])
            if texts.offsets[row + 1] > texts.offsets[row]:
                last = np.uint64(texts.offsets[row + 1] - texts.offsets[row] - 1)
                difference |= texts.data[start] ^ copies.data[copy]
                difference |= texts.data[start + last] ^ copies.data[copy + last]
        for row in rows:
            start, copy = texts.offsets[row], starts[row - first]
            length = texts.offsets[row + 1] - start
            for at in range(0, length, _WORD):
                difference |= _word(texts, start, length, at) ^ _word(copies, copy, length, at)
    return not difference


@jit
def _sort_keys(texts: Texts) -> np.ndarray:
    """Each id's first eight bytes after those that all of them start with."""
    keys = np.zeros(len(texts.offsets) - 1, np.uint64)
    shared = texts.offsets[min(1, len(keys))]
    for row in range(len(keys)):
        start, at = texts.offsets[row], 0
        shared = min(shared, texts.offsets[row + 1] - start)
        while at < shared and texts.data[start + at] == texts.data[at]:
            at += 1
        shared = at
    for row in range(len(keys)):
        for at in range(texts.offsets[row] + shared, texts.offsets[row] + shared + _WORD):
            byte = texts.data[at] if at < texts.offsets[row + 1] else 0
            keys[row] = keys[row] << np.uint64(8) | np.uint64(byte)
    return keys


def hash_texts(ids: pa.Array, read_as: np.ndarray | None = None) -> np.ndarray:
    """An int64 for each id. `read_as` replaces each value of a byte, or skips it with -1."""
    return _hash_bytes(_texts_of(ids), np.arange(256) if read_as is None else read_as)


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
