"""The layout of a delimited file, from its head and the user's options."""

import re
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

from local_kernels.core.errors import InputError, LimitError
from ncluster.io.cells import is_number
from ncluster.io.columns import INDEX, is_node_name, names_edges
from ncluster.io.samples import sampled_places
from ncluster.io.text import dialect
from ncluster.io.text.delimited import SPREADSHEET_ERROR, Delimited, attributes_as_weights
from ncluster.io.text.dialect import Line, Row
from ncluster.io.text.fields import PADDING, SPACES, split
from ncluster.io.text.header import Role, Start, find_start, is_short_header
from ncluster.options import ReadOptions

HEAD_LINES = 100_000
MAX_COLUMNS = 50_000
_TITLE_WORD = re.compile(r"(?i)graphs?|networks?|data(set)?|list|edges|links|of|the|and|.*:")


class Sniffed(NamedTuple):
    layout: Delimited
    skip: int  # lines above the first row
    headed: bool
    sample: list[list[str]]  # the first rows that have every column
    title: list[str]  # skipped lines that are neither comments nor the header
    captions: list[str]  # without a header: the words of a comment that may name the columns


def sniff(text: str, options: ReadOptions, role: Role, where: str) -> Sniffed:
    wanted = {
        name.strip().casefold()
        for name in (options.src, options.dst, options.weight)
        if name and not name.isdigit()
    }

    def is_header(fields: list[str]) -> bool:
        if wanted and wanted <= {field.casefold() for field in fields}:
            return True
        if role == "edges":
            return names_edges(fields)
        return any(map(is_node_name, fields)) and not any(map(is_number, fields))

    lines, comments, delimiter = _first_lines(text, options, where)
    attributes = role == "edges" and all(
        re.fullmatch(r"\S+ \S+ \{('.*)?\}", line) for _, line in lines
    )
    if attributes:
        lines = [(at, attributes_as_weights(line.encode()).decode()) for at, line in lines]
    delimiter = delimiter or (
        SPACES if attributes else dialect.find_delimiter(lines, is_header, where)
    )
    rows = dialect.sample_rows(lines, delimiter)
    comment, doubtful = dialect.comment_pattern(options.comment), False
    if options.comment is None:
        comment, doubtful = dialect.find_comments(rows)
        rows, comments = _without_comments(rows, comments, lines, comment, doubtful, is_header)
    if (width := dialect.usual_width(rows)[0]) > MAX_COLUMNS:
        raise LimitError(f"{where} has {width:,} columns; the limit is {MAX_COLUMNS:,}")
    if not rows:
        raise InputError(f"{where} holds no rows that can be read; is a quote never closed?")
    start = find_start(rows, text, is_header, options.header, role, where)
    if start.headed and not start.known and not options.header and rows[start.at + 1 :]:
        # A title may have as many words as the table has columns.
        between = [comment for comment in comments if comment[0] > rows[start.at][0]]
        below = _commented_names(between, rows[start.at + 1], delimiter)
        if any(map(is_header, below)) or (delimiter == SPACES and _captions(below, width)):
            start = Start(start.at + 1, headed=False)
    (skip, header), body = rows[start.at], rows[start.at + 1 :]
    if start.headed:
        skip += 1 + "".join(header).count("\n")
    else:
        header, body = [], rows[start.at :]
    commented = [] if start.headed else _commented_names(comments, rows[start.at], delimiter)
    if options.header != "no" and not start.at:
        header = header or next(filter(is_header, commented), [])
    names, spare = _names(header, body)
    captions = [] if header or options.header == "no" else _captions(commented, len(names))
    # A header that comes again is skipped, unless its names are ids too, as in a graph of words.
    others = {cell for _, fields in body if fields != header for cell in fields}
    repeats = start.known and others.isdisjoint(filter(None, header))
    layout = Delimited(
        delimiter,
        names,
        spare,
        comment,
        doubtful,
        tuple(header[: len(names)]) if repeats else (),
        dialect.has_multiline_fields(text, skip, delimiter),
        attributes,
        options.skip_bad_rows,
    )
    sample = [layout.sampled(fields) for _, fields in body if len(fields) >= len(names)]
    kept = {at for at, _ in comments} | {rows[start.at][0]}
    title = [line for at, line in lines if at < rows[start.at][0] and at not in kept]
    sample = [fields for fields in sample if tuple(fields) != layout.header]
    return Sniffed(layout, skip, bool(header), sample, title, captions)


