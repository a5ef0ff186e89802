"""Edges from a table whose columns have names and types."""

import numpy as np
import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.arrays import holds_numbers, holds_text
from ncluster.io.columns import INDEX, edge_columns, named_ends, unused_numbers
from ncluster.io.id_types import can_name
from ncluster.io.matrix import dense_edges, grid_of, is_adjacency, refuse_incidence, refuse_labelled
from ncluster.io.objects import PandasColumns
from ncluster.io.table import Edges, Selection, Table
from ncluster.options import ReadOptions

_HEAD_ROWS, _HEAD_COLUMNS = 1000, 12  # looked at where names do not tell what the columns hold


def table_edges(source: Table | PandasColumns, options: ReadOptions) -> Edges:
    if edges := _as_matrix(source, options):
        return edges
    notes: list[str] = []
    columns = edge_columns(source.names, options, notes, lambda names: _unfit(source, names))
    ends = [columns["src"], columns["dst"]]
    if isinstance(source, PandasColumns):
        table: Table = source.table(columns.values(), ends, notes)
    else:
        table = source
    table.check(list(columns.values()))
    edges = Edges(Selection(table, columns), notes=notes)
    if "weight" not in columns and not options.unweighted:
        numeric = [column.name for column in source.schema if holds_numbers(column.type)]
        unused = [name for name in numeric if name not in (*ends, *table.partition_columns)]
        unused_numbers(unused, notes, edges.warnings)
    texts = {holds_text(table.schema.field(name).type) for name in ends}
    if len(texts) > 1 and any(name in table.partition_columns for name in ends):
        edges.rows = edges.rows.as_text(src="", dst="")  # folders' names have no type
    return edges


def _as_matrix(source: Table | PandasColumns, options: ReadOptions) -> Edges | None:
    names, sure = source.names, options.format == "matrix"
    chosen = options.src or options.dst
    if not sure and (chosen or len(set(names)) < len(names) or not _readable(source, names)):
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


def _readable(source: Table | PandasColumns, names: list[str]) -> bool:
    """Files may disagree about columns that are not used."""
    try:
        if isinstance(source, Table):
            source.check(names)
    except InputError:
        return False
    return True


def _unfit(source: Table | PandasColumns, names: list[str]) -> list[str]:
    """Of these columns, those that cannot hold ids."""
    kinds = {column.name: column.type for column in source.schema if column.name in names}
    unfit = [name for name, kind in kinds.items() if not can_name(kind)]
    open_question = [
        name
        for name, kind in kinds.items()
        if pa.types.is_floating(kind) or getattr(kind, "scale", 0)
    ]
    if open_question and _readable(source, open_question):
        rows = source.head(open_question, _HEAD_ROWS)
        for name in open_question:
            if np.any(np.nan_to_num(rows[name].cast(pa.float64()).to_numpy()) % 1):
                unfit.append(name)
    return unfit
