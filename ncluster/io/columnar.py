"""Parquet or ORC files as one table, with their folders' name=value columns.

Files may differ in the order of their columns and in the width of their numbers. A column that
some file lacks, or holds as another kind, is an error only if it is read.
"""

import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.arrays import common_type, holds_narrow_floats, value_type
from ncluster.engine.base import OnDisk, Split
from ncluster.io.access import check_fits_driver, why_inaccessible
from ncluster.io.cells import is_integer
from ncluster.io.files import File, fingerprint
from ncluster.io.row_groups import Part, read_footer, read_part
from ncluster.io.streams import read_whole
from ncluster.io.table import ArrowTable, Table, rows_per_split


class ColumnarTable(Table):
    def __init__(self, files: list[File], format: str) -> None:
        self.format, self.fingerprint = format, fingerprint(files)
        with ThreadPoolExecutor(16) as pool:
            footers = list(pool.map(partial(read_footer, format=format), files))
        # A file without rows often has columns without types.
        listed = list(zip(files, footers, strict=True))
        self.files = [(file, footer) for file, footer in listed if sum(footer.groups)] or listed[:1]
        self.rows = self.exact_rows = sum(sum(footer.groups) for _, footer in self.files)
        kinds: dict[str, list[pa.DataType]] = {}
        for _, footer in self.files:
            for column in footer.schema:
                if column.type not in kinds.setdefault(column.name, []):
                    kinds[column.name].append(column.type)
        values: dict[str, set[str | None]] = {}
        for file, _ in self.files:
            for name, value in file.partition:
                if name not in kinds:
                    values.setdefault(name, set()).add(value)
        self.partition_columns = list(values)
        self.schema = pa.schema(
            [(name, common_type(found) or found[0]) for name, found in kinds.items()]
            + [(name, _partition_type(found)) for name, found in values.items()]
        )

    def check(self, columns: list[str]) -> None:
        for name in columns:
            holders: dict[str, tuple[pa.DataType, File]] = {}
            for file, footer in self.files:
                count = footer.schema.names.count(name)
                if count == 1:
                    kind = footer.schema.field(name).type
                    holders[str(kind)] = kind, file
                elif count:
                    raise InputError(f"{file.location} has {count} columns {name!r}; rename one")
                elif name not in dict(file.partition):
                    raise InputError(
                        f"{file.location} lacks the column {name!r} that other files have (it has "
                        f"{', '.join(footer.schema.names)}). Name only the files of one table"
                    )
            if not common_type(kind for kind, _ in holders.values()):
                found = " but ".join(f"{kind} in {at.location}" for kind, at in holders.values())
                raise InputError(f"column {name!r} holds {found}; write the files with one type")

    def narrow_floats(self, column: str) -> Iterator[pa.ChunkedArray]:
        for file, footer in self.files:
            kind = footer.schema.field(column).type if column in footer.schema.names else pa.null()
            if holds_narrow_floats(kind):
                whole = Part(file, footer, list(range(len(footer.groups))))
                stored = pa.schema([(column, value_type(kind))])
                yield from (rows[column] for rows in read_part(whole, self.format, stored))

    def splits(self, columns: list[str], cores: int | None = None) -> Sequence[Split]:
        read = partial(_read_split, format=self.format, schema=self._checked(columns))
        return [partial(read, parts) for parts in self._split_parts(cores)]

    def on_disk(self, spark: Any, columns: list[str], cores: int) -> OnDisk | None:
        files = [file for file, _ in self.files]
        if why_inaccessible(spark, files):
            return None
        return OnDisk(self.splits(columns, cores), [file.location for file in files])

    def frame(self, spark: Any, columns: list[str]) -> Any:
        from ncluster.io import columnar_on_spark as on_spark

        schema, files = self._checked(columns), [file for file, _ in self.files]
        if reason := why_inaccessible(spark, files):
            check_fits_driver(files, reason)
            return ArrowTable(self.read(columns)).frame(spark, columns)
        parts = [Part(file, footer, list(range(len(footer.groups)))) for file, footer in self.files]
        if not (reason := on_spark.why_not_native(parts, schema)):
            return on_spark.native_frame(spark, parts, self.format, schema)
        if files[0].location.is_local:
            return on_spark.frame_from_disk(spark, self._split_parts(), self.format, schema)
        return on_spark.frame_from_bytes(spark, parts, self.format, schema, reason)

    def _checked(self, columns: list[str]) -> pa.Schema:
        self.check(columns)
        return pa.schema(map(self.schema.field, columns))

    def _split_parts(self, cores: int | None = None) -> list[list[Part]]:
        share, seen = rows_per_split(self.rows or 0, cores), 0
        splits: dict[int, dict[int, Part]] = {}  # split -> file -> its part there
        for at, (file, footer) in enumerate(self.files):
            for group, rows in enumerate(footer.groups):
                parts = splits.setdefault((seen + rows // 2) // share, {})
                parts.setdefault(at, Part(file, footer, [])).groups.append(group)
                seen += rows
        return [list(parts.values()) for parts in splits.values()]


class ArrowFiles(ArrowTable):
    """Arrow IPC files, read whole."""

    def __init__(self, files: list[File]) -> None:
        contents = [read_whole(file) for file in files]
        try:
            self._stored = [pa.ipc.open_file(content).read_all() for content in contents]
            data = pa.concat_tables(self._stored, promote_options="permissive")
            data.validate(full=True)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"cannot read {files[0].location} as Arrow files ({error})") from None
        super().__init__(data, fingerprint(files))

    def narrow_floats(self, column: str) -> list[pa.ChunkedArray]:
        stored = (table[column] for table in self._stored if column in table.column_names)
        return [values for values in stored if holds_narrow_floats(values.type)]


def _read_split(parts: list[Part], format: str, schema: pa.Schema) -> Iterator[pa.Table]:
    for part in parts:
        yield from read_part(part, format, schema)


def _partition_type(values: set[str | None]) -> pa.DataType:
    texts = [value for value in values if value is not None]
    if all(map(is_integer, texts)):
        return pa.int64()
    fractions = all(re.fullmatch(r"-?[0-9]+\.[0-9]+([eE][-+]?[0-9]+)?", text) for text in texts)
    return pa.float64() if fractions else pa.string()
