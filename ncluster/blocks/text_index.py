"""Finding the distinct ids among ids that are text or bytes. Time O(their bytes).

A hash table leads to a record of each distinct id. A look-up thus costs two cache misses, one for
the table's cell and one for the record, and both are asked for some rows ahead.

A record is a run of int64: code << 32 | length, the id's last eight bytes, and then its others.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from local_kernels.core.casts import int64, uint64
from local_kernels.core.jit import jit
from local_kernels.core.prefetch import prefetch
from ncluster.blocks.text_ids import AHEAD, WORD, Texts, rank_texts, take_texts, texts_of

_SLICE = 2**16  # rows between checks that the table has room
# A cell of the table is 0, or a hash of _HASH_BITS above the place of a record.
_HASH_BITS, _PLACE_BITS = 27, 36
_PLACE = 2**_PLACE_BITS - 1


def index_texts(parts: Sequence[pa.Array], kind: pa.DataType) -> tuple[pa.Array, np.ndarray]:
    """As `index_ids`, for large strings or binaries."""
    index = TextIndex(kind)
    codes = index.codes(parts)
    return rank_texts(index.take_ids(), codes), codes


class TextIndex:
    """Gives large strings or binaries codes in order of first sight.

    A null is coded as the bytes that lie under it.
    """

    def __init__(self, kind: pa.DataType) -> None:
        self._table, self._records = np.zeros(2, np.int64), np.zeros(1, np.int64)
        self._count, self._used = 0, 1
        self._firsts = [pa.nulls(0, kind)]

    def codes(self, parts: Sequence[pa.Array]) -> np.ndarray:
        codes, done = np.empty(sum(map(len, parts)), np.int32), 0
        for part in parts:
            for start in range(0, len(part), _SLICE):
                rows = part.slice(start, _SLICE)
                self._add(rows, codes[done : done + len(rows)])
                done += len(rows)
        return codes

    def take_ids(self) -> pa.Array:
        """The id of each code, once: the index is freed."""
        del self._table, self._records
        firsts, self._firsts = self._firsts, []
        return pa.concat_arrays(firsts)

    def _add(self, rows: pa.Array, codes: np.ndarray) -> None:
        texts, most = texts_of(rows), self._count + len(rows)
        if len(self._table) < 2 * most:
            old, self._table = self._table, np.zeros(2 ** (3 * most).bit_length(), np.int64)
            _move_entries(old.compress(old != 0), self._table)
        needed = self._used + 2 * len(rows) + int(texts.offsets[-1] - texts.offsets[0]) // WORD
        if len(self._records) < needed:
            old, self._records = self._records, np.empty(3 * needed, np.int64)
            self._records[: self._used] = old[: self._used]
        new = np.empty(len(rows), np.int32)
        found, self._used = _intern(
            texts, self._table, self._records, self._count, self._used, codes, new
        )
        self._firsts.append(take_texts(rows, new[:found]))
        self._count += found


@jit(allocates=False)
def _move_entries(entries: np.ndarray, table: np.ndarray) -> None:
    for entry in entries:
        cell = _first_cell(table, entry >> _PLACE_BITS)
        while table[cell]:
            cell = _next_cell(table, cell)
        table[cell] = entry


@jit(allocates=False)
def _intern(
    texts: Texts,
    table: np.ndarray,
    records: np.ndarray,
    count: int,
    used: int,
    codes: np.ndarray,
    new: np.ndarray,
) -> tuple[int, int]:
    """Fill `codes`, and list the rows that are `new`. Returns their number, and `used` afterwards.

    Each row passes three stages, AHEAD rows apart. Until the last, its code holds its hash.
    """
    found, rows = 0, len(codes)
    for row in range(-2 * AHEAD, rows):
        hashing, locating = row + 2 * AHEAD, row + AHEAD
        if hashing < rows:
            hashed = _hash(texts, hashing)
            codes[uint64(hashing)] = hashed
            prefetch(table, _first_cell(table, hashed))
        if locating >= 0 and locating < rows:
            hashed = int64(codes[uint64(locating)])
            place = table[_probe(table, _first_cell(table, hashed), hashed)] & _PLACE
            prefetch(records, place)
            prefetch(records, place + _word_count(texts, locating))
        if row < 0:
            continue
        hashed = int64(codes[uint64(row)])
        cell = _probe(table, _first_cell(table, hashed), hashed)
        while table[cell] and not _is_record_of(records, table[cell] & _PLACE, texts, row):
            cell = _probe(table, _next_cell(table, cell), hashed)
        if not table[cell]:
            table[cell], new[found] = hashed << _PLACE_BITS | used, row
            used = _write_record(records, used, texts, row, count + found)
            found += 1
        codes[uint64(row)] = records[uint64(table[cell] & _PLACE)] >> 32
    return found, used


@jit(allocates=False)
def _first_cell(table: np.ndarray, hashed: int) -> int:
    return uint64(hashed * len(table) >> _HASH_BITS)


@jit(allocates=False)
def _next_cell(table: np.ndarray, cell: int) -> int:
    return uint64((int64(cell) + 1) & (len(table) - 1))


@jit(allocates=False)
def _probe(table: np.ndarray, cell: int, hashed: int) -> int:
    """The first cell from this one on that is empty or has this hash."""
    while table[cell] >> _PLACE_BITS != hashed and table[cell]:
        cell = _next_cell(table, cell)
    return cell


@jit(allocates=False)
def _span(texts: Texts, row: int) -> tuple[int, int]:
    return texts.offsets[uint64(row)], texts.offsets[uint64(row + 1)]


@jit(allocates=False)
def _word_count(texts: Texts, row: int) -> int:
    start, stop = _span(texts, row)
    return (stop - start + WORD - 1) // WORD


@jit(allocates=False)
def _last_word(texts: Texts, start: int, stop: int) -> int:
    """It overlaps the word before it, if there is one."""
    if stop - start >= WORD:
        return texts.words[uint64(stop - WORD)]
    word = 0
    while start < stop:
        word, start = word << 8 | texts.data[uint64(start)], start + 1
    return word


@jit(allocates=False)
def _stirred(bits: np.uint64, word: int) -> np.uint64:
    return (bits ^ (bits >> uint64(29)) ^ uint64(word)) * uint64(0x9E3779B97F4A7C15)


@jit(allocates=False)
def _hash(texts: Texts, row: int) -> int:
    start, stop = _span(texts, row)
    bits = _stirred(uint64(stop - start), _last_word(texts, start, stop))
    while start < stop - WORD:
        bits, start = _stirred(bits, texts.words[uint64(start)]), start + WORD
    return int64(_stirred(bits, 0) >> uint64(64 - _HASH_BITS))


@jit(allocates=False)
def _is_record_of(records: np.ndarray, place: int, texts: Texts, row: int) -> bool:
    start, stop = _span(texts, row)
    if np.int32(records[uint64(place)]) != stop - start:
        return False
    difference, place = records[uint64(place + 1)] ^ _last_word(texts, start, stop), place + 2
    while start < stop - WORD and not difference:
        difference = records[uint64(place)] ^ texts.words[uint64(start)]
        place, start = place + 1, start + WORD
    return difference == 0


@jit(allocates=False)
def _write_record(records: np.ndarray, place: int, texts: Texts, row: int, code: int) -> int:
    """Returns where the record ends."""
    start, stop = _span(texts, row)
    records[place], records[place + 1] = code << 32 | stop - start, _last_word(texts, start, stop)
    place += 2
    while start < stop - WORD:
        records[place] = texts.words[start]
        place, start = place + 1, start + WORD
    return place
