"""Reading a result's tables whole, or in bounded memory however long they are."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from local_kernels.core.errors import InputError
from ncluster.frames import collect
from ncluster.storage.location import Location

_READERS = 4


def read_table(folder: Location) -> pa.Table:
    parts = []
    for file in _parts(folder):
        with _opened(file) as parquet:
            parts.append(parquet.read().replace_schema_metadata())
    return pa.concat_tables(parts)


def read_schema(folder: Location) -> pa.Schema:
    with _opened(_parts(folder)[0]) as parquet:
        return parquet.schema_arrow.remove_metadata()


def stream_rows(folder: Location, columns: list[str] | None = None) -> Iterator[pa.RecordBatch]:
    for file in _parts(folder):
        with _opened(file) as parquet:
            yield from parquet.iter_batches(columns=columns)


def find_rows(
    folder: Location, columns: list[str], keys: Sequence[Any], spark: Any = None
) -> dict[Any, dict[str, Any]]:
    """The rows whose first column, which has no repeats, holds one of `keys`; by key."""
    if not keys:
        return {}
    if spark is not None and not folder.is_local:
        frame = spark.read.parquet(folder.pattern).select(*columns)
        rows = collect(frame.where(frame[columns[0]].isin(list(keys)))).to_pylist()
    else:
        with ThreadPoolExecutor(_READERS) as pool:
            found = pool.map(partial(_search, columns=columns, keys=keys), _parts(folder))
            rows = [row for part in found for row in part]
    return {row[columns[0]]: row for row in rows}


def name_column(columns: Iterable[str]) -> str | None:
    """The membership's column that people know the nodes by, if the input had one."""
    lowered = {column.lower(): column for column in columns}
    return lowered.get("name") or lowered.get("label")


def _search(file: Location, columns: list[str], keys: Sequence[Any]) -> list[dict[str, Any]]:
    """Reads keys only where a row group's range allows one, and the rest only up to the last."""
    rows: list[dict[str, Any]] = []
    with _opened(file) as parquet:
        place = [column.path for column in parquet.schema].index(columns[0])
        kind = parquet.schema_arrow.field(columns[0]).type
        for group in range(parquet.num_row_groups):
            wanted = _within(keys, parquet.metadata.row_group(group).column(place).statistics)
            found = _matches(parquet, group, columns[:1], pa.array(wanted, kind))
            present = pa.array([row[columns[0]] for row in found], kind)
            rows += _matches(parquet, group, columns, present)
    return rows


def _matches(
    parquet: pq.ParquetFile, group: int, columns: list[str], keys: pa.Array
) -> list[dict[str, Any]]:
    import pyarrow.compute as pc

    rows: list[dict[str, Any]] = []
    batches = parquet.iter_batches(row_groups=[group], columns=columns, use_threads=False)
    while len(rows) < len(keys) and (batch := next(batches, None)) is not None:
        rows += batch.filter(pc.is_in(batch[columns[0]], keys)).to_pylist()
    return rows


def _within(keys: Sequence[Any], statistics: Any) -> list[Any]:
    if statistics is None or not statistics.has_min_max:
        return list(keys)
    least, most = statistics.min, statistics.max
    return [key for key in keys if least <= key <= most]


def _parts(folder: Location) -> list[Location]:
    parts = [
        file
        for file in folder.children()
        if file.name.endswith(".parquet") and not file.name.startswith((".", "_"))
    ]
    if not parts:
        raise InputError(f"{folder} holds no Parquet files")
    return parts


@contextlib.contextmanager
def _opened(file: Location) -> Iterator[pq.ParquetFile]:
    try:
        with file.open() as stream:
            yield pq.ParquetFile(stream, buffer_size=2**20, pre_buffer=False)
    except (pa.ArrowInvalid, OSError) as error:
        raise InputError(f"{file} is damaged: {error}") from None
