"""Numbers and users' text as people read them."""

import re
import unicodedata
from typing import Any

# Controls, what reorders or breaks a line unseen, and what UTF-8 or HTML cannot hold.
_UNSEEN = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u200b\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufeff\ufffe\uffff]"
)


def visible(text: str) -> str:
    """With a backslash escape for each character that would not show."""
    return _UNSEEN.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def clip(value: Any, length: int = 80) -> str:
    text = visible(str(value)[: length + 1])
    return text if len(text) <= length else text[: length - 1] + "…"


def id_text(node: Any) -> str:
    """As `ncluster.arrays.as_text` spells ids."""
    if isinstance(node, bytes):
        return node.hex()
    return str(int(node) if isinstance(node, float) else node)


def text_width(text: str) -> float:
    """An estimate, in ems."""
    return sum(map(_char_width, text))


def _char_width(char: str) -> float:
    if char in "mwMW…" or unicodedata.east_asian_width(char) in "WF":
        return 1.0
    return 0.34 if char in "fijlrtI .,'" else 0.7 if char.isupper() else 0.6


def number(value: float) -> str:
    """In full with separators where that is short, else to four digits."""
    if abs(value) < 1e15 and (abs(value) >= 1000 or value == round(value)):
        return f"{round(value):,}"
    return f"{value:.4g}"


def brief(value: float) -> str:
    """For an axis: 2500000 is 2.5M."""
    for unit, suffix in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if unit <= abs(value) < 1e12:
            return f"{value / unit:.6g}{suffix}"
    return f"{value + 0.0:.6g}"


def score(value: float) -> str:
    return f"{round(value, 4) + 0.0:.4f}"


def percent(share: float) -> str:
    return "<0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"
