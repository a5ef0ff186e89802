"""Lines and their fields, in plain Python. This defines delimited text; Arrow only speeds it up."""

import functools
import re
from collections.abc import Iterator

from local_kernels.core.errors import InputError

MAX_LINE_BYTES = 2**20
MAX_FIELD_LINES = 200
SPACES = " "  # as a delimiter, any run of spaces and tabs
PADDING = " \t\xa0\ufeff"  # trimmed from fields, unless they are quoted
TOO_LONG = f"the line is longer than the limit of {MAX_LINE_BYTES // 2**20} MiB"

_RUNS = re.compile("[ \t]+")
_OPEN = re.compile(f'[{PADDING}]*"[^"]*(?:""[^"]*)*')


class LineError(InputError):
    """A fault in a block of text, by its line there (from 0). The caller adds the file."""

    def __init__(self, reason: str, line: int) -> None:
        super().__init__(reason, line)
        self.reason, self.line = reason, line


class OpenQuoteError(ValueError):
    """The text ends inside a quoted field."""


def split(text: str, delimiter: str) -> list[str]:
    """A record's fields. Raises ValueError if its quotes make no sense."""
    if delimiter == SPACES:
        text = text.strip(" \t")
    if '"' not in text:
        padded = _RUNS.split(text) if delimiter == SPACES else text.split(delimiter)
        return [field.strip(PADDING) for field in padded]
    fields: list[str] = []
    at = 0
    while match := _field(delimiter).match(text, at):
        doubled, slashed, bare, more = match.groups()
        if doubled is not None:
            fields.append(doubled.replace('""', '"'))
        elif slashed is not None:  # as Spark writes
            fields.append(re.sub(r'\\(["\\])', r"\1", slashed))
        else:
            fields.append(bare.strip(PADDING))
        if not more:
            return fields
        at = match.end()
    if _OPEN.fullmatch(text, at):
        raise OpenQuoteError
    raise ValueError("text follows a closing quote; quote the whole field, and double its quotes")


@functools.cache
def _field(delimiter: str) -> re.Pattern[str]:
    stops = " \t" if delimiter == SPACES else delimiter
    padding = "".join(mark for mark in PADDING if mark not in stops)
    end = "[ \t]+" if delimiter == SPACES else re.escape(delimiter)
    # Each part can match in one way only, so that a faulty line takes linear time.
    quoted = r'"([^"]*(?:""[^"]*)*)"|"([^"\\]*(?:\\.[^"\\]*)*)"'
    bare = f'(?!["{padding}])([^{re.escape(stops)}]*)'
    return re.compile(rf"[{padding}]*(?:(?:{quoted})[{padding}]*|{bare})({end}|\Z)")


def records(
    lines: Iterator[tuple[int, str]], delimiter: str, multiline: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line and fields. A quoted field may take further lines from `lines`."""
    for number, text in lines:
        for _ in range(MAX_FIELD_LINES):
            try:
                fields = split(text, delimiter)
            except OpenQuoteError:
                following = next(lines, None) if multiline else None
                if following is None or len(text) > MAX_LINE_BYTES:
                    raise _never_closed(number) from None
                text += "\n" + following[1]
            except ValueError as error:
                if "\n" in text:
                    raise _never_closed(number) from None
                raise LineError(str(error), number) from None
            else:
                yield number, fields
                break
        else:
            raise _never_closed(number)


def _never_closed(line: int) -> LineError:
    return LineError(
        "a quote is never closed. Close it; or, if fields hold line breaks, convert the file to "
        "Parquet",
        line,
    )


def check_lines(data: bytes) -> None:
    """Refuse an overlong line or a NUL, in text whose lines end with \\n."""
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            raise LineError(TOO_LONG, data.count(b"\n", 0, start))
        start = end + 1
    if (at := data.find(b"\0")) >= 0:
        raise LineError("it holds a NUL byte; is the file damaged?", data.count(b"\n", 0, at))


def at_line(where: str, number: int | None, text: str, reason: str) -> InputError:
    """`number` counts from 0."""
    line = "" if number is None else f", line {number + 1:,}"
    shown = f"{text[:100]!r}..." if len(text) > 100 else repr(text)
    return InputError(f"{where}{line}: {reason}\n  {shown}")
