"""Tables as the pipeline reads them, wherever they come from."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil
from typing import Any

import pyarrow as pa

from ncluster.arrays import (
    as_text,
    check_exact,
    for_spark,
    holds_text,
    in_schema,
    text_array,
    unpacked,
    value_type,
)
from ncluster.engine.base import CHUNK_ROWS, OnDisk, Split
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

    def on_disk(self, spark: Any, columns: list[str], cores: int) -> OnDisk | None:
        """As `Source.on_disk`."""
        return None

    def check(self, columns: list[str]) -> None:  # noqa: B027
        """Refuse these columns if it is known, without reading rows, that they cannot be read."""

    def narrow_floats(self, column: str) -> Iterable[pa.ChunkedArray]:
        """The column's values in those files that store it with less than double precision."""
        return ()

    @property
    def names(self) -> list[str]:
        return list(self.schema.names)

    def head(self, columns: list[str], rows: int) -> pa.Table:
        """Some first rows, to see what the columns hold."""
        tables = [pa.Table.from_batches([], pa.schema(map(self.schema.field, columns)))]
        for batch in (batch for split in self.splits(columns) for batch in split()):
            tables.append(in_schema(pa.table(batch).slice(0, rows), tables[0].schema))
            if not (rows := rows - len(tables[-1])):
                break
        return pa.concat_tables(tables)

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
            (new, pa.large_string() if new in self.prefixes else self.table.schema.field(old).type)
            for new, old in self.columns.items()
        )

    def as_text(self, **prefixes: str) -> "Selection":
        """With the named id columns as text, each after its prefix."""
        return replace(self, prefixes={**prefixes, **self.prefixes})

    def splits(self) -> Sequence[Split]:
        distinct = list(dict.fromkeys(self.columns.values()))
        return [partial(self._renamed, split) for split in self.table.splits(distinct)]

    def on_disk(self, spark: Any, cores: int) -> OnDisk | None:
        found = self.table.on_disk(spark, list(dict.fromkeys(self.columns.values())), cores)
        if found is None:
            return None
        return found._replace(splits=[partial(self._renamed, split) for split in found.splits])

    def frame(self, spark: Any) -> Any:
        from pyspark.sql.functions import col, concat, lit

        names = list(self.columns.values())
        frame = self.table.frame(spark, list(dict.fromkeys(names)))
        frame = select_exactly(frame, names).toDF(*self.columns)
        kinds = self._prefixed_kinds()
        if not all(pa.types.is_integer(kind) or holds_text(kind) for kind in kinds.values()):
            return self._prefixed_in_tasks(frame)  # Spark would print them otherwise
        for name, prefix in self.prefixes.items():
            frame = frame.withColumn(name, concat(lit(prefix), col(name).cast("string")))
        return frame

    def read(self) -> pa.Table:
        """All rows, on this machine."""
        schema = self.schema
        tables = [rows.cast(schema) for split in self.splits() for rows in split()]
        return pa.concat_tables(tables) if tables else pa.Table.from_batches([], schema)

    def _prefixed_kinds(self) -> dict[str, pa.DataType]:
        return {name: self.table.schema.field(self.columns[name]).type for name in self.prefixes}

    def _renamed(self, split: Split) -> Iterator[pa.Table]:
        for rows in split():
            renamed = pa.table({new: rows[old] for new, old in self.columns.items()})
            yield _prefixed(renamed, self.prefixes, self._prefixed_kinds())

    def _prefixed_in_tasks(self, frame: Any) -> Any:
        from pyspark.sql.pandas.types import from_arrow_schema

        prefixes, kinds = self.prefixes, self._prefixed_kinds()
        schema = pa.schema(map(for_spark, self.schema))

        def convert(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                yield from _prefixed(pa.table(batch), prefixes, kinds).cast(schema).to_batches()

        return frame.mapInArrow(convert, from_arrow_schema(schema))


def _prefixed(
    rows: pa.Table, prefixes: Mapping[str, str], kinds: Mapping[str, pa.DataType]
) -> pa.Table:
    for name, prefix in prefixes.items():
        import pyarrow.compute as pc

        check_exact(rows[name])
        before, between = text_array([prefix, ""]).cast(pa.large_string())
        text = pc.binary_join_element_wise(before, as_text(rows[name], kinds[name]), between)
        rows = rows.set_column(rows.column_names.index(name), name, text)
    return rows


@dataclass
class Edges:
    """An opened graph, with what the summary should say about how it was read."""

    rows: Selection  # src, dst and perhaps weight
    nodes: Selection | None = None  # node: ids that belong to the graph even without an edge
    attributes: Table | None = None  # `node` and the input's own columns, such as names
    notes: list[str] = field(default_factory=list)  # what was assumed
    warnings: list[str] = field(default_factory=list)
    undirected: bool = False  # the input says that the order of an edge's ends means nothing
    node_table: Selection | None = None  # the part of `nodes` that --nodes gave
    second_side: pa.Array | None = None  # its nodes, if the format divides them in two
    origins: str | None = None  # columns which say that the two ends are of different kinds


def whole(table: Table) -> Selection:
    return Selection(table, {name: name for name in table.names})


def in_memory(**columns: Any) -> Selection:
    return whole(ArrowTable(pa.table(columns)))


def rows_per_split(rows: int, cores: int | None = None) -> int:
    """Splits large enough to repay indexing their ids, and enough of them for every core."""
    cores = cores or usable_cores()
    splits = cores * ceil(rows / (cores * CHUNK_ROWS))
    return max(250_000, ceil(rows / max(splits, 1)))


def select_exactly(frame: Any, columns: list[str]) -> Any:
    """Columns of a Spark DataFrame by their exact names, whatever those contain."""
    numbered = frame.toDF(*(f"c{at}" for at in range(len(frame.columns))))
    return numbered.select(*(f"c{frame.columns.index(name)}" for name in columns)).toDF(*columns)


class ArrowTable(Table):
    """A table in the driver's memory."""

    def __init__(self, data: pa.Table, fingerprint: str | None = None) -> None:
        self.data, self.fingerprint = data, fingerprint
        self.schema = pa.schema((column.name, value_type(column.type)) for column in data.schema)
        self.rows = self.exact_rows = data.num_rows

    def splits(self, columns: list[str]) -> Sequence[Split]:
        data, share = self._select(columns), rows_per_split(self.data.num_rows)
        return [data.slice(start, share).to_batches for start in range(0, data.num_rows, share)]

    def frame(self, spark: Any, columns: list[str]) -> Any:
        data = self._select(columns)
        return as_frame(spark, data.cast(pa.schema(map(for_spark, data.schema))))

    def _select(self, columns: list[str]) -> pa.Table:
        return pa.table({name: unpacked(self.data[name]) for name in columns})


class FrameTable(Table):
    """A Spark DataFrame. Only Spark can scan it."""

    def __init__(self, data: Any) -> None:
        self.data = data
        self.schema = pa.schema((column.name, _from_spark(column)) for column in data.schema)

    def splits(self, columns: list[str]) -> Sequence[Split]:
        return [lambda: [collect(select_exactly(self.data, columns))]]

    def frame(self, spark: Any, columns: list[str]) -> Any:
        return select_exactly(self.data, columns)

    def head(self, columns: list[str], rows: int) -> pa.Table:
        return collect(select_exactly(self.data, columns).limit(rows))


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
        return pa.struct([])
