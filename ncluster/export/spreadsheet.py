"""The membership as CSV that a spreadsheet neither runs nor alters, written as a stream.

An apostrophe goes before text that does not start with a letter (formulas, `007`, `1e5`), before
text that reads as a date or a truth value (`SEPT2`, `TRUE`), and before integers of 12 digits or
more, which spreadsheets round. One also goes between a semicolon, tab or line break and a formula,
since spreadsheets in some locales start a new cell there. To get the values back, drop one
apostrophe at the start and after each such separator.
"""

import codecs

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ncluster.export.columns import plain
from ncluster.storage.location import Location
from ncluster.storage.result_rows import read_schema, stream_rows

SPREADSHEET_ROWS = 2**20
_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?"
)
_RISKY_TEXT = rf"(?i)^(\PL|(true|false)\s*$|({_MONTH})[-\s./,]*\d[-\d\s./,:]*$)"
_RISKY_INTEGER = r"\d{12}"
_RISKY_FLOAT = "inf"
_INNER_FORMULA = r"""([;\t\r\n])([ "]*[-=+@'\x{ff0b}\x{ff0d}\x{ff1d}\x{ff20}])"""
_NO_HEADER = csv.WriteOptions(include_header=False)


def write_csv(membership: Location, file: Location) -> list[str]:
    names = read_schema(membership).names
    header = [_guarded(pa.array([name]))[0] for name in names]
    rows = guarded = 0
    with file.create() as stream:
        stream.write(codecs.BOM_UTF8)  # without it, Excel assumes a legacy code page
        csv.write_csv(pa.table(header, names), stream, _NO_HEADER)
        for batch in stream_rows(membership):
            ids, *others = batch.columns
            ids = ids.cast(pa.int64()) if pa.types.is_floating(ids.type) else ids  # not as 1e+14
            columns, counts = zip(*map(_guarded, [ids, *others]), strict=True)
            csv.write_csv(pa.table(list(columns), names), stream, _NO_HEADER)
            rows, guarded = rows + len(batch), guarded + sum(counts)
    said = []
    if guarded:
        said.append(
            f"note: an apostrophe was put in {guarded:,} of the values, which a spreadsheet "
            "could otherwise run or alter"
        )
    if rows >= SPREADSHEET_ROWS:
        said.append(
            f"warning: the file has {rows:,} rows, and spreadsheets show only the first "
            f"{SPREADSHEET_ROWS - 1:,}"
        )
    return said


def _guarded(column: pa.Array) -> tuple[pa.Array, int]:
    """The column as it is to be written, and how many of its values changed."""
    column = plain(column)
    if pa.types.is_boolean(column.type):
        return column, 0
    safe = text = column.cast(pa.large_string())
    if column.type == text.type:
        pattern, safe = _RISKY_TEXT, pc.replace_substring_regex(text, _INNER_FORMULA, r"\1'\2")
    else:
        pattern = _RISKY_INTEGER if pa.types.is_integer(column.type) else _RISKY_FLOAT
    marked = pc.utf8_replace_slice(safe, 0, 0, "'")
    safe = pc.if_else(pc.match_substring_regex(text, pattern), marked, safe)
    changed = pc.sum(pc.not_equal(safe, text), min_count=0).as_py()
    return safe if changed else column, changed
