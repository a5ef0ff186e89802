"""The Parquet files of a result's tables, as both engines write and count them."""

from collections.abc import Iterable

import pyarrow as pa
import pyarrow.parquet as pq

from ncluster.engine.faults import LostDataError
from ncluster.storage.location import Location


def part_name(number: int) -> str:
    return f"part-{number:05}.parquet"


def write_part(file: Location, schema: pa.Schema, tables: Iterable[pa.Table]) -> int:
    """Write tables one after another into a file. Returns their rows."""
    # Only text repeats enough to repay a dictionary.
    coded, rows = [name for name in schema.names if name == "role"], 0
    with pq.ParquetWriter(file.path, schema, file.filesystem, use_dictionary=coded) as writer:
        for table in tables:
            writer.write_table(table)
            rows += table.num_rows
    return rows


def confirm_rows(folder: Location, written: int | None) -> int:
    """The rows that the driver finds in a data set, which must be those `written`, if known."""
    rows = 0
    for file in folder.children():
        if file.name.startswith("part-"):
            try:
                with file.open() as stream:
                    rows += pq.read_metadata(stream).num_rows
            except pa.ArrowInvalid as error:
                raise LostDataError(f"{file} is not as it was written: {error}") from None
    return check_written(folder, rows, written)


def check_written(folder: Location, found: int, written: int | None) -> int:
    if written not in (None, found):
        raise LostDataError(f"{folder} holds {found:,} of the {written:,} rows written to it")
    return found
