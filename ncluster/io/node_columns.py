"""Which columns of a table about nodes hold the nodes and their labels: points for `choice`.

The node column is the one whose values are the graph's nodes, each about once. A usual name, or
else the first place, decides between columns that both are. A label column repeats its values.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from local_kernels.core.errors import InputError
from ncluster.io.cells import is_integer
from ncluster.io.choice import Question, Reading, choose, usual
from ncluster.io.columns import (
    GROUP_NAMES,
    LABEL_NAMES,
    NODE_NAMES,
    is_about_rows,
    is_index,
    is_usual,
    named_ends,
    plain,
)
from ncluster.io.name_pairs import words
from ncluster.io.samples import FEW, SAMPLE_ROWS, Sampled, mixing

_MATCHES = 3.0  # for the column with most of the graph's nodes, if it does not repeat them
_EXPECTED = 1.5  # for the most usual name, or else the first column
_USUAL_LABEL = 2.0
_LIKE_LABEL = 1.0
_UNLIKELY = -2.0
_ALL_DIFFERENT = -3.0
_LOOKED_AT = 30  # columns, beside those with usual names
_LABEL_WORDS = {*GROUP_NAMES, "module", "block", "comm", "component"}

Columns = Sequence[Sampled]


@dataclass
class Known:
    """A graph's ids as text: all of them, or a sample."""

    ids: set[str]
    whole: bool

    def count_in(self, column: Sampled) -> int:
        """How many of the column's values are nodes, or may be."""
        if self.whole or not column.integers or not self._span:
            return len(column.values & self.ids)
        return sum(value in self._span for value in set(column.integers))

    @cached_property
    def _span(self) -> range:
        numbers = list(map(int, self.ids)) if all(map(is_integer, self.ids)) else []
        return range(min(numbers, default=0), max(numbers, default=-1) + 1)


class Use(NamedTuple):
    """What a table is wanted for. `graph` is called only if names leave a doubt."""

    what: str = "the table"  # for messages
    graph: Callable[[], Known] = lambda: Known(set(), False)
    seeds: bool = False  # it may give a few nodes a label each, as --fixed does


def node_column(columns: Columns, use: Use) -> Sampled:
    points = _node_points(_looked_at(columns), use, labelled=False)
    readings = [Reading({"node": column}, points[column]) for column in points]
    question = Question(f"which column of {use.what} holds the nodes", ["node"], columns)
    return choose(readings, question)["node"]


def label_columns(columns: Columns, given: dict[str, Sampled], use: Use) -> dict[str, Sampled]:
    """`node` and `label`, of which flags have settled those that are `given`."""
    free = _looked_at([column for column in columns if column not in given.values()])
    if "node" in given:
        nodes = {given["node"]: 0.0}
    else:
        _refuse_pairs(_looked_at(columns), use)
        nodes = _node_points(free, use, labelled=True)
    labels = {given["label"]: 0.0} if "label" in given else _label_points(free, use)
    readings = [
        Reading({"node": node, "label": label}, nodes[node] + labels[label])
        for node in nodes
        for label in labels
        if node is not label
    ]
    text = f"which columns of {use.what} hold the nodes and their labels"
    found = choose(readings, Question(text, ["node", "label"], columns))
    if "label" not in given:
        refuse_all_different(found["label"], use)
    return found


def refuse_all_different(label: Sampled, use: Use) -> None:
    if label.whole and _names_each_node(label, use):
        raise InputError(
            f"no column of {use.what} holds classes: the values of {label} are all different. "
            "If they are the labels all the same, name that column with --label-column"
        )


def _looked_at(columns: Columns) -> list[Sampled]:
    later = (c for c in columns[_LOOKED_AT:] if is_usual(c.heading) or is_index(c.heading))
    return [*columns[:_LOOKED_AT], *later]


