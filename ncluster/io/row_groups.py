"""One Parquet or ORC file: its footer, and the rows of its groups (in ORC, stripes)."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from local_kernels.core.errors import InputError
from ncluster.arrays import holds_text, unpacked
from ncluster.engine.faults import raise_if_passing
from ncluster.io.files import File


class Footer(NamedTuple):
    schema: pa.Schema
    groups: list[int]  # the rows of each part that can be read by itself
    codecs: frozenset[str] = frozenset()


class Part(NamedTuple):
    file: File
    footer: Footer
    groups: list[int]  # which of the footer's


def read_footer(file: File, format: str) -> Footer:
    with _opened(file, format) as reader:
        if format == "orc":  # only the total is stated, so it is shared out evenly
            stripes = [(reader.nrows + at) // reader.nstripes for at in range(reader.nstripes)]
            return Footer(reader.schema.remove_metadata(), stripes)
        groups = [reader.metadata.row_group(at) for at in range(reader.num_row_groups)]
        pages = [group.column(at) for group in groups[:1] for at in range(group.num_columns)]
        codecs = frozenset(page.compression for page in pages)
        return Footer(reader.schema_arrow.remove_metadata(), [g.num_rows for g in groups], codecs)


def read_part(
    part: Part, format: str, schema: pa.Schema, content: pa.Buffer | None = None
) -> Iterator[pa.Table]:
    """Its rows, with these columns. `content` is the whole file, if that has been fetched."""
    names = part.footer.schema.names
    stored = [name for name in schema.names if name in names] or names[:1]
    with _opened(part.file, format, content) as reader:
        for group in part.groups:  # one at a time, or all their pages would be fetched at once
            for batch in (_stripe if format == "orc" else _row_group)(reader, group, stored):
                batch.validate(full=True)
                yield pa.table({field.name: _column(batch, part.file, field) for field in schema})


def _column(batch: pa.RecordBatch, file: File, field: pa.Field) -> pa.Array:
    if field.name not in batch.schema.names:
        value = pa.scalar(dict(file.partition)[field.name], pa.string())
        return pa.repeat(value.cast(field.type), len(batch))
    column = unpacked(batch[field.name])
    return column if column.type == field.type else column.cast(field.type, safe=False)


def _stripe(reader: Any, stripe: int, columns: list[str]) -> Iterator[pa.RecordBatch]:
    dotted = any("." in name for name in columns)  # ORC would take that for a path into a struct
    yield reader.read_stripe(stripe, None if dotted else columns)


def _row_group(reader: pq.ParquetFile, group: int, columns: list[str]) -> Iterator[pa.RecordBatch]:
    missing = reader.metadata.row_group(group).num_rows
    # A batch of text is used and freed while it is in the cache. Numbers are kept until later.
    texts = any(holds_text(field.type) for field in reader.schema_arrow if field.name in columns)
    rows = 2**16 if texts else 2**20
    for batch in reader.iter_batches(rows, [group], columns, use_threads=False):
        missing -= len(batch)
        yield batch
    if missing:
        raise OSError(f"row group {group} does not hold the rows that the footer states")


@contextlib.contextmanager
def _opened(file: File, format: str, content: pa.Buffer | None = None) -> Iterator[Any]:
    try:
        with file.location.open() if content is None else pa.BufferReader(content) as stream:
            if format == "orc":
                from pyarrow.orc import ORCFile

                yield ORCFile(stream)
            else:
                # A local file is read a page or so at a time, and any other in few requests.
                streamed = content is None and file.location.is_local
                reads = {"pre_buffer": False, "buffer_size": 2**18} if streamed else {}
                yield pq.ParquetFile(stream, page_checksum_verification=True, **reads)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise_if_passing(error, file.location)
        raise InputError(
            f"cannot read {file.location} as {'ORC' if format == 'orc' else 'Parquet'}; "
            f"is it truncated or damaged? ({' '.join(str(error).split())})"
        ) from None
