"""Where a table starts among a file's first rows, and whether its first row names the columns."""

import re
from collections.abc import Callable
from itertools import islice
from typing import Literal, NamedTuple

from local_kernels.core.errors import InputError
from ncluster.io.cells import MISSING, is_integer, is_number
from ncluster.io.columns import is_usual, is_weight_name
from ncluster.io.name_pairs import paired
from ncluster.io.text.dialect import TITLE_LINES, Row, usual_width

Role = Literal["edges", "nodes", "any"]


class Start(NamedTuple):
    at: int  # among the rows; those before it are a title
    headed: bool
    known: bool = False  # the header has the names that were looked for


def find_start(
    rows: list[Row],
    text: str,
    is_header: Callable[[list[str]], bool],
    given: str | None,
    role: Role,
    where: str,
) -> Start:
    """`text` is the file's head, which holds more rows. `given` is the --header option."""
    cells = [fields for _, fields in rows]
    for at, fields in enumerate(cells[:TITLE_LINES] if given != "no" else []):
        if is_header(fields) and len(_filled(fields)) >= min(2, usual_width(rows[at:])[0]):
            return Start(at, True, True)
        if is_number(fields[0]) or (at >= 8 and len(fields) == usual_width(rows)[0]):
            break
    at = _after_title(rows, text)
    first, body = cells[at], [row for row in cells[at + 1 :] if len(row) >= len(cells[at])]
    if given:
        return Start(at, given == "yes")
    if body and len(first) < usual_width(rows[at + 1 :])[0]:
        return Start(at, is_short_header(first, body))
    headed = _looks_like_header(first, body, text, role)
    if headed is None:
        advice = {
            "edges": "pass --header yes or --header no",
            "nodes": "give the file a header that calls the first column node",
            "any": "give the file a header, and a column of numbers",
        }
        raise InputError(
            f"the first row of {where}, {', '.join(f'{cell[:40]!r}' for cell in first[:6])}, "
            f"could be data or the columns' names; {advice[role]}"
        )
    return Start(at, headed)


def _filled(fields: list[str]) -> list[str]:
    return [field for field in fields if field]


def _recurs(cell: str, text: str) -> bool:
    """Whether the cell is a field in two places of the text."""
    if not 0 < len(cell) < 200:
        return bool(cell) and text.count(cell) > 1
    # The cell comes first in the pattern, which lets the search skip ahead.
    inner, literal = r'[^\s,;|"]', re.escape(cell)
    found = re.finditer(f"{literal}(?<!{inner}{literal})(?!{inner})", text)
    return len(list(islice(found, 2))) == 2


def _after_title(rows: list[Row], text: str) -> int:
    width = usual_width(rows)[0]
    filled = sorted(len(_filled(fields)) for _, fields in rows)[len(rows) // 2]
    for at, (line, fields) in enumerate(rows[:-1][:TITLE_LINES]):
        below = [row for _, row in rows[at + 1 :] if len(row) == width]
        if is_number(fields[0]):
            return at
        if (
            len(fields) == width - 1
            and rows[at + 1][1] in below[:1]
            and is_short_header(fields, below)
        ):
            return at
        following = rows[at + 1]
        set_apart = following[0] > line + 1 and _contrasts(following[1], below[1:])
        fits = len(fields) == width or len(_filled(fields)) == filled == len(fields[:width])
        alone = len(_filled(fields)) == 1 < filled
        ids = fields if len(fields) == 2 else fields[:1]
        if (fits and not alone and not set_apart) or any(_recurs(cell, text) for cell in ids):
            return at
    return len(rows) - 1 if len(rows) <= TITLE_LINES else 0


def is_short_header(first: list[str], body: list[list[str]]) -> bool:
    """As R writes: no name above the row names, which are row numbers or the only text."""
    if not body or len(first) < 2 or any(map(is_number, first)) or len(body[0]) != len(first) + 1:
        return False
    counted = len(body) > 1 and all(row[0] == str(at) for at, row in enumerate(body, 1))
    named = not is_number(body[0][0]) and all(map(is_number, body[0][1:]))
    return counted or named


def _contrasts(first: list[str], body: list[list[str]]) -> bool:
    """Whether the row is all words, and some column has only numbers below it."""
    if any(map(is_number, first)):
        return False
    for at, name in enumerate(first):
        below = [row[at] for row in body if at < len(row) and row[at].lower() not in MISSING]
        if (
            name.lower() not in MISSING
            and below
            and 10 * sum(map(is_number, below)) > 9 * len(below)
        ):
            return True
    return False


def _looks_like_header(
    first: list[str], body: list[list[str]], text: str, role: Role
) -> bool | None:
    """None if nothing tells."""
    counting = [str(at) for at in range(len(first))]
    if len(first) > 1 and body:  # pandas' default names
        if first == ["", *counting[:-1]] and all(row[0] for row in body):
            return True
        unlike = role == "any" or not any(is_number(cell) for row in body for cell in row[:2])
        if first[:-1] == counting[:-1] and (first == counting or len(first) > 3) and unlike:
            return role == "edges" or not all(map(is_integer, body[0]))
    if any(map(is_number, first)):
        return False
    if len(first) > 2 and (
        any(map(is_weight_name, first[2:])) or (not first[0] and all(first[1:]))
    ):
        return True
    if all(map(is_usual, _filled(first))) and not _recurs(first[0], text):
        return True
    if any(_recurs(cell, text) for cell in first[:2]):
        return False
    if _contrasts(first, body) or any(
        pair.of_ids and not re.search("[0-9]", pair.first) for pair in paired(first)
    ):
        return True
    if not body or len(first) == 1:
        return False
    if any(is_usual(cell) and len(cell) > 2 for cell in first):
        return True
    stems = [re.fullmatch(r"(\D*)([012])", cell) for cell in first[:2]]
    numbered = None not in stems and first[0][:-1] == first[1][:-1]
    if not numbered and all(re.search(r"[0-9@/]", cell) for cell in first[:2]):
        return False
    return None
