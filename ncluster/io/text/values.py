"""Cells of text as ids and numbers. Nothing is converted unless that loses nothing."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from local_kernels.core.errors import InputError
from ncluster.arrays import text_array
from ncluster.io.cells import GAPS, MISSING, NUMBERS, is_integer, is_number, number_pattern
from ncluster.io.text.fields import PADDING

# id: int64 or text. any: int64, float64 or text. Each takes the first that fits the whole file.
Kind = Literal["id", "number", "any", "text"]


class CellError(InputError):
    """A cell that cannot be used, by its row in the block."""

    def __init__(self, reason: str, row: int) -> None:
        super().__init__(reason, row)
        self.reason, self.row = reason, row


def mostly_numbers(cells: Iterable[str]) -> bool:
    known = [is_number(cell) for cell in cells if cell.lower() not in MISSING]
    return 2 * sum(known) > len(known)


def find_decimal(cells: Iterable[str], delimiter: str, where: str) -> str | None:
    """The decimal mark that these cells prove, if they need one that is not a plain point."""
    marked = [cell for cell in cells if ("," in cell or "." in cell) and is_number(cell)]
    only = {
        mark: [cell for cell in marked if not NUMBERS[other].fullmatch(cell)]
        for mark, other in (".,", ",.")
    }
    if only["."] and only[","]:
        raise InputError(
            f"{where} has both {only['.'][0]!r} and {only[','][0]!r}; use one decimal mark"
        )
    if only[","]:
        return ","
    commas = [cell for cell in marked if "," in cell]
    if only["."]:
        return "." if any("." in cell for cell in commas) or not commas else None
    if commas or (marked and delimiter == ";"):
        raise InputError(
            f"in {where}, {(commas or marked)[0]!r} could have a decimal mark or a mark between "
            "thousands; pass --decimal . or --decimal ,"
        )
    return None


def as_integers(cells: pa.Array) -> pa.Array | None:
    """None unless each cell is exactly how its int64 prints."""
    if cells.type != pa.string():
        return cells if cells.type == pa.int64() else None
    if cells.null_count == len(cells):
        return pa.nulls(len(cells), pa.int64())
    _, offsets, data = cells.buffers()
    ends = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    text = np.frombuffer(data, np.uint8, ends[-1])
    if text[ends[0] :].max(initial=0) > ord("9"):
        return None
    try:
        numbers = cells.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    starts = ends[:-1][np.diff(ends) > 1]
    firsts = text[starts]
    padded = (firsts == ord("0")).any() or (text[starts[firsts == ord("-")] + 1] == ord("0")).any()
    return None if padded else numbers


def as_numbers(cells: pa.Array, decimal: str | None, lenient: bool = False) -> pa.Array:
    """A missing value is null. So is anything else that is no number, if `lenient`."""
    if decimal != "," or cells.type != pa.string():
        try:
            return cells.cast(pa.float64(), safe=False)
        except pa.ArrowInvalid:
            pass
    cells = pc.utf8_trim(cells, PADDING)
    pattern = f"^(?:{number_pattern(decimal or '.')}|(?i:[-+]?inf(?:inity)?))$"
    good = pc.match_substring_regex(cells, pattern)
    if decimal is None:
        good = pc.and_not(good, pc.match_substring(cells, ","))
    bad = pc.and_not(pc.invert(good), pc.is_in(pc.utf8_lower(cells), text_array(MISSING)))
    for row in pc.indices_nonzero(bad)[: None if lenient else 1].to_pylist():
        cell = cells[row].as_py()
        if is_number(cell):
            raise CellError(f"the decimal mark of {cell!r} is in doubt; set it with --decimal", row)
        if not lenient:
            raise CellError(f"{cell[:100]!r} is not a number", row)
    cells = pc.if_else(good, cells, text_array([None])[0])
    cells = pc.replace_substring_regex(cells, f"[{'.' if decimal == ',' else ','}{GAPS}]", "")
    cells = pc.replace_substring(pc.replace_substring(cells, ",", "."), "\u2212", "-")
    return cells.cast(pa.float64())


def narrowest(cells: pa.Array, kind: Kind, decimal: str | None) -> pa.Array:
    """For a column whose type is still open."""
    if kind != "text" and (integers := as_integers(cells)) is not None:
        return integers
    if kind == "any":
        try:
            return as_numbers(cells, decimal)
        except CellError:
            pass
    return cells.cast(pa.string())


def widest(kinds: Iterable[pa.DataType]) -> pa.DataType:
    return max(kinds, key=[pa.int64(), pa.float64(), pa.string()].index, default=pa.int64())


def within(cells: pa.Array, most: int) -> pa.Array:
    """Integers from 1 to `most`."""
    numbers = as_integers(cells)
    if numbers is not None:
        extremes = pc.min_max(numbers).as_py()
        if extremes["min"] is None or 1 <= extremes["min"] <= extremes["max"] <= most:
            return numbers
    row, cell = next(
        (row, cell)
        for row, cell in enumerate(cells.to_pylist())
        if cell is not None and not (is_integer(cell) and 1 <= int(cell) <= most)
    )
    raise CellError(f"{cell!r} is not between 1 and the declared size, {most:,}", row)
