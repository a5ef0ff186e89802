"""Tables made from others, or from nothing, without reading anything yet."""

from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pyarrow as pa

from ncluster.arrays import to_arrow
from ncluster.engine.base import Split
from ncluster.io.id_types import common_id_kind
from ncluster.io.table import Edges, Selection, Table, rows_per_split, whole


class _Numbered(Table):
    """One column, `node`, of consecutive integers."""

    def __init__(self, first: int, count: int) -> None:
        self.numbers, self.rows, self.exact_rows = range(first, first + count), count, count
        self.schema, self.fingerprint = pa.schema([("node", pa.int64())]), repr(self.numbers)

    def splits(self, columns: list[str]) -> Sequence[Split]:
        share = rows_per_split(len(self.numbers))
        starts = range(0, len(self.numbers), share)
        return [partial(_numbers, self.numbers[start : start + share]) for start in starts]

    def frame(self, spark: Any, columns: list[str]) -> Any:
        return spark.range(self.numbers.start, self.numbers.stop).toDF("node")


def _numbers(numbers: range) -> list[pa.Table]:
    return [pa.table({"node": to_arrow(np.arange(numbers.start, numbers.stop, dtype=np.int64))})]


class _Stacked(Table):
    def __init__(self, sources: Sequence[Selection]) -> None:
        self.sources = sources
        kinds = {f"node table {at}": each.schema.types[0] for at, each in enumerate(sources, 1)}
        self.schema = pa.schema([("node", common_id_kind(kinds))])
        self.rows = sum(source.table.rows or 0 for source in sources)
        marks = [source.table.fingerprint for source in sources]
        self.fingerprint = None if None in marks else repr(marks)

    def splits(self, columns: list[str]) -> Sequence[Split]:
        return [split for source in self.sources for split in source.splits()]

    def frame(self, spark: Any, columns: list[str]) -> Any:
        return reduce(lambda a, b: a.union(b), (source.frame(spark) for source in self.sources))


def numbered(first: int, count: int) -> Selection:
    return whole(_Numbered(first, count))


def stacked(*nodes: Selection) -> Selection:
    """Lists of nodes as one. Their ids are all numbers, all text or all bytes."""
    return whole(_Stacked(nodes))


def two_modes(edges: Edges, sides: Sequence[Selection] = ()) -> Edges:
    """For a graph whose two sides may share ids: they say which side they are on.

    `sides` lists the nodes of the rows and of the columns.
    """
    edges.rows = edges.rows.as_text(src="row:", dst="column:")
    if sides:
        edges.nodes = stacked(sides[0].as_text(node="row:"), sides[1].as_text(node="column:"))
    edges.notes.append("the graph is bipartite, so its nodes are called row:N and column:N")
    return edges
