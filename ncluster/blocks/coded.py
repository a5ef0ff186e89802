"""Edge rows whose text ids are replaced by codes as they are read.

A batch is coded while it is in the cache and then freed, so a chunk never holds its rows' text.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from ncluster.arrays import integers, to_arrow
from ncluster.blocks.keys import distinct
from ncluster.blocks.text_ids import rank_texts
from ncluster.blocks.text_index import TextIndex
from ncluster.engine import base
from ncluster.io.id_types import as_ids

# Readers unpack dictionaries, so only `coded_chunks` gives this type.
_CODED = pa.dictionary(pa.int32(), pa.large_string())
_ENDS = ("src", "dst")


def coded_chunks(split: base.Split) -> Iterator[pa.Table]:
    """A split's rows in the engine's chunks. Both ends of a chunk share one dictionary."""
    index, held, room = TextIndex(pa.large_string()), [], base.CHUNK_ROWS
    for batch in split():
        rest = pa.table(batch)
        while len(rest):
            held.append(_coded(rest.slice(0, room), index))
            rest, room = rest.slice(len(held[-1])), room - len(held[-1])
            if not room:
                yield _with_dictionary(held, index.take_ids())
                index, held, room = TextIndex(pa.large_string()), [], base.CHUNK_ROWS
    if held:
        yield _with_dictionary(held, index.take_ids())


def _coded(rows: pa.Table, index: TextIndex) -> pa.Table:
    for end in _ENDS:
        ids = as_ids(rows[end], pa.string())
        codes = index.codes(ids.chunks)
        valid = ids.is_valid().to_numpy() if ids.null_count else None
        rows = rows.set_column(rows.column_names.index(end), end, to_arrow(codes, valid))
    return rows


def _with_dictionary(held: list[pa.Table], ids: pa.Array) -> pa.Table:
    rows = pa.concat_tables(held)
    for end in _ENDS:
        parts = [pa.DictionaryArray.from_arrays(part, ids, safe=False) for part in rows[end].chunks]
        rows = rows.set_column(rows.column_names.index(end), end, pa.chunked_array(parts))
    return rows


def ends_of(
    rows: pa.Table, kind: pa.DataType
) -> tuple[pa.ChunkedArray, pa.ChunkedArray, pa.Array | None]:
    """The two ends in their inner form and None, or else their codes and the dictionary."""
    if rows["src"].type != _CODED:
        return as_ids(rows["src"], kind), as_ids(rows["dst"], kind), None
    tails, heads = (pa.chunked_array([part.indices for part in rows[end].chunks]) for end in _ENDS)
    return tails, heads, rows["src"].chunk(0).dictionary


def index_codes(
    parts: Sequence[pa.Array], ids: pa.Array, all_used: bool
) -> tuple[pa.Array, np.ndarray]:
    """As `index_ids`, for codes of these ids."""
    views = (integers(part, np.int32) for part in parts)
    codes = np.concatenate([np.empty(0, np.int32), *views])
    if not all_used:
        used, codes = distinct(codes)
        ids = ids.take(to_arrow(used))
    return rank_texts(ids, codes), codes
