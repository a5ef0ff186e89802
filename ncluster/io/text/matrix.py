"""A matrix in delimited text, with or without labels."""

import contextlib
from dataclasses import replace

import pyarrow as pa

from local_kernels.core.errors import InputError, LimitError
from ncluster.arrays import as_text, text_array
from ncluster.io.cells import is_integer, is_number
from ncluster.io.columns import INDEX, named_ends
from ncluster.io.files import fingerprint
from ncluster.io.matrix import dense_edges, grid_of, is_adjacency, refuse_incidence, refuse_labelled
from ncluster.io.streams import MAX_WHOLE_BYTES
from ncluster.io.table import Edges
from ncluster.io.text.delimited import Delimited
from ncluster.io.text.files import TextFiles
from ncluster.io.text.parser import Column
from ncluster.io.text.values import CellError, as_numbers, mostly_numbers, narrowest


def matrix_edges(text: TextFiles) -> Edges | None:
    """None if the text is to be read as a table of edges."""
    sure, width = text.options.format == "matrix", len(text.names)
    named = text.headed and named_ends(text.names)
    few = len(text.first_rows) <= width + 1 and text.rows <= 2 * width + 30
    if not sure:
        below = (cell for row in text.first_rows[1:6] for cell in row[1:20])
        if width < 2 or not mostly_numbers(below) or (named and (width < 4 or not few)):
            return None
    if sure or few:
        columns = _all_cells(text)
    else:
        columns = [text_array([c or None for c in cs]) for cs in zip(*text.first_rows, strict=True)]
    try:
        decimal, doubt = text.decimal(text.names), None
    except InputError as error:  # that matters only if it is a matrix
        decimal, doubt = ",", error
    table, headed, fault = _typed(text, columns, decimal)
    grid, doubt = grid_of(table, headed, sure), doubt or fault
    if sure or (few and grid and is_adjacency(grid, named, str(text))):
        if doubt:
            raise doubt
        edges = dense_edges(grid, text.options, str(text))
        edges.warnings += text.warnings
        for part in filter(None, (edges.rows, edges.nodes)):
            part.table.fingerprint = fingerprint([source.file for source, _ in text.parts])
        return edges
    if headed and not named:
        refuse_labelled(table.column_names, as_text(table.column(0)).to_pylist(), str(text))
    if grid and not named:
        refuse_incidence(grid, str(text))
    return None


def _all_cells(text: TextFiles) -> list[pa.Array]:
    """By position, as a matrix's labels may repeat the names of nameless columns."""
    if sum(source.size for source, _ in text.parts) > MAX_WHOLE_BYTES:
        raise LimitError(
            f"{text} would be read whole as a matrix, and the limit for that is "
            f"{MAX_WHOLE_BYTES // 2**20} MiB; save it with a row for each edge"
        )
    places = tuple(str(at + 1) for at in range(len(text.names)))
    wanted, blocks = [Column(place, "text") for place in places], []
    for source, parser in text.parts:
        if not isinstance(parser.layout, Delimited) or list(parser.layout.names) != text.names:
            raise InputError(f"{source} is no matrix in delimited text, or has other columns")
        parser = replace(parser, layout=replace(parser.layout, names=places))
        blocks += [parser.parse(b, wanted, source) for b in source.blocks(parser.layout.multiline)]
    return [pa.concat_arrays([block[place] for block in blocks]) for place in places]


def _typed(
    text: TextFiles, columns: list[pa.Array], decimal: str | None
) -> tuple[pa.Table, bool, InputError | None]:
    """The table, whether it has a header, and the fault of a stray word among numbers."""
    names, headed = text.names, text.headed
    if not headed and not text.options.header and _starts_with_header(columns):
        names, headed = [column[0].as_py() or INDEX for column in columns], True
        columns = [column[1:] for column in columns]
    elif headed and names[0] == "1" and "2" not in names:  # an empty corner
        names = [INDEX, *names[1:]]
    first = columns[0].to_pylist()
    labels = headed and (names[0] == INDEX or set(first) == set(names[1:]))
    typed = [narrowest(columns[0], "id" if labels else "any", decimal)]
    fault = None
    for name, column in zip(names[1:], columns[1:], strict=True):
        try:
            typed.append(as_numbers(column, decimal))
        except CellError as error:
            fault = fault or InputError(
                f"{text} is a matrix, but in column {name!r}, {error.reason}"
            )
            cells = column.drop_null().to_pylist()
            if mostly_numbers(cells) and len(cells) > 3:
                with contextlib.suppress(CellError):
                    column = as_numbers(column, decimal, lenient=True)
            typed.append(column)
    return pa.Table.from_arrays(typed, names), headed, fault


def _starts_with_header(columns: list[pa.Array]) -> bool:
    """For a header that could not be told from a row of edges, as its labels come again."""
    if len(columns[0]) < 2:
        return False
    corner, *labels = (column[0].as_py() or "" for column in columns)
    below = [cell or "" for cell in columns[0][1:].to_pylist()]
    if not labels or not all(labels) or len(set(labels)) < len(labels):
        return False
    if not corner or not any(map(is_number, labels)):
        return True
    if not is_number(corner):
        return all(map(is_number, below))
    start = int(corner) if is_integer(corner) else 0
    counts = [corner, *labels] == [str(start + at) for at in range(len(columns))]
    if len(below) == len(columns) > 2:
        diagonal = {column[at].as_py() for at, column in enumerate(columns, 1)}
        return counts or (len(diagonal) == 1 and len(columns) > 3)
    return labels == below and len(labels) > 3
