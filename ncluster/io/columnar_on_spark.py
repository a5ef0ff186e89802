"""Parquet and ORC files as a DataFrame: by Spark's reader, or by ours in its tasks."""

from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from itertools import count
from typing import Any

import pyarrow as pa
from pyarrow import fs
from pyspark.sql.functions import col
from pyspark.sql.pandas.types import from_arrow_schema

from local_kernels.core.errors import LimitError
from ncluster.arrays import for_spark, holds_bytes, value_type
from ncluster.frames import spark_version
from ncluster.io.access import STRICT
from ncluster.io.files import File
from ncluster.io.row_groups import Part, read_part
from ncluster.io.streams import MAX_WHOLE_BYTES
from ncluster.io.table import select_exactly
from ncluster.storage.location import Location


def why_not_native(parts: list[Part], schema: pa.Schema) -> str:
    """Why Spark's own reader would fail on these columns, or give other values; or nothing."""
    for file, footer, _ in parts:
        names = [name.lower() for name in (*footer.schema.names, *dict(file.partition))]
        values = [dict(file.partition).get(name) for name in schema.names]
        if footer.codecs & {"BROTLI", "LZO"}:
            return f"Spark has no codec for {min(footer.codecs & {'BROTLI', 'LZO'}).title()}"
        if any(names.count(name.lower()) > 1 for name in schema.names):
            return "Spark cannot tell its columns' names apart"
        if any(_foreign(column.type) for column in footer.schema if column.name in schema.names):
            return "Spark cannot read its columns' types"
        # Spark takes each escaped byte for a character.
        escaped = "%" in file.location.path and not "".join(filter(None, values)).isascii()
        if escaped or "" in values:
            return "Spark would misread its folders' names"
    return ""


def _foreign(kind: pa.DataType) -> bool:
    kind = value_type(kind)
    if kind in (pa.uint8(), pa.uint16()):
        return spark_version() < 4  # which cannot widen them while it reads
    fixed = holds_bytes(kind) and kind not in (pa.binary(), pa.large_binary())  # perhaps a UUID
    return fixed or kind in (pa.null(), pa.float16()) or getattr(kind, "precision", 0) > 38


def native_frame(spark: Any, parts: list[Part], format: str, schema: pa.Schema) -> Any:
    """One scan for each set of files that store these columns alike."""
    alike: dict[tuple[str | None, pa.Schema], list[File]] = {}
    for file, footer, _ in parts:
        types = {column.name: column.type for column in footer.schema}
        base = None if types.keys() >= set(schema.names) else _base_of(file)
        stored = (pa.field(name, types.get(name, pa.string())) for name in schema.names)
        alike.setdefault((base, pa.schema(map(for_spark, stored))), []).append(file)
    wanted = from_arrow_schema(pa.schema(map(for_spark, schema)))
    frames = []
    for (base, stored_schema), files in alike.items():
        options = STRICT | {"parquet.page.verify-checksum.enabled": "true"}
        options |= {"basePath": base} if base else {"recursiveFileLookup": "true"}
        reader = spark.read.format(format).schema(from_arrow_schema(stored_schema))
        frame = reader.options(**options).load([file.location.pattern for file in files])
        frame = select_exactly(frame, schema.names).toDF(*_numbered(schema))
        casts = (col(f"c{at}").cast(column.dataType) for at, column in enumerate(wanted))
        frames.append(frame.select(*casts))
    return reduce(lambda first, second: first.union(second), frames).toDF(*schema.names)


def _base_of(file: File) -> str:
    folder = file.location.parent
    for _ in file.partition:
        folder = folder.parent
    return folder.uri


def _numbered(schema: pa.Schema) -> list[str]:
    return [f"c{at}" for at in range(len(schema))]


def frame_from_disk(spark: Any, splits: list[list[Part]], format: str, schema: pa.Schema) -> Any:
    """Each task opens its split's files, which lie on a disk that the executors share."""

    def read(batch: pa.RecordBatch) -> Iterator[pa.Table]:
        for at in batch["id"].to_pylist():
            for part in splits[at]:
                yield from read_part(part, format, schema)

    return _map_rows(spark.range(0, len(splits), 1, max(len(splits), 1)), read, schema)


def frame_from_bytes(
    spark: Any, parts: list[Part], format: str, schema: pa.Schema, reason: str
) -> Any:
    """Spark fetches each file whole, from a file system that only it can reach."""
    if large := [part.file for part in parts if part.file.size > MAX_WHOLE_BYTES]:
        raise LimitError(
            f"a task would have to hold all of {large[0].location}, as {reason}, and the limit for "
            f"that is {MAX_WHOLE_BYTES // 2**20} MiB. Write smaller files, or use --engine local"
        )
    # Spark spells paths its own way, so a file is known by its last names: enough to be unique.
    paths = [part.file.location.path.split("/") for part in parts]
    depth = next(n for n in count(1) if len({tuple(path[-n:]) for path in paths}) == len(paths))
    known = {
        tuple(path[-depth:]): part._replace(file=_detached(part.file))
        for path, part in zip(paths, parts, strict=True)
    }

    def read(batch: pa.RecordBatch) -> Iterator[pa.Table]:
        for path, content in zip(batch["path"].to_pylist(), batch["content"], strict=True):
            part = known[tuple(path.split("/")[-depth:])]
            yield from read_part(part, format, schema, content.as_buffer())

    reader = spark.read.format("binaryFile").options(recursiveFileLookup="true", **STRICT)
    files = reader.load([part.file.location.pattern for part in parts])
    return _map_rows(files.select("path", "content"), read, schema)


def _detached(file: File) -> File:
    """Without a file system that lives in the driver. Its location then serves for messages."""
    return file._replace(location=Location(fs.LocalFileSystem(), str(file.location), ""))


def _map_rows(
    frame: Any, read: Callable[[pa.RecordBatch], Iterator[pa.Table]], schema: pa.Schema
) -> Any:
    names = _numbered(schema)
    sent = pa.schema(for_spark(c).with_name(name) for c, name in zip(schema, names, strict=True))

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for rows in read(batch):
                yield from rows.rename_columns(names).cast(sent).to_batches()

    return frame.mapInArrow(run, from_arrow_schema(sent)).toDF(*schema.names)