def _node_points(columns: Columns, use: Use, labelled: bool) -> dict[Sampled, float]:
    named_labels = [c for c in columns if labelled and plain(c.heading) in LABEL_NAMES]
    others = [c for c in columns if c not in named_labels and not is_index(c.heading)]
    expected = usual(columns, NODE_NAMES) or next(iter(others), None)
    if expected and (len(columns) == 1 or (others == [expected] and expected.heading == "node")):
        return {expected: 0.0}
    graph = use.graph()
    matches = {c: graph.count_in(c) for c in columns if c is expected or c.can_name}
    able = [column for column in matches if not _only_counts_rows(column, matches, graph)]
    if not labelled:  # a list may hold just the isolated nodes, beside numbers that match by chance
        enough = min(len(graph.ids), SAMPLE_ROWS) / 2
        able = [c for c in able if c is expected or not c.integers or matches[c] >= enough]
    most = max([1 if graph.whole else FEW, *(matches[column] for column in able)])
    richest = max([1, *(len(column.values) for column in able if not is_index(column.heading))])
    points: dict[Sampled, float] = {}
    for column in able:
        points[column] = _MATCHES * matches[column] / most * min(1, len(column.values) / richest)
        if column is expected:
            points[column] += _EXPECTED
        elif column in named_labels or is_about_rows(column.heading):
            points[column] += _UNLIKELY
    best_first = sorted(able, key=lambda column: -points[column])
    copies = {other for one, other in combinations(best_first, 2) if one.cells == other.cells}
    return {column: points[column] for column in able if column not in copies}


def _only_counts_rows(column: Sampled, matches: dict[Sampled, int], graph: Known) -> bool:
    """An index of row numbers matches any numbered nodes, so it is the last resort."""
    if not is_index(column.heading) or column.step != 1:
        return False
    others = (other for other in matches if not is_index(other.heading) and other.all_different)
    if any(2 * matches[other] > len(other.values) for other in others):
        return True
    all_nodes = not (column.whole and graph.whole) or graph.ids <= column.values
    return column.integers[0] == 0 and not (all_nodes and 2 * matches[column] > len(column.values))


def _label_points(columns: Columns, use: Use) -> dict[Sampled, float]:
    faults = {c: _label_faults(c, use) for c in columns if not is_index(c.heading)}
    if len(faults) <= 2:  # no other column could hold the labels, however odd they are
        faults = {c: fault if _names_each_node(c, use) else 0.0 for c, fault in faults.items()}
    expected = usual([column for column in faults if not faults[column]], LABEL_NAMES)
    points = {}
    for column, fault in faults.items():
        named = plain(column.heading) in LABEL_NAMES
        if column is expected or (named and fault):
            points[column] = _USUAL_LABEL + fault
        elif named or not _LABEL_WORDS.isdisjoint(words(column.heading)):
            points[column] = _LIKE_LABEL + fault
        else:
            points[column] = fault
    return points


def _label_faults(column: Sampled, use: Use) -> float:
    if plain(column.heading) in GROUP_NAMES:
        return 0.0
    if _names_each_node(column, use):
        return _ALL_DIFFERENT if column.whole else _UNLIKELY
    constant = len(column.values) < 2 and not use.seeds
    return _UNLIKELY if constant or column.fractions or not column.values else 0.0


def _names_each_node(column: Sampled, use: Use) -> bool:
    if plain(column.heading) in GROUP_NAMES or not (column.varied and column.all_different):
        return False
    return not use.seeds or 2 * len(column.values) > min(len(use.graph().ids), SAMPLE_ROWS)


def _refuse_pairs(columns: Columns, use: Use) -> None:
    """A table that says which pairs of nodes match, or a table of edges, names no groups."""
    if usual(columns, NODE_NAMES):
        return
    columns = [column for column in columns if not is_index(column.heading)]
    for pair in combinations([column for column in columns if column.can_name], 2):
        repeats = [not column.all_different for column in pair]
        if named_ends([column.heading for column in pair]):
            suspect = len(columns) > 2 or all(repeats)
        else:
            alike = all(column.varied for column in pair) and mixing(*pair) > 0.5
            suspect = len(columns) > 2 and all(repeats) and alike
        if suspect and all(2 * use.graph().count_in(c) > len(c.values) for c in pair):
            raise InputError(
                f"{use.what} lists pairs of nodes, in {pair[0]} and {pair[1]}, but groups are "
                "needed. To make groups, keep the pairs that match, run them with --method "
                "components, and give that result"
            )
