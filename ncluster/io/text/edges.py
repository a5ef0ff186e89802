"""Edges from delimited text or JSON Lines."""

import re
from functools import partial
from typing import Any

from local_kernels.core.errors import InputError
from ncluster.io.columns import edge_columns, is_integer, unused_numbers
from ncluster.io.files import File
from ncluster.io.table import Edges, Selection
from ncluster.io.text.delimited import Delimited
from ncluster.io.text.files import TextFiles, open_text_files
from ncluster.io.text.matrix import matrix_edges
from ncluster.io.text.values import Kind, mostly_numbers
from ncluster.options import ReadOptions

# A year, yyyymmdd[hhmmss], or the seconds (or thousandths, and so on) from 1970 to 1979 or later.
_TIME = re.compile(
    r"(19|20)\d\d([01]\d[0-3]\d(\d{6})?)?|([3-9]\d{8}|[12]\d{9})(\d{3}){0,3}(\.\d*)?"
)
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:|$)")


def text_edges(files: list[File], format: str, options: ReadOptions, spark: Any) -> Edges:
    text = open_text_files(files, format, options, "edges")
    if len(text.names) < 2:
        example = next((cell for cells in text.sample.values() for cell in cells), "")
        raise InputError(
            f"{text} has only one column, with {example[:60]!r}, but an edge has two ends. "
            "If the fields have an unusual separator, pass --delimiter"
        )
    chosen = options.src or options.dst
    if (options.format == "matrix" or not chosen) and (edges := matrix_edges(text)):
        return edges
    if not chosen and not text.headed:
        _check_positions(text)
    notes: list[str] = []
    columns = edge_columns(text.names, options, notes, partial(_unfit, text))
    if text.headed or (columns["src"], columns["dst"]) != ("1", "2"):
        text.notes += notes
    numeric = [name for name in text.names if mostly_numbers(text.sample[name])]
    if not text.headed and not options.weight and not options.unweighted:
        columns |= _third_column(text, columns, numeric)
    if "weight" not in columns and not options.unweighted:
        unused_numbers([n for n in numeric if n not in columns.values()], text.notes, text.warnings)
    ends = (columns["src"], columns["dst"])
    kinds: dict[str, Kind] = dict.fromkeys(ends, "id")
    if columns.get("weight") in ends:
        raise InputError(f"column {columns['weight']!r} cannot hold both ids and weights")
    kinds |= {columns["weight"]: "number"} if "weight" in columns else {}
    table = text.table(kinds, spark, ends)
    return Edges(Selection(table, columns), notes=text.notes, warnings=text.warnings)


def _third_column(text: TextFiles, columns: dict[str, str], numeric: list[str]) -> dict[str, str]:
    if "3" not in numeric or "3" in columns.values():
        return {}
    layout, cells = text.parts[0][1].layout, text.sample["3"]
    if isinstance(layout, Delimited) and layout.attributes:
        text.notes.append("weights are the 'weight' attributes, or 1 without one")
    elif all(_TIME.fullmatch(cell) for cell in cells):
        text.warnings.append(
            f"column 3 was taken as the weight, but it looks like a time ({cells[0]}); "
            "if it is one, pass --unweighted"
        )
    else:
        text.notes.append("column 3 was taken as the weight; --unweighted ignores it")
    return {"weight": "3"}


def _unfit(text: TextFiles, names: list[str]) -> list[str]:
    """Of these columns, those that hold fractions or, among more than two, times."""
    unfit = []
    for name in names:
        cells = text.sample[name]
        fractions = 4 * sum(map(_is_fraction, cells)) > len(cells) and mostly_numbers(cells)
        if fractions or (len(text.names) > 2 and cells and all(map(_MOMENT.match, cells))):
            unfit.append(name)
    return unfit


def _is_fraction(cell: str) -> bool:
    try:
        return float(cell.replace(",", ".")) % 1 > 0
    except ValueError:
        return False


def _check_positions(text: TextFiles) -> None:
    """Without a header, the first two columns are the ends unless the rows say otherwise."""
    first, second, *later = (text.sample[name] for name in text.names)
    if first and all(cell[0] in "([" and not re.search(r"[])]", cell) for cell in first):
        raise InputError(f"the rows of {text} are in brackets; remove those")
    if later and second and not mostly_numbers(second) and set(second).isdisjoint(first):
        arrows = not any(re.search(r"\w", cell) for cell in second)
        if arrows or (not mostly_numbers(later[0]) and not set(later[0]).isdisjoint(first)):
            raise InputError(
                f"column 2 of {text} holds {second[0][:60]!r}, which looks like a relation between "
                "columns 1 and 3; choose the ends, as in --src 1 --dst 3"
            )
    if later and later[0] and not mostly_numbers(later[0]):
        text.notes.append(f"column 3 is not used, as {later[0][0][:60]!r} is no weight")
    if not later and min(len(first), len(second)) > 10 and all(map(is_integer, first + second)):
        largest = max(map(int, first[1:] + second[1:]))
        if int(first[0]) >= largest and abs(int(second[0]) - text.rows) <= text.rows / 5:
            text.warnings.append(
                f"the first row, {first[0]} {second[0]}, was read as an edge, but may count the "
                "nodes and edges; if so, pass --header yes"
            )
