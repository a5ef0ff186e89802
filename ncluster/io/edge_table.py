"""Edges from a table whose columns have names and types."""

import pyarrow as pa

from ncluster.arrays import holds_numbers, holds_text
from ncluster.io.columns import INDEX, named_ends, names_edges
from ncluster.io.ends import edge_columns
from ncluster.io.hints import add_hints
from ncluster.io.id_types import can_name
from ncluster.io.matrix import dense_edges, grid_of, is_adjacency, refuse_incidence, refuse_labelled
from ncluster.io.name_pairs import paired
from ncluster.io.objects import PandasColumns
from ncluster.io.samples import readable, sample_table
from ncluster.io.table import Edges, FrameTable, Selection, Table
from ncluster.options import ReadOptions

_HEAD_ROWS, _HEAD_COLUMNS = 1000, 12  # looked at where names do not tell what the columns hold


def table_edges(source: Table | PandasColumns, options: ReadOptions) -> Edges:
    if edges := _as_matrix(source, options):
        return edges
    notes: list[str] = []
    # A DataFrame is not computed twice for the sake of a hint about weights.
    told = names_edges(source.names) or bool(options.src and options.dst)
    in_doubt = not told or len(paired(source.names)) > 1
    sample = sample_table(source, look=in_doubt or not isinstance(source, FrameTable))
    chosen = edge_columns(sample, options, notes)
    columns = {role: column.name for role, column in chosen.items()}
    ends = [columns["src"], columns["dst"]]
    if isinstance(source, PandasColumns):
        table: Table = source.table(columns.values(), ends, notes)
    else:
        table = source
    table.check(list(columns.values()))
    edges = Edges(Selection(table, columns), notes=notes)
    stored = [column for column in sample if column.name not in table.partition_columns]
    add_hints(edges, stored, chosen, options)
    texts = {holds_text(table.schema.field(name).type) for name in ends}
    if len(texts) > 1 and any(name in table.partition_columns for name in ends):
        edges.rows = edges.rows.as_text(src="", dst="")  # folders' names have no type
    return edges


def _as_matrix(source: Table | PandasColumns, options: ReadOptions) -> Edges | None:
    names, sure = source.names, options.format == "matrix"
    chosen = options.src or options.dst
    if not sure and (chosen or len(set(names)) < len(names) or not readable(source, names)):
        return None
    named, width = named_ends(names), len(names)
    numeric = sum(holds_numbers(kind) or kind == pa.bool_() for kind in source.schema.types)
    square = source.rows in (width - 1, width) or (source.rows is None and width > 3 and not named)
    square = (
        square and numeric >= width - 1 and not any(map(pa.types.is_nested, source.schema.types))
    )
    if sure or (square and (width > 3 or not named)):
        rows = source.head(names, 2**31 - 1 if sure else width + 1)
        grid = grid_of(rows, True, sure)
        if sure or (grid and is_adjacency(grid, named, "the table")):
            edges = dense_edges(grid, options, "the table")
            for part in filter(None, (edges.rows, edges.nodes)):
                part.table.fingerprint = source.fingerprint
            return edges
    if not named and width > 2 and numeric > 1:
        plain = [c.name for c in source.schema if can_name(c.type) or c.type == pa.bool_()]
        rows = source.head(plain[:_HEAD_COLUMNS], _HEAD_ROWS)
        labels = rows[INDEX] if INDEX in rows.column_names else rows.column(0)
        refuse_labelled(names, list(map(str, labels.to_pylist())), "the table")
        if numeric >= width - 1 and (grid := grid_of(rows, True)):
            refuse_incidence(grid, "the table")
    return None
