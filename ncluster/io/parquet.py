"""Parquet files as a table."""

import contextlib
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from local_kernels.errors import InputError
from ncluster.engine.base import Piece
from ncluster.io.files import File, fingerprint
from ncluster.io.location import Location
from ncluster.io.table import Table, rows_per_piece, select_exactly


@contextlib.contextmanager
def _opened(location: Location) -> Iterator[pq.ParquetFile]:
    try:
        with location.open() as stream:
            yield pq.ParquetFile(stream)
    except (pa.ArrowInvalid, OSError) as error:
        raise InputError(
            f"cannot read {location} as Parquet; is it truncated or damaged? ({error})"
        ) from None


class ParquetTable(Table):
    def __init__(self, files: list[File]) -> None:
        self.files = [file.location for file in files]
        self.fingerprint = fingerprint(files)
        self.groups: list[tuple[Location, int, int]] = []  # file, row group, rows
        for location in self.files:
            with _opened(location) as file:
                schema, footer = file.schema_arrow.remove_metadata(), file.metadata
            if location is self.files[0]:
                self.schema = schema
            elif (schema.names, schema.types) != (self.schema.names, self.schema.types):
                raise InputError(f"{location} and {self.files[0]} have different columns")
            for group in range(footer.num_row_groups):
                self.groups.append((location, group, footer.row_group(group).num_rows))
        self.rows = sum(rows for _, _, rows in self.groups)

    def pieces(self, columns: list[str]) -> Sequence[Piece]:
        share, seen = rows_per_piece(self.rows or 0), 0
        pieces: dict[int, list[tuple[Location, int]]] = {}
        for location, group, rows in self.groups:
            pieces.setdefault((seen + rows // 2) // share, []).append((location, group))
            seen += rows
        return [partial(_read_groups, groups, columns) for groups in pieces.values()]

    def frame(self, spark: Any, columns: list[str]) -> Any:
        return select_exactly(spark.read.parquet(*(file.pattern for file in self.files)), columns)


def _read_groups(
    groups: list[tuple[Location, int]], columns: list[str]
) -> Iterator[pa.RecordBatch]:
    for location, group in groups:
        with _opened(location) as file:
            yield from file.iter_batches(2**20, [group], columns, use_threads=False)
