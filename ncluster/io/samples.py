"""What a table's columns hold, judged from some rows: the evidence by which columns are chosen.

Cells are compared as text, so a table gives the same evidence in every format. Rows are fetched
only when a question needs them.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import Any

import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.arrays import as_text, holds_numbers, value_type
from ncluster.io.cells import MISSING, is_integer, is_number
from ncluster.io.id_types import can_name
from ncluster.io.table import FrameTable, Table

HEAD_ROWS = 100_000
SAMPLE_ROWS = 2000
FEW = 10  # so many values may be classes, layers or ratings, and may coincide by chance
_FIRST_ROWS = 100
_FRAME_ROWS, _FRAME_COLUMNS = 10_000, 40  # of a DataFrame, as they pass through the driver at once

# A year, yyyymmdd[hhmmss], or the seconds (or thousandths, and so on) from 1970 to 1979 or later.
_TIME = re.compile(
    r"(19|20)\d\d([01]\d[0-3]\d(\d{6})?)?|([3-9]\d{8}|[12]\d{9})(\d{3}){0,3}(\.\d*)?"
)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:|$)")
_OTHER_DATE = re.compile(r"(19|20)\d\d[-/][WQ]?\d\d?\b|\d\d?[./]\d\d?[./]\d{4}\b|\d\d?:\d\d\b")

Cells = Sequence[str | None]


class Sampled:
    """A column. `kind` is None in text. `heading` is its name in a comment above the rows."""

    def __init__(
        self,
        name: str,
        fetch: Callable[[], Cells],
        kind: pa.DataType | None = None,
        heading: str | None = None,
    ) -> None:
        self.name, self.heading, self.kind, self._fetch = name, heading or name, kind, fetch

    def __str__(self) -> str:
        return f"{self.name!r:.60}" + (f" ({self.heading:.60})" * (self.heading != self.name))

    @cached_property
    def cells(self) -> Cells:
        """By row, with None for an empty one."""
        return self._fetch()

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell and cell.lower() not in MISSING]

    @cached_property
    def values(self) -> set[str]:
        return set(self.filled)

    @cached_property
    def integers(self) -> list[int]:
        """The filled cells, if all are integers."""
        return list(map(int, self.filled)) if all(map(is_integer, self.values)) else []

    @property
    def whole(self) -> bool:
        """Whether the sample is all of the table."""
        return len(self.cells) < 0.9 * SAMPLE_ROWS  # some sampled lines may be no rows

    @property
    def varied(self) -> bool:
        return len(self.values) > FEW

    @property
    def all_different(self) -> bool:
        return len(self.values) == len(self.filled) > 1

    @property
    def distinct_share(self) -> float:
        return len(self.values) / max(len(self.filled), 1)

    @property
    def could_count(self) -> bool:
        """Whether it holds numbers that reach down towards zero, as counts do."""
        return self.numeric and 2 * min(self.integers, default=0) <= max(self.integers, default=0)

    @property
    def categorical(self) -> bool:
        return not self.varied and len(self.filled) > 3 * len(self.values)

    @cached_property
    def numeric(self) -> bool:
        if self.kind is not None:
            return holds_numbers(self.kind)
        return 2 * sum(map(is_number, self.filled)) > len(self.filled)

    @cached_property
    def fractions(self) -> bool:
        """In text, a few are no proof: 1.5 may be a node's name."""
        if not self.numeric or (self.kind is not None and pa.types.is_integer(self.kind)):
            return False
        count = sum(map(_is_fraction, self.filled))
        return count > (len(self.filled) / 4 if self.kind is None else 0)

    @property
    def can_name(self) -> bool:
        """Whether it could hold ids."""
        return (self.kind is None or can_name(self.kind)) and not self.fractions

    @property
    def dates(self) -> bool:
        return self._all(_ISO_DATE.match)

    @property
    def days(self) -> bool:
        """Whether it holds dates or years."""
        if self.kind is not None and pa.types.is_temporal(self.kind):
            return True
        return self.times and max(self.integers, default=0) < 3000

    @cached_property
    def times(self) -> bool:
        """Whether it looks like them. Ids may too."""
        return self.dates or self._all(_TIME.fullmatch) or self._all(_OTHER_DATE.match)

    @cached_property
    def ascending(self) -> bool:
        keys: list[Any] = self.integers or self.filled
        return all(one <= other for one, other in pairwise(keys))

    @property
    def step(self) -> int:
        """Of ascending integers, the unit of their differences; else 0."""
        differences = (other - one for one, other in pairwise(self.integers))
        return math.gcd(*differences) if self.ascending else 0

    @property
    def counts_rows(self) -> bool:
        return self.step > 0 and self.all_different and len(self.filled) > FEW // 2

    def _all(self, matches: Callable[[str], Any]) -> bool:
        return bool(self.values) and all(map(matches, self.values))


