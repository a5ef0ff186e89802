"""The one door for input: whatever the user has, as a `Table` or as `Edges`."""

from typing import Any

import pyarrow as pa

from local_kernels.catalogue.entry import unknown
from ncluster.io.files import list_files
from ncluster.io.location import locate
from ncluster.io.parquet import ParquetTable
from ncluster.io.table import ArrowTable, Edges, FrameTable, Selection, Table
from ncluster.options import ReadOptions


def needs_spark(given: Any, options: ReadOptions) -> bool:
    """Whether only Spark can read this input. Imports no Spark."""
    return session_of(given) is not None


def session_of(given: Any) -> Any:
    """The Spark session that the input belongs to, if any."""
    return given.sparkSession if type(given).__module__.startswith("pyspark.") else None


def open_table(given: Any, spark: Any = None) -> Table:
    """Any table with named columns. `spark` is the session if the run has one."""
    if isinstance(given, pa.Table):
        return ArrowTable(given)
    if session_of(given):
        return FrameTable(given)
    return ParquetTable(list_files(locate(given, spark)))


def open_edges(given: Any, options: ReadOptions, spark: Any = None) -> Edges:
    table = open_table(given, spark)
    columns = {"src": options.src or "src", "dst": options.dst or "dst"}
    if not options.unweighted and (options.weight or "weight" in table.schema.names):
        columns["weight"] = options.weight or "weight"
    edges = Edges(_select(table, columns))
    if options.nodes is not None:
        edges.nodes = open_node_values(options.nodes, None, spark)
    return edges


def open_node_values(given: Any, column: str | None, spark: Any = None) -> Selection:
    """A table of nodes as `node` and, if `column` is named, that column as `value`."""
    return _select(
        open_table(given, spark), {"node": "node"} | ({"value": column} if column else {})
    )


def open_labels(given: Any, spark: Any = None) -> Selection:
    """A truth table, a labelling or a result folder's membership, as `node` and `value`."""
    return open_node_values(given, "community", spark)


def _select(table: Table, columns: dict[str, str]) -> Selection:
    for name in columns.values():
        if name not in table.schema.names:
            raise unknown("column", name, table.schema.names)
    return Selection(table, columns)
