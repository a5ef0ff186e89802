"""Which columns hold the ends of edges: the points that `choice` weighs.

The two ends of a graph draw on one stock of ids, which a time, a layer or a row number does not.
The two sides of a two-sided table share nothing, so the first two columns also get points for their
place. Another pair that shares a stock then ties with them, and wins only where names or values
show that one of them is about the row.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations

from local_kernels.core.errors import InputError
from ncluster.io.choice import LEAD, Question, Reading, choose, described, flagged, usual
from ncluster.io.columns import (
    END_NAMES,
    WEIGHT_NAMES,
    is_about_rows,
    is_end_name,
    is_index,
    is_like_weight,
    is_row_key,
    is_weight_name,
    listed,
    plain,
)
from ncluster.io.name_pairs import paired
from ncluster.io.samples import Sampled, comparable, mixing
from ncluster.options import ReadOptions

_PAIRED_IDS = 5.0  # as unique_id_l and unique_id_r are: more than values and place can outweigh
_PAIRED = 1.5  # as gene1 and gene2 are, but city_a and city_b too
_STOCK = 2.0  # times their mixing
_PERHAPS_STOCK = 0.5  # which does not tie with the first two columns
_FIRST = 1.5
_FIRST_OF_FEW = 1.25  # one of them has a few values, as a layer has
_NEXT = 0.3  # the first two of those that are not about the row
_ELSEWHERE = 1.25  # at most: any other pair may tie with those, but needs its names to win
_ABOUT_ROWS = -0.5
_LEAST_MIXING = 0.55  # that shows a shared stock
_SAME_VALUES = 0.9  # mixing that outweighs other signs
_NEARLY_ALL = 0.95
_LOOKED_AT = 8  # columns, beside those whose names pair up

_ROLES = ("src", "dst")
Columns = Sequence[Sampled]


def edge_columns(columns: Columns, options: ReadOptions, notes: list[str]) -> dict[str, Sampled]:
    """`src`, `dst` and perhaps `weight`. What was assumed is added to `notes`."""
    flags = {role: getattr(options, role) for role in (*_ROLES, "weight")}
    found = {role: flagged(columns, name) for role, name in flags.items() if name}
    free = [column for column in columns if column not in found.values()]
    if not options.weight and not options.unweighted and (weight := usual(free, WEIGHT_NAMES)):
        found["weight"] = weight
        free.remove(weight)
    if missing := [role for role in _ROLES if role not in found]:
        given = [found[role] for role in _ROLES if role in found]
        readings, unfit = list(_by_usual_names(free, missing)), ""
        if not readings:
            readings, unfit = _by_evidence(free, missing, given, len(columns))
        question = Question("which two columns hold the edges' ends", missing, columns, unfit)
        found |= choose(readings, question)
    if found["src"] is found["dst"]:
        raise InputError(f"--src and --dst both name the column {found['src']}")
    found = {role: found[role] for role in flags if role in found}
    if any(column.name != role and not flags[role] for role, column in found.items()):
        notes.append(f"columns: {described(found)}")
    return found


def _by_usual_names(free: Columns, missing: list[str]) -> Iterator[Reading]:
    present = {plain(column.heading) for column in free}
    wanted = (tuple(pair[_ROLES.index(role)] for role in missing) for pair in END_NAMES)
    for keys in filter(present.issuperset, dict.fromkeys(wanted)):
        ends = [column for key in keys if (column := usual(free, [key]))]
        if not _is_period(ends, free):
            own_names = list(keys) == missing
            yield Reading(dict(zip(missing, ends, strict=True)), LEAD if own_names else 0.0)


def _is_period(ends: Columns, free: Columns) -> bool:
    """Whether `from` and `to` hold dates or years, beside two columns that could be the ends."""
    named = [plain(end.heading) for end in ends] == ["from", "to"]
    if not named or len(free) < 4 or not all(end.days for end in ends):
        return False
    return sum(c.varied and c.can_name and c not in ends for c in free[:_LOOKED_AT]) > 1


def _by_evidence(
    free: Columns, missing: list[str], given: Columns, width: int
) -> tuple[list[Reading], str]:
    """The readings, and why some columns are in none."""
    free = [c for c in free if not is_index(c.heading) and not is_weight_name(c.heading)]
    by_name = {column.heading: column for column in free}
    pairs = [] if given else paired(list(by_name))
    named = {(by_name[pair.first], by_name[pair.second]): pair.of_ids for pair in pairs}
    seen = list(dict.fromkeys([*free[:_LOOKED_AT], *(end for pair in named for end in pair)]))
    unfit = [c for c in seen if not c.can_name or (width > 2 and c.kind is None and c.dates)]
    fit = [column for column in seen if column not in unfit]
    cause = f", and {listed([column.heading for column in unfit])} cannot hold ids"
    cause = f"{cause} (fractions, times and the like)" if unfit else ""
    if given:
        readings = [Reading({missing[0]: column}, _stock(given[0], column)) for column in fit]
        return readings, cause
    named = {pair: named[pair] for pair in named if set(pair) <= set(fit)}
    named = {pair: named[pair] for pair in named if not _is_period(pair, free)}
    named = {pair: True for pair in named if named[pair]} or named
    others = [pair for pair in combinations(fit[:_LOOKED_AT], 2) if pair[::-1] not in named]
    if fit[:2] != free[:2]:  # beside a date, a user and a count are not the ends
        others = [pair for pair in others if not any(is_like_weight(c.heading) for c in pair)]
    layout = _Layout(fit, leading=fit[:2] == free[:2])
    readings = []
    for pair in dict.fromkeys([*named, *others]):
        points = layout.points(*pair) if len(fit) > 2 else 0.0
        points += (_PAIRED_IDS if named[pair] else _PAIRED) if pair in named else 0.0
        readings.append(Reading(dict(zip(_ROLES, pair, strict=True)), points))
    return readings, cause


class _Layout:
    """The columns that could hold ids. `leading`: no other column comes before the second."""

    def __init__(self, fit: Columns, leading: bool) -> None:
        self.fit, self.about_rows = fit, {c for c in fit if is_about_rows(c.heading)}
        if len(fit) > 2 and fit[1].varied and mixing(*fit[:2]) > _SAME_VALUES:
            self.about_rows.discard(fit[1])  # as in v, w
        if len(fit) > 2 and (is_row_key(fit[0].heading) or (leading and _stamps_rows(*fit[:3]))):
            self.about_rows.add(fit[0])
        if len(fit) > 2 and _is_relation(*fit[:3]):
            self.about_rows.add(fit[1])
        self.leading = leading and not any(is_end_name(column.heading) for column in fit[2:])

    def points(self, one: Sampled, other: Sampled) -> float:
        pair, stock = {one, other}, _stock(one, other)
        if pair & self.about_rows:
            return stock / 2 + _ABOUT_ROWS
        if pair == set(self.fit[:2]) and self.leading:
            return stock + (_FIRST_OF_FEW if one.categorical or other.categorical else _FIRST)
        if self._may_describe_ends(pair):
            return min(stock, _PERHAPS_STOCK)
        next_two = [column for column in self.fit if column not in self.about_rows][:2]
        return stock + _NEXT if pair == set(next_two) else min(stock, _ELSEWHERE)

    def _may_describe_ends(self, pair: set[Sampled]) -> bool:
        """Whether it may be a start and a finish, or the ends' classes, which have fewer values.

        The first column and the weight have fewer too, in the first rows of a long, sorted table.
        """
        first, second = self.fit[:2]
        if second not in pair and all(column.times for column in pair):
            return True
        if second in pair or second in self.about_rows or second.times or second.counts_rows:
            return False
        poorer = all(len(column.values) < len(second.values) for column in pair)
        return poorer and (first not in pair or (first.ascending and not first.whole))


def _stock(one: Sampled, other: Sampled) -> float:
    """Points for drawing on one stock of ids."""
    mixed = mixing(one, other)
    if not (one.varied and other.varied):
        return mixed / 5  # enough to order the rivals of a refusal
    ours, theirs = comparable(one, other)
    unlike_words = not (one.integers and other.integers) and ours.isdisjoint(theirs)
    if unlike_words and set(map(len, ours)) != set(map(len, theirs)):
        return min(mixed, _PERHAPS_STOCK)  # any words mix in alphabetical order
    if mixed >= _LEAST_MIXING:
        return _STOCK * mixed
    # The first rows of a long table that is sorted by one end show only that end's least ids.
    begun = one.ascending and not one.whole and 2 * len(theirs) > len(ours)
    if begun and min(theirs) <= max(ours) <= max(theirs):
        return _STOCK * _LEAST_MIXING
    return mixed / 3


def _stamps_rows(first: Sampled, second: Sampled, third: Sampled) -> bool:
    """Whether the first holds times, row numbers or layers, and the next two could be the ends."""
    apart = _stock(first, second) <= _PERHAPS_STOCK
    shared = mixing(second, third) >= _LEAST_MIXING
    if first.categorical and not first.times:
        return second.varied and third.varied and not (third.could_count or third.times)
    timed = (first.times and not second.times) or (first.step > 1 and first.varied and apart)
    unique = first.whole and first.distinct_share > _NEARLY_ALL > second.distinct_share
    keyed = unique and first.varied and apart
    counted = first.counts_rows and mixing(first, second) < _SAME_VALUES  # else a path or a ring
    names = third.varied or (apart and not third.numeric and len(third.values) > 1)
    return (timed or keyed or counted) and (shared or (second.varied and names and not third.times))


def _is_relation(first: Sampled, second: Sampled, third: Sampled) -> bool:
    """As in `a knows b` and `1 -> 2`."""
    if second.numeric or not second.values or not second.values.isdisjoint(first.values):
        return False
    if not any(re.search(r"\w", value) for value in second.values):
        return True
    shared = not third.numeric and not third.values.isdisjoint(first.values)
    return shared and len(second.values) <= len(third.values)