def spread_rows(text: str, found: Sniffed) -> list[list[str]]:
    """A sample of the rows of all of `text`."""
    layout, lines = found.layout, text.split("\n")[found.skip :]
    if layout.multiline or layout.attributes:
        return found.sample
    comment, width = re.compile(f"[ \t]*(?:{layout.comment or '(?!)'})"), len(layout.names)
    chosen = [(at, lines[at]) for at in sampled_places(len(lines)) if not comment.match(lines[at])]
    rows = dialect.sample_rows(chosen, layout.delimiter)
    cells = [layout.sampled(fields) for _, fields in rows if len(fields) >= width]
    return [row for row in cells if tuple(row) != layout.header]


def _first_lines(
    text: str, options: ReadOptions, where: str
) -> tuple[list[Line], list[Line], str | None]:
    """Lines that may be rows, the comments among them, and a delimiter if one is stated."""
    delimiter = dialect.parse_delimiter(options.delimiter) if options.delimiter else None
    comment = re.compile(dialect.comment_pattern(options.comment) or "(?!)")
    lines: list[Line] = []
    comments: list[Line] = []
    size = 0
    for at, found in enumerate(islice(re.finditer("(?m)^.*", text), HEAD_LINES)):
        line = found[0]
        if not at and (stated := re.fullmatch(r'"?sep=([,;|\t])"?[,;]*', line, re.I)):  # by Excel
            delimiter = delimiter or stated[1]
        elif comment.match(line.lstrip(" \t")):
            comments.append((at, line))
        elif line.strip(PADDING):
            lines.append((at, line))
            size += len(line)
        if len(lines) >= dialect.SAMPLE_LINES or (size > 2**18 and len(lines) >= 5):
            break
    if not lines:
        raise InputError(
            f"{where} holds no rows, or none in its first {HEAD_LINES:,} lines or 4 MiB"
        )
    return lines, comments, delimiter


def _without_comments(
    rows: list[Row],
    comments: list[Line],
    lines: list[Line],
    pattern: str,
    doubtful: bool,
    is_header: Callable[[list[str]], bool],
) -> tuple[list[Row], list[Line]]:
    """A doubtful comment stays a row, which the parser will then ask about."""
    texts, width = dict(lines), dialect.usual_width(rows)[0]
    kept, comments = [], list(comments)
    for at, fields in rows:
        text = texts[at].lstrip(" \t")
        marked = re.match(pattern, text) and not SPREADSHEET_ERROR.match(text)
        if marked and not (doubtful and len(fields) == width and not is_header(fields)):
            comments.append((at, texts[at]))
        else:
            kept.append((at, fields))
    return kept, sorted(comments)


def _commented_names(comments: list[Line], first: Row, delimiter: str) -> list[list[str]]:
    """The comments just above the first row that have its width, nearest first.

    SNAP, NumPy and many databases write their headers so.
    """
    above = [line for at, line in comments if at < first[0] and not line.endswith(".")]
    found = []
    for line in islice(reversed(above), 3):
        for mark in (delimiter, SPACES, ","):
            fields = split(line.lstrip("#% \t").replace('"', ""), mark)
            found += [fields] if len(fields) == len(first[1]) else []
    return found


def _captions(commented: list[list[str]], width: int) -> list[str]:
    """Names that are not usual may be a title's words, so they only help to choose columns."""
    for fields in commented:
        worded = all(re.search(r"[^\W\d]", field) for field in fields[:width])
        titled = any(_TITLE_WORD.fullmatch(field) for field in fields)
        if worded and not titled and len(set(fields)) == len(fields):
            return fields[:width]
    return []


def _names(header: list[str], body: list[Row]) -> tuple[tuple[str, ...], int]:
    """The columns' names, and how many empty fields follow them. A nameless one has its number."""
    width = dialect.usual_width(body)[0] or len(header)
    rows = [fields for _, fields in body if len(fields) == width]
    used = max((at + 1 for fields in rows for at, cell in enumerate(fields) if cell), default=0)
    while header and not header[-1] and len(header) > used:
        header = header[:-1]
    if header and used == len(header) + 1 and is_short_header(header, rows):
        header = ["", *header]
    names = [name or str(at + 1) for at, name in enumerate(header or [""] * used)]
    counted = all(fields[0].isdigit() for fields in rows)
    if header and not header[0] and len(header) > 2 and counted:
        names[0] = INDEX
    return tuple(names), max(0, width - len(names))
