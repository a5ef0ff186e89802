"""Graph formats that pass for delimited text, and would be misread as a table of edges."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from local_kernels.core.errors import InputError
from ncluster.io.cells import is_number

_LINES = 5000
_LEAST_SECTIONS = 3


def refuse_lookalikes(text: str, where: str) -> None:
    """`text` is the head of a file that is to be read as edges."""
    raw = [match[0] for match in islice(re.finditer(r"(?m)^[^\S\n]*\S.*", text), _LINES)]
    lines = [line.strip() for line in raw]
    anyway = ". If the lines with # are only comments, pass --comment '#'"
    if _is_lgl(lines, where):
        raise InputError(
            f"{where} is in the LGL format, in which a line such as {lines[0][:60]!r} names the "
            f"source of the edges below it. Convert it to a row for each edge{anyway}"
        )
    if _is_tgf(lines):
        raise InputError(
            f"{where} is in the Trivial Graph Format, with nodes above the line '#' and edges "
            f"below it. Keep only the lines below{anyway}"
        )
    if lines and lines[0].lower().startswith("nodedef>"):
        raise InputError(f"{where} is in the GDF format; export the graph as GraphML or as CSV")
    refuse_sif([line.split("\t" if "\t" in line else None) for line in raw], where)


def _is_lgl(lines: list[str], where: str) -> bool:
    """Sections that each start with `# source`, and list a target once, perhaps with a weight."""
    sections: list[list[str]] = []
    for line in lines:
        fields = line.lstrip("#").split()
        if line.startswith("#") and len(fields) == 1:
            sections.append([])
        elif line.startswith("#") or not sections or len(fields) > 2:
            return False
        elif all(map(is_number, fields[1:])):
            sections[-1].append(fields[0])
        else:
            return False
    filled = [targets for targets in sections if targets]
    enough = len(filled) >= (1 if where.lower().endswith(".lgl") else _LEAST_SECTIONS)
    return enough and sum(len(set(each)) == len(each) for each in filled) > 0.9 * len(filled)


def _is_tgf(lines: list[str]) -> bool:
    if lines.count("#") != 1:
        return False
    at = lines.index("#")
    nodes = {line.split()[0] for line in lines[:at]}
    edges = [line.split()[:2] for line in lines[at + 1 :]]
    return len(nodes) == at and bool(edges) and all(nodes.issuperset(ends) for ends in edges)


def refuse_sif(rows: Sequence[Sequence[str]], where: str) -> None:
    """Lines of unequal length, each with a node, a relation and its targets."""
    rows = [row for row in rows if not row[0].startswith("#")]
    counts = Counter(row[1] for row in rows if len(row) > 2)
    relations = {word for word in counts if counts[word] > 1}  # unlike a title's second word
    widths = {len(row) for row in rows if len(row) > 2 and row[1] in relations}
    if len(widths) < 2 or any(len(row) == 2 for row in rows):
        return
    sources, targets = {row[0] for row in rows}, {cell for row in rows for cell in row[2:]}
    words = all(re.fullmatch(r"[^,;|]+", word) and not is_number(word) for word in relations)
    if words and counts.keys().isdisjoint(sources | targets) and not sources.isdisjoint(targets):
        raise InputError(
            f"{where} is in the SIF format: the second field of a line, such as "
            f"{min(relations)[:60]!r}, is a relation and no node. Write a line for each edge, "
            "and pass --src 1 --dst 3"
        )
