"""The one way in which columns are chosen for the user: for edges, nodes, labels and features.

A flag settles its column. Each *reading* of the others gets points from their names, their values
and their places. The best reading must lead by a point. Otherwise the input is refused, and the
message shows the rivals with their flags. The summary names the reading that was taken.
"""

import shlex
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from local_kernels.core.errors import InputError
from ncluster.io.columns import listed, named_column, usual_column
from ncluster.io.samples import Sampled

LEAD = 1.0
_SHOWN = 3
_FLAGS = {"src": "--src", "dst": "--dst", "node": "--node-column", "label": "--label-column"}


class Reading(NamedTuple):
    columns: dict[str, Sampled]  # by role
    points: float


class Question(NamedTuple):
    text: str  # what follows "cannot tell"
    roles: Sequence[str]
    columns: Sequence[Sampled]  # all of the table's
    unfit: str = ""  # why some columns are in no reading


def choose(readings: Iterable[Reading], question: Question) -> dict[str, Sampled]:
    """Among equals, the earlier reading is shown first."""
    ranked = sorted(readings, key=lambda reading: -reading.points)
    close = [reading for reading in ranked if ranked[0].points - reading.points < LEAD]
    if len(close) == 1:
        for column in close[0].columns.values():  # readers know a column by its name alone
            named_column([other.name for other in question.columns], column.name)
        return close[0].columns
    names = [column.heading for column in question.columns]
    flags = " and ".join(_FLAGS[role] for role in question.roles)
    advice = f"Name {'them' if len(question.roles) > 1 else 'it'} with {flags}"
    lines = [f"cannot tell {question.text}: found {listed(names)}{question.unfit}. {advice}"]
    if close:
        lines[0] += ". These readings fit:"
        lines += [f"  {_with_example(reading)}" for reading in close[:_SHOWN]]
    raise InputError("\n".join(lines))


def _with_example(reading: Reading) -> str:
    columns = reading.columns
    flags = " ".join(f"{_FLAGS[role]} {shlex.quote(columns[role].name)}" for role in columns)
    firsts = [f"{cell!r:.40}" for column in columns.values() for cell in column.cells[:1]]
    return flags + (f"  (first row: {', '.join(firsts)})" if firsts else "")


def flagged(columns: Sequence[Sampled], wanted: str) -> Sampled:
    """The column that a flag names."""
    names = [column.name for column in columns]
    if not wanted.isdigit():
        names = [column.heading for column in columns]
    return columns[names.index(named_column(names, wanted))]


def usual(columns: Sequence[Sampled], keys: Sequence[str]) -> Sampled | None:
    """The column with the earliest of these usual names."""
    headings = [column.heading for column in columns]
    found = usual_column(headings, keys)
    return None if found is None else columns[headings.index(found)]


def described(columns: dict[str, Sampled]) -> str:
    return ", ".join(f"{role} is {column}" for role, column in columns.items())
