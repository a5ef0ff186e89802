"""Matrices: telling one from a table of edges, and reading it as a graph."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.arrays import as_text, holds_numbers, holds_text, text_array
from ncluster.io.cells import is_integer
from ncluster.io.columns import is_id_name, is_index
from ncluster.io.derived import numbered, two_modes
from ncluster.io.table import Edges, in_memory
from ncluster.options import ReadOptions

_EDGE_COLUMNS = 3  # a square table no wider than this may well list edges
_MOST_EDGE_COLUMNS = 5  # without a header, a wider square one does not


class Grid(NamedTuple):
    """A table of numbers. Labels that only count from 0 are left out."""

    values: np.ndarray  # float64; NaN where a cell is empty
    rows: pa.Array | None = None
    columns: list[str] | None = None
    indexed: bool = False  # the rows' labels are marked as such, by having no name


def grid_of(table: pa.Table, headed: bool, sure: bool = False) -> Grid | None:
    """None unless all but a column of labels holds numbers. `sure`: it is said to be a matrix."""
    names, columns = list(table.column_names), list(table.columns)
    at = next((at for at, name in enumerate(names) if is_index(name)), 0)
    labels, indexed = None, bool(names) and is_index(names[at])
    if len(names) > 1 and (indexed or _first_are_labels(table, headed, sure)):
        labels = columns.pop(at).combine_chunks()
        del names[at]
    kinds = [column.type for column in columns]
    if not kinds or not all(holds_numbers(k) or k in (pa.bool_(), pa.null()) for k in kinds):
        return None
    values = np.column_stack([c.cast(pa.float64(), safe=False).to_numpy() for c in columns])
    if labels is not None and _counts(as_text(labels).to_pylist()):
        labels = None
    return Grid(values, labels, names if headed and not _counts(names) else None, indexed)


def _counts(labels: list[str], start: int = 0) -> bool:
    return all(label == str(at) for at, label in enumerate(labels, start))


def _first_are_labels(table: pa.Table, headed: bool, sure: bool) -> bool:
    first, (corner, *names) = table.column(0), table.column_names
    if not holds_numbers(first.type):
        return holds_text(first.type)
    cells = as_text(first).to_pylist()
    if not headed:
        return len(cells) == len(names) > 2 and (_counts(cells) or _counts(cells, 1))
    numbered_columns = all(map(is_integer, names)) and not is_integer(corner)
    return set(cells) == set(names) or numbered_columns or (sure and is_id_name(corner))


def is_adjacency(grid: Grid, named: bool, where: str) -> bool:
    """Whether a whole table is an adjacency matrix; refuses one that could also list edges.

    `named`: two of its columns are named as edges' ends are.
    """
    size, values = len(grid.values), np.nan_to_num(grid.values)
    if size < 2 or values.shape != (size, size):
        return False
    labelled = grid.rows is not None and grid.columns is not None
    if labelled and _row_of_each_column(grid) is not None:
        return True
    symmetric = np.allclose(values, values.T, rtol=1e-9, atol=0)
    typical = not values.diagonal().any() or np.abs(values).max() <= 1 + 1e-9
    typical = typical or (symmetric and size > 2)
    wide = size > _EDGE_COLUMNS
    if named:
        return wide and symmetric and not labelled
    fractions = grid.rows is None and np.any(values[:, :2] % 1)
    bare = size > _MOST_EDGE_COLUMNS and grid.columns is None and not np.isnan(grid.values).any()
    # An empty corner above numbers that count is a header that could not be read as one.
    lost_header = np.isnan(grid.values[0, 0]) and np.all(np.diff(values[1:, 0]) == 1)
    if not (labelled or lost_header) and (bare or (typical and (wide or fractions))):
        return True
    if typical or wide:
        raise _in_doubt(f"{where} could be a matrix or a list of edges")
    return False


def refuse_incidence(grid: Grid, where: str) -> None:
    """From some first rows and columns of a table whose ends would be taken by position."""
    values = np.nan_to_num(grid.values[~np.isnan(grid.values).all(axis=1)])
    labelled = grid.rows is not None and (holds_text(grid.rows.type) or not grid.indexed)
    if not labelled and len(np.unique(values[:, 0])) == len(values) and values.shape[1] > 3:
        labelled, values = True, values[:, 1:]
    if len(values) < 3 or values.shape[1] < (2 if labelled else 3):
        return
    zeros = np.mean(values == 0, axis=0)
    if labelled:
        things = grid.columns is not None and all(map(is_integer, grid.columns))
        pivoted = things or (grid.indexed and grid.rows is not None and holds_text(grid.rows.type))
        unlike_edges = len(zeros) > 2 and (pivoted or min(zeros[0], np.median(zeros)) >= 0.25)
    else:
        unlike_edges = np.mean(~values[:, :2].any(axis=1)) >= 0.15 and np.median(zeros) >= 0.25
    if unlike_edges or np.isin(values, (0, 1)).all():
        raise _in_doubt(f"{where} looks like a matrix, not a list of edges")


def refuse_labelled(names: list[str], first_column: list[Any], where: str) -> None:
    """For a table that is no plain matrix, though its rows are named as its columns are."""
    labels = set(first_column)
    distinct = len(labels) == len(first_column)
    if distinct and len(names) > 3 and len(labels & set(names)) > max(2, len(labels) // 2):
        raise InputError(
            f"{where} has the same labels on its rows and columns, but is no square of numbers. "
            "For a matrix, remove all else; for edges, name the columns with --src and --dst"
        )


def _in_doubt(what: str) -> InputError:
    return InputError(
        f"{what}. For a matrix, pass --format matrix; for edges, name the columns with --src and "
        "--dst"
    )


def _row_of_each_column(grid: Grid) -> list[int] | None:
    """None unless rows and columns have the same labels."""
    assert grid.rows is not None and grid.columns is not None  # noqa: PT018
    rows = {label: at for at, label in enumerate(as_text(grid.rows).to_pylist())}
    same = rows.keys() == set(grid.columns) and len(grid.rows) == len(grid.columns)
    return [rows[label] for label in grid.columns] if same else None


def dense_edges(grid: Grid | None, options: ReadOptions, where: str) -> Edges:
    if grid is None:
        raise InputError(f"{where} is no matrix: beside its labels, every cell must be a number")
    values, rows, columns = grid.values, grid.rows, None
    if grid.columns is not None:
        columns = text_array(grid.columns)
        columns = columns.cast(pa.int64()) if all(map(is_integer, grid.columns)) else columns
    for labels in (rows, columns):
        if labels is not None and len(labels.drop_null().unique()) < len(labels):
            raise InputError(f"{where} repeats or lacks a label; give each row and column its own")
    one_set = len(values) == values.shape[1] and not options.bipartite
    if one_set and rows is not None and columns is not None:
        if order := _row_of_each_column(grid):
            values, rows = values[order], rows.take(order)
        one_set = bool(order)
    if one_set:
        rows = columns = columns if rows is None else rows
        if np.allclose(values, values.T, rtol=1e-9, atol=0, equal_nan=True):
            values = np.where(np.tri(len(values), dtype=bool), values, values.T)  # but for rounding
    empty = np.isnan(values)
    tails, heads = np.nonzero(~empty & ((values != 0) | (options.weight_kind == "distance")))
    entries = _Entries(tails, heads, values[tails, heads], values.shape)
    edges = _edges(entries, rows, columns, one_set, options)
    gaps = f", whose {empty.sum():,} empty cells are no edges" if empty.any() else ""
    edges.notes.insert(0, f"read as a matrix of {len(values):,} by {values.shape[1]:,}{gaps}")
    return edges


def sparse_edges(matrix: Any, options: ReadOptions) -> Edges:
    """From SciPy. Nodes are row numbers."""
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise InputError(f"a graph needs a real matrix, not {matrix.dtype} of shape {matrix.shape}")
    stored = matrix.tocoo(copy=True)
    if matrix.format == "coo" or not getattr(matrix, "has_canonical_format", True):
        stored.sum_duplicates()
    if options.weight_kind != "distance":
        stored.eliminate_zeros()
    one_set = matrix.shape[0] == matrix.shape[1] and not options.bipartite
    entries = _Entries(stored.row, stored.col, stored.data, matrix.shape)
    return _edges(entries, None, None, one_set, options)


class _Entries(NamedTuple):
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    shape: tuple[int, ...]


def _edges(
    entries: _Entries, rows: Any, columns: Any, one_set: bool, options: ReadOptions
) -> Edges:
    """If every entry is 1, the graph is unweighted."""
    if options.src or options.dst or options.weight:
        raise InputError("a matrix has no columns to name with --src, --dst or --weight")
    tails, heads, weights, shape = entries
    distances = options.weight_kind == "distance"
    if distances and one_set:
        apart = tails != heads
        tails, heads, weights = tails[apart], heads[apart], weights[apart]
    table, sides = {}, []
    for name, places, labels, size in (
        ("src", tails, rows, shape[0]),
        ("dst", heads, columns, shape[1]),
    ):
        table[name] = places.astype(np.int64) if labels is None else labels.take(places)
        sides.append(numbered(0, size) if labels is None else in_memory(node=labels))
    if not options.unweighted and (distances or np.any(weights != 1)):
        table["weight"] = weights.astype(np.float64)
    edges = Edges(in_memory(**table), sides[0])
    return edges if one_set else two_modes(edges, sides)
