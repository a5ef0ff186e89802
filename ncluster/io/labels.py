"""Truth in text that is not a table of nodes and labels: a group on each line, and the like."""

import re
from collections import Counter
from typing import Literal

import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.arrays import to_arrow
from ncluster.io.cells import is_integer, is_number
from ncluster.io.columns import is_node_name
from ncluster.io.files import File, fingerprint
from ncluster.io.node_rows import NodeRows
from ncluster.io.samples import sample_values
from ncluster.io.streams import read_head
from ncluster.io.table import ArrowTable
from ncluster.io.text.encoding import decode, find_encoding
from ncluster.io.text.lists import lists_of, read_lists
from ncluster.io.text.values import narrowest
from ncluster.options import ReadOptions

Shape = Literal["groups", "node first", "label first"]
_SHAPES = {
    "groups": "a group on each line",
    "node first": "a node and its groups on each line",
    "label first": "a group's name and its nodes on each line",
}
_HEAD_BYTES = 2**18


def open_groups(files: list[File], options: ReadOptions, what: str) -> NodeRows | None:
    """`node` and `value`, or None if the files are to be read as a table."""
    shape = _shape(max(files, key=lambda file: file.size > 0), options)
    if shape is None:
        return None
    nodes, labels, groups = [], [], 0
    for file in files:
        lists = read_lists(file, options, [])
        if shape == "groups":
            nodes.append(lists.cells)
            labels.append(to_arrow(lists.lines + groups).cast(pa.string()))
            groups += int(lists.lines.max(initial=-1)) + 1
        else:
            firsts, others = lists.pairs()
            nodes.append(firsts if shape == "node first" else others)
            labels.append(others if shape == "node first" else firsts)
    columns = (narrowest(pa.concat_arrays(parts), "id", None) for parts in (nodes, labels))
    table = pa.table(dict(zip(("node", "value"), columns, strict=True)))
    return NodeRows(
        ArrowTable(table, fingerprint(files)),
        {name: name for name in table.column_names},
        notes=(f"{what}: {_SHAPES[shape]}",),
        lacks=("node_column", "label_column"),
    )


def _shape(file: File, options: ReadOptions) -> Shape | None:
    name, where = file.location.name.lower(), str(file.location)
    if "cmty" in re.split(r"[._-]", name):
        return "groups"
    if "circles" in name.split(".")[1:]:
        return "label first"
    head = read_head(file, _HEAD_BYTES)
    encoding = find_encoding(head.data, options.encoding, where, [])
    text = decode(head.data, encoding, where, head.whole)
    try:
        lists = lists_of(text if head.whole else text.rpartition("\n")[0] or text, options, where)
    except InputError:  # perhaps a field of several lines
        return None
    rows = lists.head()
    if not rows or _is_table(rows, text, options):
        return None
    return _shape_of_rows(rows, where)


def _is_table(rows: list[list[str]], text: str, options: ReadOptions) -> bool:
    """By a header, by flags, or by a column that no list of groups has."""
    width, count = Counter(map(len, rows)).most_common(1)[0]
    comments = [re.split(r"[\s,;]+", line) for line in re.findall(r"(?m)^[#%] *(.*\S)", text)[:30]]
    headers = rows[:10] + [
        words for words in comments if len(words) == width and count == len(rows)
    ]
    if any(is_node_name(cell) for row in headers for cell in row):
        return True
    if (options.node_column or options.label_column) and count == len(rows):
        return True
    if width <= 2 or 2 * count <= len(rows):
        return False
    full = (row for row in rows if len(row) == width)
    columns = [sample_values("", cells) for cells in zip(*full, strict=True)]
    ids = not all(column.fractions for column in columns)
    return any(column.categorical or (column.fractions and ids) for column in columns)


def _shape_of_rows(rows: list[list[str]], where: str) -> Shape | None:
    numeric = [all(map(is_integer, row)) for row in rows]
    if not any(map(is_number, rows[0])) and any(is_number(cell) for row in rows for cell in row):
        return None  # a title or a header
    widths = Counter(map(len, rows))
    if max(widths) <= 2:
        return None
    firsts = [int(row[0]) for row in rows if is_integer(row[0])]
    start = min(firsts, default=0)
    counting = len(rows) > 4 and firsts == list(range(start, start + len(rows)))
    if counting and all(numeric) and len(widths) > 1 and 2 * widths[2] > len(rows):
        return "node first"  # as the LFR benchmark lists overlaps
    cells = [cell for row in rows for cell in row]
    alike = all(numeric) or not any(map(is_number, cells))
    mostly_pairs = 2 * widths[2] > len(rows) and len({row[-1] for row in rows}) < len(rows)
    if alike and not mostly_pairs and (len(widths) > 1 or len(set(cells)) == len(cells)):
        return "groups"
    raise InputError(
        f"cannot tell whether the lines of {where} list groups, or nodes and their labels. For a "
        "node and its label on each line, name their columns with --node-column and "
        "--label-column, and quote labels that hold spaces. Only if every field is a node, and "
        "every line a group, put .cmty in the file's name"
    )
