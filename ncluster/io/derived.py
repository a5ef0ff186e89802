"""Tables made from others, or from nothing, without reading anything yet."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pyarrow as pa

from ncluster.arrays import holds_text, text_array, to_arrow
from ncluster.engine.base import Split
from ncluster.io.table import Edges, Selection, Table, rows_per_split, whole


class Numbered(Table):
    """One column, `node`, of consecutive integers."""

    def __init__(self, first: int, count: int) -> None:
        self.numbers, self.rows = range(first, first + count), count
        self.schema, self.fingerprint = pa.schema([("node", pa.int64())]), repr(self.numbers)

    def splits(self, columns: list[str]) -> Sequence[Split]:
        share = rows_per_split(len(self.numbers))
        starts = range(0, len(self.numbers), share)
        return [partial(_numbers, self.numbers[start : start + share]) for start in starts]

    def frame(self, spark: Any, columns: list[str]) -> Any:
        return spark.range(self.numbers.start, self.numbers.stop).toDF("node")


def _numbers(numbers: range) -> list[pa.Table]:
    return [pa.table({"node": to_arrow(np.arange(numbers.start, numbers.stop, dtype=np.int64))})]


class _AsText(Table):
    def __init__(self, source: Selection, prefixes: Mapping[str, str]) -> None:
        self.source, self.prefixes = source, prefixes
        self.rows, self.fingerprint = source.table.rows, source.table.fingerprint
        self.schema = pa.schema(
            column.with_type(pa.string()) if column.name in prefixes else column
            for column in source.schema
        )

    def splits(self, columns: list[str]) -> Sequence[Split]:
        return [partial(self._converted, piece, columns) for piece in self.source.splits()]

    def _converted(self, piece: Split, columns: list[str]) -> Iterator[pa.Table]:
        import pyarrow.compute as pc

        for rows in piece():
            converted = {name: rows[name] for name in columns}
            for name in converted.keys() & self.prefixes.keys():
                prefix, nothing = text_array([self.prefixes[name], ""])
                text = rows[name].cast(pa.string())
                converted[name] = pc.binary_join_element_wise(prefix, text, nothing)
            yield pa.table(converted)

    def frame(self, spark: Any, columns: list[str]) -> Any:
        from pyspark.sql.functions import col, concat, lit

        converted = {
            name: concat(lit(prefix), col(name).cast("string"))
            for name, prefix in self.prefixes.items()
        }
        return self.source.frame(spark).withColumns(converted).select(*columns)


class _Stacked(Table):
    def __init__(self, sources: Sequence[Selection]) -> None:
        self.sources = sources
        text = holds_text(sources[0].schema.types[0])
        self.schema = pa.schema([("node", pa.string() if text else pa.int64())])
        self.rows = sum(source.table.rows or 0 for source in sources)
        marks = [source.table.fingerprint for source in sources]
        self.fingerprint = None if None in marks else repr(marks)

    def splits(self, columns: list[str]) -> Sequence[Split]:
        return [piece for source in self.sources for piece in source.splits()]

    def frame(self, spark: Any, columns: list[str]) -> Any:
        return reduce(lambda a, b: a.union(b), (source.frame(spark) for source in self.sources))


def as_text(source: Selection, **prefixes: str) -> Selection:
    """With the named id columns as text, each after its prefix."""
    return whole(_AsText(source, prefixes))


def stacked(*nodes: Selection) -> Selection:
    """Lists of nodes as one. Their ids are all integers or all text."""
    return whole(_Stacked(nodes))


def two_modes(edges: Edges, shape: tuple[int, int] | None, first: int = 1) -> Edges:
    """For a bipartite graph whose two sides are numbered alike: ids say which side they are on."""
    edges.rows = as_text(edges.rows, src="row:", dst="column:")
    if shape:
        sides = zip(shape, ("row:", "column:"), strict=True)
        edges.nodes = stacked(*(as_text(whole(Numbered(first, n)), node=side) for n, side in sides))
    edges.notes.append("the graph is bipartite, so its nodes are called row:N and column:N")
    return edges
