"""What one cell of text is: an integer, a number or a missing value."""

import re

MISSING = ("", "na", "n/a", "nan", "null", "none", "?", "-", "#n/a", "\\n", "<na>")
GAPS = " '\xa0\u202f\u2009\u2019"  # between thousands, beside a point or a comma
_INTEGER = re.compile("0|-?[1-9][0-9]{0,18}")


def number_pattern(decimal: str) -> str:
    thousands = "," if decimal == "." else "."
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{GAPS}][0-9]{{3}})+)"
    return f"[-+\u2212]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"


NUMBERS = {mark: re.compile(number_pattern(mark)) for mark in ".,"}


def is_integer(text: str) -> bool:
    """Whether this is exactly how an int64 prints, so that no other text stands for it."""
    return bool(_INTEGER.fullmatch(text)) and -(2**63) <= int(text) < 2**63


def is_number(text: str) -> bool:
    """With either decimal mark."""
    return any(pattern.fullmatch(text) for pattern in NUMBERS.values())
