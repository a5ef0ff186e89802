"""Parquet or ORC files as one table, with their folders' name=value columns.

Files may differ in the order of their columns and in the width of their numbers. A column that
some file lacks, or holds as another kind, is an error only if it is read.
"""

import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial, reduce
from typing import Any

import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.arrays import common_type
from ncluster.engine.base import Split
from ncluster.io.access import STRICT, check_fits_driver, why_inaccessible
from ncluster.io.columns import is_integer
from ncluster.io.files import File, fingerprint
from ncluster.io.row_groups import read_footer, read_groups
from ncluster.io.table import ArrowTable, Table, for_spark, rows_per_split, select_exactly


class ColumnarTable(Table):
    def __init__(self, files: list[File], format: str) -> None:
        self.format, self.fingerprint = format, fingerprint(files)
        with ThreadPoolExecutor(16) as pool:
            footers = list(pool.map(partial(read_footer, format=format), files))
        # A file without rows often has columns without types.
        listed = list(zip(files, footers, strict=True))
        self.files = [(file, footer) for file, footer in listed if sum(footer.groups)] or listed[:1]
        self.rows = self.exact_rows = sum(sum(footer.groups) for _, footer in self.files)
        kinds: dict[str, set[pa.DataType]] = {}
        for _, footer in self.files:
            for column in footer.schema:
                kinds.setdefault(column.name, set()).add(column.type)
        self._kinds = kinds
        values: dict[str, set[str | None]] = {}
        for file, _ in self.files:
            for name, value in file.partition:
                if name not in kinds:
                    values.setdefault(name, set()).add(value)
        self.partition_columns = list(values)
        self.schema = pa.schema(
            [(name, common_type(found) or min(found, key=str)) for name, found in kinds.items()]
            + [(name, _partition_type(found)) for name, found in values.items()]
        )

    def check(self, columns: list[str]) -> None:
        for name in columns:
            holders = {}
            for file, footer in self.files:
                count = footer.schema.names.count(name)
                if count == 1:
                    holders[footer.schema.field(name).type] = file
                elif count:
                    raise InputError(f"{file.location} has {count} columns {name!r}; rename one")
                elif name not in dict(file.partition):
                    raise InputError(
                        f"{file.location} lacks the column {name!r} that other files have (it has "
                        f"{', '.join(footer.schema.names)}). Name only the files of one table"
                    )
            if holders and not common_type(set(holders)):
                found = " but ".join(f"{kind} in {at.location}" for kind, at in holders.items())
                raise InputError(f"column {name!r} holds {found}; write the files with one type")

    def splits(self, columns: list[str]) -> Sequence[Split]:
        self.check(columns)
        share, seen = rows_per_split(self.rows or 0), 0
        splits: dict[int, dict[int, list[int]]] = {}  # split -> file -> groups
        for at, (_, footer) in enumerate(self.files):
            for group, rows in enumerate(footer.groups):
                splits.setdefault((seen + rows // 2) // share, {}).setdefault(at, []).append(group)
                seen += rows
        return [partial(self._read_split, split, columns) for split in splits.values()]

    def _read_split(self, split: dict[int, list[int]], columns: list[str]) -> Iterator[pa.Table]:
        for at, groups in split.items():
            file, footer = self.files[at]
            stored = [name for name in columns if name in footer.schema.names]
            for batch in read_groups(file, self.format, groups, stored or footer.schema.names[:1]):
                yield pa.table({name: self._column(batch, file, name) for name in columns})

    def _column(self, batch: pa.RecordBatch, file: File, name: str) -> pa.Array:
        kind = self.schema.field(name).type
        if name not in batch.schema.names:
            value = pa.scalar(dict(file.partition)[name], pa.string())
            return pa.repeat(value.cast(kind), len(batch))
        column = batch[name]
        return column if column.type == kind else column.cast(kind, safe=False)

    def frame(self, spark: Any, columns: list[str]) -> Any:
        self.check(columns)
        files = [file for file, _ in self.files]
        kinds = {kind for name in columns for kind in self._kinds.get(name, ())}
        names = [name.lower() for name in self.schema.names]
        reason = why_inaccessible(spark, files)
        if kinds & {pa.null(), pa.float16()} or any(names.count(n.lower()) > 1 for n in columns):
            reason = "Spark cannot read its columns' types, or tell their names apart"
        if reason:
            check_fits_driver(files, reason)
            return ArrowTable(self.read(columns)).frame(spark, columns)
        alike: dict[tuple[str | None, tuple[pa.DataType, ...]], list[File]] = {}
        for file, footer in self.files:
            stored = {column.name: column.type for column in footer.schema}
            base = None if stored.keys() >= set(columns) else _base_of(file)
            types = tuple(stored.get(name, pa.string()) for name in columns)
            alike.setdefault((base, types), []).append(file)
        frames = (self._scan(spark, columns, *key, group) for key, group in alike.items())
        return reduce(lambda first, second: first.union(second), frames)

    def _scan(
        self,
        spark: Any,
        columns: list[str],
        base: str | None,
        types: tuple[pa.DataType, ...],
        files: list[File],
    ) -> Any:
        from pyspark.sql.functions import col
        from pyspark.sql.pandas.types import from_arrow_schema, from_arrow_type

        stored = pa.schema(map(for_spark, pa.schema(zip(columns, types, strict=True))))
        options = STRICT | {"parquet.page.verify-checksum.enabled": "true"}
        options |= {"basePath": base} if base else {"recursiveFileLookup": True}
        reader = spark.read.format(self.format).schema(from_arrow_schema(stored))
        frame = reader.options(**options).load([file.location.pattern for file in files])
        frame = select_exactly(frame, columns).toDF(*(f"c{at}" for at in range(len(columns))))
        wanted = (from_arrow_type(for_spark(self.schema.field(name)).type) for name in columns)
        casts = (col(f"c{at}").cast(kind) for at, kind in enumerate(wanted))
        return frame.select(*casts).toDF(*columns)


def _base_of(file: File) -> str:
    folder = file.location.parent
    for _ in file.partition:
        folder = folder.parent
    return folder.uri


def _partition_type(values: set[str | None]) -> pa.DataType:
    texts = [value for value in values if value is not None]
    if all(map(is_integer, texts)):
        return pa.int64()
    fractions = all(re.fullmatch(r"-?[0-9]+\.[0-9]+([eE][-+]?[0-9]+)?", text) for text in texts)
    return pa.float64() if fractions else pa.string()
