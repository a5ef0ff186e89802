"""Edges from delimited text or JSON Lines."""

import re
from typing import Any

from local_kernels.core.errors import InputError
from ncluster.io.cells import is_integer
from ncluster.io.columns import is_like_weight
from ncluster.io.ends import edge_columns
from ncluster.io.files import File
from ncluster.io.hints import add_hints, is_no_weight
from ncluster.io.samples import Sampled
from ncluster.io.table import Edges, Selection
from ncluster.io.text.delimited import Delimited
from ncluster.io.text.files import TextFiles, open_text_files
from ncluster.io.text.matrix import matrix_edges
from ncluster.io.text.values import Kind
from ncluster.options import ReadOptions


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
        _check_first_rows(text)
    sample = text.columns()
    found = edge_columns(sample, options, text.notes)
    leading = {found["src"], found["dst"]} == set(sample[:2])
    weight_open = "weight" not in found and not options.unweighted
    if not text.headed and weight_open and (chosen or leading):
        found |= _third_column(text, [c for c in sample[2:] if c not in found.values()])
    columns = {role: column.name for role, column in found.items()}
    ends = (columns["src"], columns["dst"])
    kinds: dict[str, Kind] = dict.fromkeys(ends, "id")
    if columns.get("weight") in ends:
        raise InputError(f"column {columns['weight']!r} cannot hold both ids and weights")
    kinds |= {columns["weight"]: "number"} if "weight" in columns else {}
    table = text.table(kinds, spark, ends)
    edges = Edges(Selection(table, columns), notes=text.notes, warnings=text.warnings)
    add_hints(edges, sample, found, options)
    return edges


def _third_column(text: TextFiles, later: list[Sampled]) -> dict[str, Sampled]:
    """Without a header it is the weight, unless a comment above the rows says otherwise."""
    if not later or (third := later[0]).name != "3" or not third.filled:
        return {}
    if not third.numeric:
        text.notes.append(f"column 3 is not used, as {third.filled[0][:60]!r} is no weight")
        return {}
    named = [column for column in later if is_like_weight(column.heading)]
    if is_no_weight(third.heading) or (named and third not in named):
        return {}
    layout = text.parts[0][1].layout
    if isinstance(layout, Delimited) and layout.attributes:
        text.notes.append("weights are the 'weight' attributes, or 1 without one")
    elif third.times or (third.counts_rows and third.varied):
        what = "a time" if third.times else "a row number"
        text.warnings.append(
            f"column 3 was taken as the weight, but it looks like {what} ({third.filled[0]}); "
            "if it is one, pass --unweighted"
        )
    else:
        text.notes.append("column 3 was taken as the weight; --unweighted ignores it")
    return {"weight": third}


def _check_first_rows(text: TextFiles) -> None:
    """For text without a header that may not be rows of edges, or not from its first line."""
    first, second, *later = (text.sample[name] for name in text.names)
    if first and all(cell[0] in "([" and not re.search(r"[])]", cell) for cell in first):
        raise InputError(f"the rows of {text} are in brackets; remove those")
    if not later and min(len(first), len(second)) > 10 and all(map(is_integer, first + second)):
        largest = max(map(int, first[1:] + second[1:]))
        if int(first[0]) >= largest and abs(int(second[0]) - text.rows) <= text.rows / 5:
            text.warnings.append(
                f"the first row, {first[0]} {second[0]}, was read as an edge, but may count the "
                "nodes and edges; if so, pass --header yes"
            )
