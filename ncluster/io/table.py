"""Tables as the pipeline reads them, wherever they come from."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil
from typing import Any

import pyarrow as pa

from ncluster.arrays import text_array, value_type
from ncluster.engine.base import CHUNK_ROWS, Split
from ncluster.frames import as_frame, collect
from ncluster.machine import usable_cores


class Table(ABC):
    """Named columns that either engine can read, alike."""

    schema: pa.Schema
    rows: int | None = None  # an estimate, if one is cheap
    exact_rows: int | None = None  # if certain, so that a scan can be checked against it
    fingerprint: str | None = None  # changes when the content does; None if that is unknowable
    partition_columns: Sequence[str] = ()  # those whose values come from folders' names

    @abstractmethod
    def splits(self, columns: list[str]) -> Sequence[Split]:
        """Parts that threads can read side by side, each with these distinct columns."""

    @abstractmethod
    def frame(self, spark: Any, columns: list[str]) -> Any:
        """A Spark DataFrame of these distinct columns, in this order."""

    def check(self, columns: list[str]) -> None:  # noqa: B027
        """Refuse these columns if it is known, without reading rows, that they cannot be read."""

    @property
    def names(self) -> list[str]:
        return list(self.schema.names)

    def read(self, columns: list[str] | None = None) -> pa.Table:
        """All rows, on this machine."""
        return Selection(self, {name: name for name in columns or self.names}).read()


@dataclass(frozen=True)
class Selection:
    """A `Source`: a table's columns under new names."""

    table: Table
    columns: Mapping[str, str]  # new name -> the table's
    prefixes: Mapping[str, str] = field(default_factory=dict)  # see `as_text`

    @property
    def schema(self) -> pa.Schema:
        return pa.schema(
            (new, pa.string() if new in self.prefixes else self.table.schema.field(old).type)
            for new, old in self.columns.items()
        )

    def as_text(self, **prefixes: str) -> "Selection":
        """With the named id columns as text, each after its prefix."""
        return replace(self, prefixes={**prefixes, **self.prefixes})

    def splits(self) -> Sequence[Split]:
        distinct = list(dict.fromkeys(self.columns.values()))
        return [partial(self._renamed, split) for split in self.table.splits(distinct)]

    def frame(self, spark: Any) -> Any:
        from pyspark.sql.functions import col, concat, lit

        names = list(self.columns.values())
        frame = self.table.frame(spark, list(dict.fromkeys(names)))
        frame = select_exactly(frame, names).toDF(*self.columns)
        for name, prefix in self.prefixes.items():
            frame = frame.withColumn(name, concat(lit(prefix), col(name).cast("string")))
        return frame

    def read(self) -> pa.Table:
        """All rows, on this machine."""
        schema = self.schema
        tables = [rows.cast(schema) for split in self.splits() for rows in split()]
        return pa.concat_tables(tables) if tables else pa.Table.from_batches([], schema)

    def _renamed(self, split: Split) -> Iterator[pa.Table]:
        for rows in split():
            columns = {new: rows[old] for new, old in self.columns.items()}
            for name, prefix in self.prefixes.items():
                columns[name] = _prefixed(columns[name], prefix)
            yield pa.table(columns)


def _prefixed(column: pa.ChunkedArray, prefix: str) -> pa.ChunkedArray:
    import pyarrow.compute as pc

    before, between = text_array([prefix, ""])
    return pc.binary_join_element_wise(before, column.cast(pa.string()), between)


@dataclass
class Edges:
    """An opened graph, with what the summary should say about how it was read."""

    rows: Selection  # src, dst and perhaps weight
    nodes: Selection | None = None  # node: ids that belong to the graph even without an edge
    attributes: Table | None = None  # `node` and the input's own columns, such as names
    notes: list[str] = field(default_factory=list)  # what was assumed
    warnings: list[str] = field(default_factory=list)


def whole(table: Table) -> Selection:
    return Selection(table, {name: name for name in table.names})


def in_memory(**columns: Any) -> Selection:
    return whole(ArrowTable(pa.table(columns)))


def rows_per_split(rows: int) -> int:
    """Splits large enough to repay indexing their ids, and enough of them for every core."""
    cores = usable_cores()
    splits = cores * ceil(rows / (cores * CHUNK_ROWS))
    return max(250_000, ceil(rows / max(splits, 1)))


def select_exactly(frame: Any, columns: list[str]) -> Any:
    """Columns of a Spark DataFrame by their exact names, whatever those contain."""
    numbered = frame.toDF(*(f"c{at}" for at in range(len(frame.columns))))
    return numbered.select(*(f"c{frame.columns.index(name)}" for name in columns)).toDF(*columns)


class ArrowTable(Table):
    """A table in the driver's memory."""

    def __init__(self, data: pa.Table, fingerprint: str | None = None) -> None:
        self.data, self.schema, self.rows = data, data.schema, data.num_rows
        self.fingerprint, self.exact_rows = fingerprint, data.num_rows

    def splits(self, columns: list[str]) -> Sequence[Split]:
        data, share = self.data.select(columns), rows_per_split(self.data.num_rows)
        return [data.slice(start, share).to_batches for start in range(0, data.num_rows, share)]

    def frame(self, spark: Any, columns: list[str]) -> Any:
        data = self.data.select(columns)
        return as_frame(spark, data.cast(pa.schema(map(for_spark, data.schema))))


def for_spark(column: pa.Field) -> pa.Field:
    """The column in the nearest type that Spark has."""
    kind = value_type(column.type)
    if pa.types.is_unsigned_integer(kind):
        kind = pa.decimal128(20, 0) if kind == pa.uint64() else pa.int64()
    elif pa.types.is_string_view(kind):
        kind = pa.string()
    elif pa.types.is_float16(kind):
        kind = pa.float32()
    elif pa.types.is_null(kind):
        kind = pa.int64()
    return pa.field(column.name, kind)


class FrameTable(Table):
    """A Spark DataFrame. Only Spark can scan it."""

    def __init__(self, data: Any) -> None:
        self.data = data
        self.schema = pa.schema((column.name, _from_spark(column)) for column in data.schema)

    def splits(self, columns: list[str]) -> Sequence[Split]:
        return [lambda: [collect(select_exactly(self.data, columns))]]

    def frame(self, spark: Any, columns: list[str]) -> Any:
        return select_exactly(self.data, columns)


def _from_spark(column: Any) -> pa.DataType:
    """A type that Arrow lacks is no obstacle in a column that is not read."""
    from pyspark.sql.pandas.types import to_arrow_schema
    from pyspark.sql.types import CharType, StringType, StructType, TimestampType, VarcharType

    if isinstance(column.dataType, CharType | StringType | VarcharType):
        return pa.string()
    if isinstance(column.dataType, TimestampType):
        return pa.timestamp("us", "UTC")
    try:
        return to_arrow_schema(StructType([column])).types[0]
    except (TypeError, NotImplementedError, AssertionError):
        return pa.binary()
