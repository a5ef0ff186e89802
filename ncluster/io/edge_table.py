"""Edges from a table whose columns have names and types."""

from ncluster.arrays import holds_numbers, holds_text
from ncluster.io.columns import edge_columns, unused_numbers
from ncluster.io.objects import PandasColumns
from ncluster.io.table import Edges, Selection, Table
from ncluster.options import ReadOptions


def table_edges(source: Table | PandasColumns, options: ReadOptions) -> Edges:
    notes: list[str] = []
    columns = edge_columns(source.names, options, notes)
    ends = [columns["src"], columns["dst"]]
    if isinstance(source, PandasColumns):
        table: Table = source.table(columns.values(), ends, notes)
        numeric = [name for name, values in source.series if values.dtype.kind in "iuf"]
    else:
        table = source
        numeric = [column.name for column in table.schema if holds_numbers(column.type)]
        numeric = [name for name in numeric if name not in table.partition_columns]
    table.check(list(columns.values()))
    edges = Edges(Selection(table, columns), notes=notes)
    if "weight" not in columns and not options.unweighted:
        unused_numbers([name for name in numeric if name not in ends], notes, edges.warnings)
    texts = {holds_text(table.schema.field(name).type) for name in ends}
    if len(texts) > 1 and any(name in table.partition_columns for name in ends):
        edges.rows = edges.rows.as_text(src="", dst="")  # folders' names have no type
    return edges