def _is_fraction(cell: str) -> bool:
    try:
        return float(cell.replace(",", ".")) % 1 > 0
    except ValueError:
        return False


def mixing(first: Sampled, second: Sampled) -> float:
    """Of all their values in order, the share that both have or that lie beside one of the other's.

    Two samples of one stock of ids give 0.75 or more, even if it is so large that they share none.
    """
    ours, theirs = comparable(first, second)
    sides = [(value in ours) - (value in theirs) for value in sorted(ours | theirs)]
    padded = [*sides[:1], *sides, *sides[-1:]]
    apart = sum(0 != side == padded[at] == padded[at + 2] for at, side in enumerate(sides))
    return 1 - apart / len(sides) if sides else 0.0


def comparable(first: Sampled, second: Sampled) -> tuple[set[Any], set[Any]]:
    """The values of each: as integers if those of both are."""
    if first.integers and second.integers:
        return set(first.integers), set(second.integers)
    return first.values, second.values


def sampled_places(count: int) -> list[int]:
    """Among so many rows: the first ones, then others evenly, as rows are often sorted."""
    if count <= SAMPLE_ROWS:
        return list(range(count))
    others, span = SAMPLE_ROWS - _FIRST_ROWS, count - _FIRST_ROWS
    return [*range(_FIRST_ROWS), *(_FIRST_ROWS + at * span // others for at in range(others))]


def sample_values(name: str, values: Sequence[Any], kind: pa.DataType | None = None) -> Sampled:
    """From Python's values."""

    def fetch() -> Cells:
        found = (values[at] for at in sampled_places(len(values)))
        return [None if value is None else str(value) for value in found]

    return Sampled(name, fetch, kind)


def sample_table(table: Any, look: bool = True) -> list[Sampled]:
    """The columns of a `Table` or of `PandasColumns`. Without `look`, they show no cells."""
    fields = list(table.schema)
    counts = Counter(field.name for field in fields)
    plain = [field.name for field in fields if _prints(field.type) and counts[field.name] == 1]
    # Each look at a DataFrame computes it again, and may give other rows.
    together = plain[:_FRAME_COLUMNS] if isinstance(table, FrameTable) else []

    @cache
    def head(*names: str) -> pa.Table:
        rows = table.head(list(names), _FRAME_ROWS if together else HEAD_ROWS)
        return rows.take(pa.array(sampled_places(len(rows)), pa.int64()))

    def fetch(name: str) -> Cells:
        if not look or name not in plain or not readable(table, [name]):
            return []
        rows = head(*together) if name in together else head(name)
        return list(as_text(rows[name]).to_pylist())

    return [Sampled(field.name, partial(fetch, field.name), field.type) for field in fields]


def _prints(kind: pa.DataType) -> bool:
    return can_name(kind) or value_type(kind) == pa.bool_() or pa.types.is_date(kind)


def readable(table: Any, names: Iterable[str]) -> bool:
    """Files may disagree about columns that are not used."""
    try:
        if isinstance(table, Table):
            table.check(list(names))
    except InputError:
        return False
    return True
