"""Text files opened as one table: their layout, their first rows, and what was assumed."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.io.cells import is_integer
from ncluster.io.columns import is_usual
from ncluster.io.files import File
from ncluster.io.samples import Sampled, sampled_places
from ncluster.io.text.delimited import Delimited
from ncluster.io.text.dialect import NAMES, SAMPLE_LINES
from ncluster.io.text.fields import LineError, at_line
from ncluster.io.text.header import Role
from ncluster.io.text.json_lines import JsonLines, Numeral, objects
from ncluster.io.text.lookalikes import refuse_lookalikes
from ncluster.io.text.parser import Column, Parser
from ncluster.io.text.sniff import Sniffed, sniff, spread_rows
from ncluster.io.text.source import TextFile, open_text
from ncluster.io.text.table import TextTable, odd_id_warning
from ncluster.io.text.values import Kind, find_decimal, mostly_numbers
from ncluster.options import ReadOptions

# Of each file after the first, only this much is read to find its header and its encoding.
_LATER_HEAD_BYTES = 2**16

Rows = list[list[str]]


@dataclass
class TextFiles:
    options: ReadOptions
    parts: list[tuple[TextFile, Parser]] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    sample: dict[str, list[str]] = field(default_factory=dict)  # the first cells that are not empty
    first_rows: list[list[str]] = field(default_factory=list)  # of delimited text
    captions: list[str] = field(default_factory=list)  # names in a comment, where no header is
    spread_rows: Callable[[], Rows] = list  # a sample of the head's rows, with a cell for each name
    strings: set[str] = field(default_factory=set)  # columns that JSON marks as text
    headed: bool = True
    line_bytes: float = 1.0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return str(self.parts[0][0])

    def columns(self) -> list[Sampled]:
        rows = cache(self.spread_rows)

        def cells(at: int) -> list[str | None]:
            return [row[at] or None for row in rows()]

        headings = self.captions or self.names
        return [
            Sampled(name, partial(cells, at), heading=headings[at])
            for at, name in enumerate(self.names)
        ]

    def table(
        self,
        kinds: dict[str, Kind],
        spark: Any,
        ends: tuple[str, ...] = (),
        label: str | None = None,
    ) -> TextTable:
        """These columns only. Those in `ends` get one type. A `label` is typed as ids are."""
        kinds = dict(kinds)
        ids = [name for name, kind in kinds.items() if kind == "id" and name not in ends]
        for group in [ends, *([name] for name in ids)]:
            cells = [cell for name in group for cell in self.sample[name]]
            odd = [cell for cell in cells if not is_integer(cell)]
            if odd or self.strings.intersection(group):
                kinds |= dict.fromkeys(group, "text")
            if odd and label not in group:
                self._warn_of_twins(cells, odd)
        for name, kind in kinds.items():
            if kind == "any" and self.sample[name] and not mostly_numbers(self.sample[name]):
                kinds[name] = "text"
        decimal = self.decimal([name for name in kinds if kinds[name] in ("number", "any")])
        if decimal == "," and not self.options.decimal:
            self.notes.append("numbers have a decimal comma")
        columns = [Column(name, kind, decimal) for name, kind in kinds.items()]
        parts = [
            (source, replace(parser, layout=parser.layout.reading(kinds)))
            if isinstance(parser.layout, JsonLines)
            else (source, parser)
            for source, parser in self.parts
        ]
        return TextTable(parts, columns, self.rows, spark, self.warnings, ends)

    def _warn_of_twins(self, cells: list[str], odd: list[str]) -> None:
        """Ids stay as typed, so two spellings of one name are two nodes."""
        seen = set(cells)
        for cell in odd:
            twin = unicodedata.normalize("NFC", re.sub(r"^(-?[0-9]+)\.0+$", r"\1", cell))
            if twin != cell and twin in seen:
                self.warnings.append(
                    f"{self} has both {twin[:60]!a} and {cell[:60]!a}, which are two nodes; "
                    "if they are one, spell them alike"
                )
                return
        if 2 * len(odd) <= len(cells):
            self.warnings.append(odd_id_warning(str(self), odd[0]))

    @property
    def rows(self) -> int:
        return round(sum(source.size for source, _ in self.parts) / self.line_bytes)

    def decimal(self, columns: list[str]) -> str | None:
        layout = self.parts[0][1].layout
        if self.options.decimal or not isinstance(layout, Delimited):
            return self.options.decimal
        cells = (cell for name in columns for cell in self.sample[name])
        return find_decimal(cells, layout.delimiter, str(self))


def open_text_files(files: list[File], format: str, options: ReadOptions, role: Role) -> TextFiles:
    opened, first = TextFiles(options), None
    for file in files:
        said: list[str] = []
        source, text, whole = (
            open_text(file, options.encoding, said, _LATER_HEAD_BYTES)
            if opened.parts
            else open_text(file, options.encoding, said)
        )
        if opened.parts and not whole and text.count("\n") < 100:
            source, text, whole = open_text(file, options.encoding, said)
        if whole and not text.strip():
            continue
        opened.warnings += said[: max(0, 3 - len(opened.warnings))]
        if opened.parts and not whole and source.encoding == "utf-8" and text.isascii():
            earlier = opened.parts[0][0]
            source = replace(source, encoding=earlier.block_encoding)
        if not opened.parts:
            opened.line_bytes = max(
                1.0, len(text[-(2**18) :]) / max(1, text[-(2**18) :].count("\n"))
            )
        if format == "jsonl":
            layout = opened.parts[0][1].layout if opened.parts else _json(opened, text, source)
            parser = Parser(layout, source.block_encoding, 0)
        else:
            found = _later(text, first, options, role, source) if first else None
            found = found or _delimited(opened, text, role, source)
            first = first or found
            parser = Parser(found.layout, source.block_encoding, found.skip)
        opened.parts.append((source, parser))
    if not opened.parts:
        raise InputError(f"{files[0].location} is empty")
    return opened


def _delimited(opened: TextFiles, text: str, role: Role, source: TextFile) -> Sniffed:
    if role == "edges" and opened.options.comment is None:
        refuse_lookalikes(text, str(source))
    found = sniff(text, opened.options, role, str(source))
    opened.captions, opened.spread_rows = found.captions, partial(spread_rows, text, found)
    opened.names, opened.headed = list(found.layout.names), found.headed
    opened.first_rows = found.sample
    for at, name in enumerate(opened.names):
        opened.sample.setdefault(name, [row[at] for row in found.sample if row[at]])
    delimiter = NAMES.get(found.layout.delimiter, repr(found.layout.delimiter))
    header = "a header" if found.headed else "no header"
    opened.notes.append(f"read as {source.encoding} text, {delimiter}-separated, with {header}")
    if found.title:
        more = f" and {len(found.title) - 1} more" if len(found.title) > 1 else ""
        said = opened.notes if found.headed else opened.warnings
        said.append(f"skipped as a title: the line {found.title[0][:60]!r}{more}")
    return found


def _later(
    text: str, first: Sniffed, options: ReadOptions, role: Role, source: TextFile
) -> Sniffed:
    """A further file has the first one's header, in any order, or none."""
    names = first.layout.names
    options = replace(options, delimiter=first.layout.delimiter)
    for header in ("yes", "no") if first.headed else ("no",):
        found = sniff(text, replace(options, header=header), role, str(source))
        folded = {name.casefold(): name for name in names}
        own = tuple(folded.get(name.casefold(), name) for name in found.layout.names)
        if found.headed and set(own) >= set(names):
            return found._replace(layout=replace(found.layout, names=own))
        if found.headed and (found.layout.header or set(own) & set(names)):
            break
        usual = sum(is_usual(cell) for row in found.sample[:1] for cell in row)
        if not (found.headed or found.title or usual > 1) and len(own) == len(names):
            return found._replace(
                layout=replace(found.layout, names=names, header=first.layout.header)
            )
    raise InputError(
        f"{source} does not have the first file's columns, {', '.join(names[:20])}. "
        "Name only the files of one table"
    )


