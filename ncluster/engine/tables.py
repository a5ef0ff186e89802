"""The Parquet files of a result's tables, as both engines write and count them."""

from collections.abc import Iterable

import pyarrow as pa
import pyarrow.parquet as pq

from ncluster.engine.faults import LostDataError
from ncluster.storage.location import Location

DRAFT_PREFIX = "_draft-"  # Parquet readers skip such a name


def part_name(number: int) -> str:
    return f"part-{number:05}.parquet"


def write_part(file: Location, schema: pa.Schema, tables: Iterable[pa.Table]) -> int:
    """Write tables one after another into a file. Returns their rows."""
    # Only text repeats enough to repay a dictionary.
    coded, rows = [name for name in schema.names if name == "role"], 0
    with file.create() as stream, pq.ParquetWriter(stream, schema, use_dictionary=coded) as writer:
        for table in tables:
            writer.write_table(table)
            rows += table.num_rows
    return rows


def keep_parts(folder: Location, parts: dict[int, tuple[str, int]]) -> int:
    """Give the drafts that receipts name, with their rows, their final names. Returns the rows."""
    drafts = {file.name for file in folder.children() if file.name.startswith(DRAFT_PREFIX)}
    kept = {name: part_name(number) for number, (name, _) in parts.items()}
    if missing := kept.keys() - drafts:
        raise LostDataError(
            f"{folder / min(missing)} is missing: it was removed, or another run took it over"
        )

    def settle(name: str) -> None:
        if name in kept:
            (folder / name).move(folder / kept[name])
        else:  # of a task that failed or ran twice
            (folder / name).remove()

    folder.each(settle, sorted(drafts))
    return confirm_rows(folder, sum(rows for _, rows in parts.values()))


def confirm_rows(folder: Location, written: int | None) -> int:
    """The rows that the driver finds in a data set, which must be those `written`, if known."""
    parts = [file for file in folder.children() if file.name.startswith("part-")]
    return check_written(folder, sum(folder.each(_count_rows, parts)), written)


def _count_rows(file: Location) -> int:
    try:
        with file.open() as stream:
            return int(pq.read_metadata(stream).num_rows)
    except pa.ArrowInvalid as error:
        raise LostDataError(f"{file} is not as it was written: {error}") from None


def check_written(folder: Location, found: int, written: int | None) -> int:
    if written not in (None, found):
        raise LostDataError(f"{folder} holds {found:,} of the {written:,} rows written to it")
    return found
