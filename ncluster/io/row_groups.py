"""One Parquet or ORC file: its footer, and the rows of its groups (in ORC, stripes)."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from local_kernels.core.errors import InputError
from ncluster.io.files import File


class Footer(NamedTuple):
    schema: pa.Schema
    groups: list[int]  # the rows of each part that can be read by itself


def read_footer(file: File, format: str) -> Footer:
    with _opened(file, format) as reader:
        if format == "orc":  # only the total is stated, so it is shared out evenly
            stripes = [(reader.nrows + at) // reader.nstripes for at in range(reader.nstripes)]
            return Footer(reader.schema.remove_metadata(), stripes)
        groups = [reader.metadata.row_group(at).num_rows for at in range(reader.num_row_groups)]
        return Footer(reader.schema_arrow.remove_metadata(), groups)


def read_groups(
    file: File, format: str, groups: list[int], columns: list[str]
) -> Iterator[pa.RecordBatch]:
    with _opened(file, format) as reader:
        for group in groups:  # one at a time, or all their pages would be fetched at once
            for batch in (_stripe if format == "orc" else _row_group)(reader, group, columns):
                batch.validate(full=True)
                yield batch


def _stripe(reader: Any, stripe: int, columns: list[str]) -> Iterator[pa.RecordBatch]:
    dotted = any("." in name for name in columns)  # ORC would take that for a path into a struct
    yield reader.read_stripe(stripe, None if dotted else columns)


def _row_group(reader: pq.ParquetFile, group: int, columns: list[str]) -> Iterator[pa.RecordBatch]:
    missing = reader.metadata.row_group(group).num_rows
    for batch in reader.iter_batches(2**20, [group], columns, use_threads=False):
        missing -= len(batch)
        yield batch
    if missing:
        raise OSError(f"row group {group} does not hold the rows that the footer states")


@contextlib.contextmanager
def _opened(file: File, format: str) -> Iterator[Any]:
    try:
        with file.location.open() as stream:
            if format == "orc":
                from pyarrow.orc import ORCFile

                yield ORCFile(stream)
            else:
                yield pq.ParquetFile(stream, page_checksum_verification=True)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"cannot read {file.location} as {'ORC' if format == 'orc' else 'Parquet'}; "
            f"is it truncated or damaged? ({' '.join(str(error).split())})"
        ) from None