def _json(opened: TextFiles, text: str, source: TextFile) -> JsonLines:
    values: dict[str, list[Any]] = {}
    try:
        for count, (_, row) in enumerate(objects(text, opened.options.skip_bad_rows)):
            if count >= SAMPLE_LINES:
                break
            for name, value in row.items():
                values.setdefault(name, []).extend([] if value in (None, "") else [value])
    except LineError as error:
        raise at_line(str(source), error.line, text.split("\n")[error.line], error.reason) from None
    types = {}
    for name, cells in values.items():
        if not name.isprintable():
            continue
        opened.sample[name] = [str(cell) for cell in cells]
        if not all(isinstance(cell, Numeral) for cell in cells):
            opened.strings.add(name)
            types[name] = pa.string()
        else:
            types[name] = pa.int64() if all(map(is_integer, cells)) else pa.float64()
    opened.names = list(types)
    opened.spread_rows = partial(_spread_objects, text, opened.names)
    opened.notes.append(f"read as JSON Lines in {source.encoding}")
    return JsonLines(tuple(types.items()), opened.options.skip_bad_rows)


def _spread_objects(text: str, names: list[str]) -> Rows:
    lines = text.split("\n")
    rows = objects("\n".join(lines[at] for at in sampled_places(len(lines))), lenient=True)
    return [[str(row.get(name) or "") for name in names] for _, row in rows]
