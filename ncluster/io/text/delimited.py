"""A block of delimited text as columns of strings.

Arrow parses a block that is regular. Any other block (comments, ragged or empty rows, unusual
quotes) goes through `fields`, line by line, which gives the same cells or names the faulty line.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ncluster.arrays import text_array
from ncluster.io.text.fields import PADDING, SPACES, LineError, records

SPREADSHEET_ERROR = re.compile(r"\s*#(N/A\b|[A-Z][A-Z/0]{2,7}[!?])")  # #REF!, and no comment
# Before anything but a letter, a truth value or a month. See `ncluster.export.spreadsheet`.
_GUARD = r"(?i)(^|[;\t\r\n])'([^a-z]|true|false|jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)"
_ATTRIBUTES = re.compile(rb"(?m) \{[^\n]*$")
_WEIGHT = re.compile(rb"""['"]weight['"]: (?:np\.\w+\()?([^,})]+)""")


@dataclass(frozen=True)
class Delimited:
    delimiter: str
    names: tuple[str, ...]
    spare: int = 0  # empty fields that follow the named ones in a usual row
    comment: str = ""  # a pattern for the start of a comment line
    doubtful: bool = False  # a comment shaped like a row could be one
    header: tuple[str, ...] = ()  # skipped if it comes again, as in files joined with `cat`
    multiline: bool = False  # quoted fields hold line breaks
    attributes: bool = False  # networkx's {'weight': 1} ends each row, and is the third column
    skip_bad_rows: bool = False

    @property
    def guarded(self) -> bool:
        """Whether it is our own export, with apostrophes against spreadsheets."""
        return self.names[:3] == ("node", "community", "role")

    def cells(self, block: bytes, columns: list[str]) -> list[pa.Array]:
        """From UTF-8 with \\n line ends. An empty cell is null."""
        if self.attributes:
            block = attributes_as_weights(block)
        place_of = {name: at for at, name in enumerate(self.names)}
        places = [place_of[name] for name in columns]
        cells = self.quick_cells(block, places) or self.careful_cells(block, places)
        if self.guarded and b"'" in block:
            return [pc.replace_substring_regex(column, _GUARD, r"\1\2") for column in cells]
        return cells

    def sampled(self, fields: list[str]) -> list[str]:
        """A row's cells as `cells` gives them."""
        fields = fields[: len(self.names)]
        return [re.sub(_GUARD, r"\1\2", cell) for cell in fields] if self.guarded else fields

    def row_lines(self, block: bytes) -> Iterator[int]:
        """The line of each row that `cells` gives."""
        block = attributes_as_weights(block) if self.attributes else block
        return (line for line, _ in self._rows(block))

    def careful_cells(self, block: bytes, places: list[int]) -> list[pa.Array]:
        cells: list[list[str | None]] = [[] for _ in places]
        for _, fields in self._rows(block):
            for column, place in zip(cells, places, strict=True):
                column.append(fields[place] or None)
        return list(map(text_array, cells))

    def quick_cells(self, block: bytes, places: list[int]) -> list[pa.Array] | None:
        if not self._regular(block):
            return None
        if self.delimiter == SPACES:
            block = _single_spaces(block)
        width = len(self.names) + (self.spare if self.delimiter != SPACES else 0)
        wanted = [str(place) for place in (*places, *range(len(self.names), width))]
        try:
            table = csv.read_csv(
                pa.py_buffer(block),
                csv.ReadOptions(
                    use_threads=False,
                    block_size=len(block) + 1,
                    column_names=list(map(str, range(width))),
                ),
                csv.ParseOptions(delimiter=self.delimiter),
                csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(wanted, pa.string()),
                    include_columns=wanted,
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if not len(table) or any(c.null_count < len(c) for c in table.columns[len(places) :]):
            return None
        cells = [column.combine_chunks() for column in table.columns[: len(places)]]
        if any(mark.encode()[:1] in block for mark in PADDING if mark != self.delimiter):
            cells = list(map(_trimmed, cells))
        repeated = self.header and pc.equal(cells[0], text_array(self.header)[places[0]]).true_count
        return None if cells[0].null_count or repeated else cells

    def _regular(self, block: bytes) -> bool:
        marked = self.comment and (self.comment[0] != "[" or any(m in block for m in b"#%/`"))
        if marked and matches(block, f"(?m)^[ \t]*(?:{self.comment})"):
            return False
        if b'"' not in block:
            return True
        # Quotes must wrap whole fields, and hold nothing that trimming would change.
        stop = "\t " if self.delimiter == SPACES else f"\\x{ord(self.delimiter):02x}"
        inner = r'(?:[^"\n\t ]| [^"\n\t ]|"")' if self.delimiter == SPACES else r'(?:[^"\n]|"")'
        field = rf'(?:"{inner}*"|[^"\n{stop}]*)'
        space = r"(?:[ \t]|\xc2\xa0|\xef\xbb\xbf)"
        padded = rf'(?m)(?:^|[{stop}])"{space}|{space}"(?:$|[{stop}])'
        return matches(block, rf"\A{field}(?:[\n{stop}]{field})*\z") and not matches(block, padded)

    def _rows(self, block: bytes) -> Iterator[tuple[int, list[str]]]:
        width = len(self.names)
        lines = _Lines(block.decode(), self)
        for line, fields in records(lines, self.delimiter, self.multiline):
            lines.in_record = False
            if not any(fields) or tuple(fields[:width]) == self.header:
                continue
            if len(fields) >= width and not any(fields[width:]):
                yield line, fields
            elif self.skip_bad_rows:
                yield line, [""] * width
            else:
                raise LineError(self._ragged(len(fields)), line)

    def _ragged(self, found: int) -> str:
        advice = "Mend the row, or drop such rows with --skip-bad-rows"
        if self.delimiter == SPACES:
            advice += ". If lines list a node and all its neighbours, pass --format adjlist"
        elif found > len(self.names):
            advice = f"Quote any field that holds {self.delimiter!r}, or pass --skip-bad-rows"
        fields = "1 field" if found == 1 else f"{found} fields"
        return f"found {fields} where the table has {len(self.names)}. {advice}"


class _Lines(Iterator[tuple[int, str]]):
    """Numbered lines without the comments. The reader clears `in_record` after each record."""

    def __init__(self, text: str, layout: Delimited) -> None:
        self.lines, self.layout, self.in_record = enumerate(text.split("\n")), layout, False
        self.comment = re.compile(f"[ \t]*(?:{layout.comment})" if layout.comment else "(?!)")

    def __next__(self) -> tuple[int, str]:
        for number, text in self.lines:
            if self.in_record or not self.comment.match(text):
                self.in_record = True
                return number, text
            if SPREADSHEET_ERROR.match(text):
                if self.layout.skip_bad_rows:
                    return number, "#"  # too short, so it is counted as bad
                raise LineError("a spreadsheet's error stands where a node should; mend it", number)
            if self.layout.doubtful and re.match(r"\s*[#%][^\s#%]", text):
                self._refuse_if_row(number, text)
        raise StopIteration

    def _refuse_if_row(self, number: int, text: str) -> None:
        delimiter = self.layout.delimiter
        fields = text.split(None if delimiter == SPACES else delimiter)
        if 0 <= len(fields) - len(self.layout.names) <= self.layout.spare:
            mark = text.lstrip()[0]
            raise LineError(
                f"this could be a comment or a row; pass --comment '{mark}' or --comment none",
                number,
            )


def matches(block: bytes, pattern: str) -> bool:
    """A search in linear time, and several times faster than Python's."""
    offsets = pa.py_buffer(np.array([0, len(block)], np.int64))
    cell = pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, pa.py_buffer(block)])
    return bool(pc.match_substring_regex(cell, pattern).true_count)


def attributes_as_weights(block: bytes) -> bytes:
    def weight(match: re.Match[bytes]) -> bytes:
        found = _WEIGHT.search(match[0])
        return b" " + (found[1] if found else b"1")

    return _ATTRIBUTES.sub(weight, block)


def _trimmed(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_trim(cells, PADDING)
    empty, null = text_array(["", None])
    return pc.if_else(pc.equal(cells, empty), null, cells)


def _single_spaces(block: bytes) -> bytes:
    """With one space between fields, and none around them."""
    block = block.replace(b"\t", b" ")
    text = np.frombuffer(block, np.uint8)
    for step in (1, -1):  # spaces after a gap, then spaces before one
        spaces = text == ord(" ")
        gaps = spaces | (text == ord("\n"))
        spaces[::step][1:] &= gaps[::step][:-1]
        if spaces.any():
            text = text[~spaces]
    return block if len(text) == len(block) else text.tobytes()
