"""Which delimiter and which comments a file has, from its first lines."""

import contextlib
import re
from collections import Counter
from collections.abc import Callable
from itertools import islice

from local_kernels.core.errors import InputError
from ncluster.io.cells import is_integer, is_number
from ncluster.io.text.delimited import SPREADSHEET_ERROR
from ncluster.io.text.fields import SPACES, LineError, OpenQuoteError, records, split

Line = tuple[int, str]
Row = tuple[int, list[str]]

SAMPLE_LINES = 1000
TITLE_LINES = 30
ANY_COMMENT = "[#%]|// |```"
SURE_COMMENT = "[#%]+([ \t]|$)|// |```"  # unlike the ids #tag and %20
NAMES = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", SPACES: "space"}  # by priority


def parse_delimiter(given: str) -> str:
    named = {name: mark for mark, name in NAMES.items()} | {"\\t": "\t", "whitespace": SPACES}
    mark = named.get(given.lower(), given)
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
        raise InputError(f"--delimiter must be one ASCII character, tab or space, not {given!r}")
    return mark


def comment_pattern(given: str | None) -> str:
    """For the start of a line that is surely a comment."""
    if given is None:
        return SURE_COMMENT
    if not given.isascii() or not given.isprintable():
        raise InputError(f"--comment must be printable ASCII or none, not {given!r}")
    return "" if given.lower() in ("none", "") else "".join(f"\\x{ord(mark):02x}" for mark in given)


def sample_rows(lines: list[Line], delimiter: str) -> list[Row]:
    """The rows that can be split and are not empty."""
    rows: list[Row] = []
    rest = iter(lines)
    for _ in range(TITLE_LINES):
        with contextlib.suppress(LineError):
            rows.extend(row for row in records(rest, delimiter) if any(row[1]))
            break
    return rows


def usual_width(rows: list[Row]) -> tuple[int, int]:
    """The commonest number of fields, and how many rows have it. Later rows win a tie."""
    widths = Counter(len(fields) for _, fields in reversed(rows))
    return widths.most_common(1)[0] if rows else (0, 0)


def find_delimiter(lines: list[Line], is_header: Callable[[list[str]], bool], where: str) -> str:
    tried = {mark: sample_rows(lines[: 200 + TITLE_LINES], mark) for mark in NAMES}
    fits: dict[str, int] = {}
    for mark, rows in tried.items():
        width, count = usual_width([row for row in rows if len(row[1]) > 1])
        headed = any(len(fields) == width and is_header(fields) for _, fields in rows[:TITLE_LINES])
        if headed and (mark != SPACES or not fits) and 2 * count >= min(len(rows), 4):
            return SPACES if mark == "\t" and _spaces_fit_better(tried) else mark
        # One column, with the mark in some of its names, is no table.
        if count and (2 * count >= len(rows) or len(rows[-1][1]) > 1 or mark == SPACES):
            fits[mark] = count
    first = tried[","][0][1] if tried[","] else []
    if not fits or (
        len(first) == 1 and list(fits) == [SPACES] and " " not in first[0] and is_header(first)
    ):
        return ","
    best = next(mark for mark, count in fits.items() if 2 * count > max(fits.values()))
    if best == "\t" and _spaces_fit_better(tried):
        return SPACES
    if best == "," and SPACES in fits and _commas_are_decimal(tried[SPACES]):
        return SPACES
    rival = best in ";|" and fits.get(",", 0) >= fits[best]
    if rival and any(
        "," in fields[0] and not is_number(fields[0]) for _, fields in tried[best][-3:]
    ):
        raise InputError(
            f"the fields of {where} could be separated by {best!r} or by ','; pass --delimiter"
        )
    return best


def _spaces_fit_better(tried: dict[str, list[Row]]) -> bool:
    """Whether some rows have tabs where others have spaces, or several tabs align the columns."""
    (width, count), (tab_width, tab_count) = usual_width(tried[SPACES]), usual_width(tried["\t"])
    rows = [fields for _, fields in tried[SPACES][-20:]]
    numeric = all(is_number(field) for fields in rows[1:] for field in fields)
    if width == tab_width:
        return count > tab_count and all("" not in fields for _, fields in tried["\t"])
    gap = all("" in fields[:2] for _, fields in tried["\t"][-20:])
    return numeric and count >= tab_count and (width > tab_width or gap)


def _commas_are_decimal(rows: list[Row]) -> bool:
    return all(
        len(fields) > 2 and all(at > 1 and is_number(f) for at, f in enumerate(fields) if "," in f)
        for _, fields in rows[-20:]
    )


def find_comments(rows: list[Row]) -> tuple[str, bool]:
    """The pattern for comments, and whether one that is shaped like a row could be one."""
    plain = [fields for _, fields in rows if not fields[0].startswith(("#", "%"))]
    width = usual_width(rows)[0]
    later = (fields[1] for _, fields in rows[1:] if len(fields) == width > 1)
    if any(re.match("[#%][^ ]", field) and not SPREADSHEET_ERROR.match(field) for field in later):
        return SURE_COMMENT, False
    return ANY_COMMENT, not (
        plain and all(is_integer(fields[0]) for fields in plain[-100:][1:] or plain)
    )


def has_multiline_fields(text: str, skip: int, delimiter: str) -> bool:
    if '"' not in text:
        return False
    for line in islice(text.split("\n"), skip, None):
        if line.count('"') % 2 and not re.match(SURE_COMMENT, line):
            try:
                split(line, delimiter)
            except OpenQuoteError:
                return True
            except ValueError:
                continue
    return False
