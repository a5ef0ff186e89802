"""What Parquet and ORC share: many files as one table, with their folders' name=value columns.

Files may differ in the order of their columns and in the width of their numbers. A column that
some file lacks, or holds as another kind, is an error only if it is read.
"""

import contextlib
import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial, reduce
from typing import Any, ClassVar, NamedTuple

import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.arrays import holds_text, value_type
from ncluster.engine.base import Split
from ncluster.io.access import out_of_reach, through_driver
from ncluster.io.columns import is_integer
from ncluster.io.files import File, fingerprint
from ncluster.io.table import Table, for_spark, rows_per_split, select_exactly


class Footer(NamedTuple):
    schema: pa.Schema
    groups: list[int]  # the rows of each part that can be read by itself


class ColumnarTable(Table):
    format: ClassVar[str]
    spark_options: ClassVar[dict[str, str]] = {}

    @abstractmethod
    def _footer(self, stream: pa.NativeFile) -> Footer: ...

    @abstractmethod
    def _batches(
        self, stream: pa.NativeFile, groups: list[int], columns: list[str]
    ) -> Iterator[pa.RecordBatch]: ...

    def __init__(self, files: list[File]) -> None:
        self.fingerprint = fingerprint(files)
        with ThreadPoolExecutor(16) as pool:
            footers = dict(enumerate(pool.map(self._read_footer, files)))
        # A file without rows often has columns without types.
        kept = [at for at, footer in footers.items() if sum(footer.groups)] or [0]
        self.files = [(files[at], footers[at]) for at in kept]
        self.rows = sum(sum(footer.groups) for _, footer in self.files)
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
            [(name, _common(found) or min(found, key=str)) for name, found in kinds.items()]
            + [(name, _partition_type(found)) for name, found in values.items()]
        )

    @contextlib.contextmanager
    def _opened(self, file: File) -> Iterator[pa.NativeFile]:
        try:
            with file.location.open() as stream:
                yield stream
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise InputError(
                f"cannot read {file.location} as {self.format}; is it truncated or damaged? "
                f"({' '.join(str(error).split())})"
            ) from None

    def _read_footer(self, file: File) -> Footer:
        with self._opened(file) as stream:
            return self._footer(stream)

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
            if holders and not _common(set(holders)):
                found = " but ".join(f"{kind} in {at.location}" for kind, at in holders.items())
                raise InputError(f"column {name!r} holds {found}; write the files with one type")

    def splits(self, columns: list[str]) -> Sequence[Split]:
        self.check(columns)
        share, seen = rows_per_split(self.rows or 0), 0
        pieces: dict[int, dict[int, list[int]]] = {}  # piece -> file -> groups
        for at, (_, footer) in enumerate(self.files):
            for group, rows in enumerate(footer.groups):
                pieces.setdefault((seen + rows // 2) // share, {}).setdefault(at, []).append(group)
                seen += rows
        return [partial(self._read_piece, piece, columns) for piece in pieces.values()]

    def _read_piece(self, piece: dict[int, list[int]], columns: list[str]) -> Iterator[pa.Table]:
        for at, groups in piece.items():
            file, footer = self.files[at]
            stored = [name for name in columns if name in footer.schema.names]
            with self._opened(file) as stream:
                for batch in self._batches(stream, groups, stored or footer.schema.names[:1]):
                    yield pa.table({name: self._column(batch, file, name) for name in columns})

    def _column(self, batch: pa.RecordBatch, file: File, name: str) -> pa.Array:
        kind = self.schema.field(name).type
        if name not in batch.schema.names:
            value = pa.scalar(dict(file.partition)[name], pa.string())
            return pa.repeat(value.cast(kind), len(batch))
        column = batch[name]
        if not (pa.types.is_integer(column.type) or pa.types.is_floating(column.type)):
            column.validate(full=True)
        return column if column.type == kind else column.cast(kind, safe=False)

    def frame(self, spark: Any, columns: list[str]) -> Any:
        self.check(columns)
        files = [file for file, _ in self.files]
        kinds = {kind for name in columns for kind in self._kinds.get(name, ())}
        names = [name.lower() for name in self.schema.names]
        if kinds & {pa.null(), pa.float16()} or any(names.count(n.lower()) > 1 for n in columns):
            reason = "Spark cannot read its columns' types, or tell their names apart"
            return through_driver(self, spark, columns, files, reason)
        if reason := out_of_reach(spark, files):
            return through_driver(self, spark, columns, files, reason)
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
        options = self.spark_options | {"ignoreCorruptFiles": False, "ignoreMissingFiles": False}
        options |= {"basePath": base} if base else {"recursiveFileLookup": True}
        reader = spark.read.format(self.format.lower()).schema(from_arrow_schema(stored))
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


def _common(kinds: set[pa.DataType]) -> pa.DataType | None:
    """The type that holds all of these, if there is one."""
    kinds = kinds - {pa.null()} or kinds
    if len(kinds) == 1:
        return next(iter(kinds))
    kinds = set(map(value_type, kinds))
    if all(map(holds_text, kinds)):
        return pa.string()
    if all(map(pa.types.is_integer, kinds)):
        return pa.decimal128(20, 0) if pa.uint64() in kinds else pa.int64()
    if all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in kinds):
        return pa.float64()
    return None


def _partition_type(values: set[str | None]) -> pa.DataType:
    texts = [value for value in values if value is not None]
    if all(map(is_integer, texts)):
        return pa.int64()
    fractions = all(re.fullmatch(r"-?[0-9]+\.[0-9]+([eE][-+]?[0-9]+)?", text) for text in texts)
    return pa.float64() if fractions else pa.string()
