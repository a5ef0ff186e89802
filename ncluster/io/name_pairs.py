"""Columns whose names pair up, as an edge's two ends often do."""

import re
from collections.abc import Sequence
from typing import NamedTuple

# These mark the sides only beside another word: a column called x or start is no end.
_MARKS = [("a", "b"), ("1", "2"), ("0", "1"), ("x", "y"), ("i", "j"), ("start", "end")]
_SIDES = [
    *[("l", "r"), ("left", "right"), ("u", "v"), ("first", "second"), ("from", "to")],
    *[("src", "dst"), ("src", "dest"), ("src", "tgt"), ("source", "target"), ("head", "tail")],
    *[("source", "dest"), ("source", "destination"), ("origin", "destination"), ("orig", "dest")],
    *[("sender", "receiver"), ("sender", "recipient"), ("parent", "child"), ("caller", "callee")],
    *[("follower", "followee"), ("follower", "followed"), ("citing", "cited"), ("payer", "payee")],
]
ID_WORDS = {"id", "ids", "key", "node", "vertex", "uuid", "guid", "no", "number", "code"}
_MEASURES = {"time", "date", "timestamp", "year", "lat", "lon", "lng", "latitude", "longitude"}
_MEASURES |= {"score", "count", "weight", "size", "degree", "pos", "position", "age", "value"}


class Pair(NamedTuple):
    first: str
    second: str
    of_ids: bool  # the rest of the names says that they are ids, or there is no rest


def words(name: str) -> list[str]:
    """userId2 is user, id and 2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[0-9]+|[^\W0-9_]+", spaced.casefold())


def paired(names: Sequence[str]) -> list[Pair]:
    """Names that differ in a word for the side, as id_l and id_r do; but not times and the like."""
    by_words = {tuple(words(name)): name for name in names}
    pairs = []
    for key, name in by_words.items():
        for at, word in enumerate(key):
            before, after = key[:at], key[at + 1 :]
            rest = {*before, *after}
            for first, second in _SIDES + _MARKS if rest else _SIDES:
                other = by_words.get((*before, second, *after)) if word == first else None
                series = word in ("0", "1") and (*before, str(int(word) + 2), *after) in by_words
                series = series or (word == "1" and (*before, "0", *after) in by_words)
                if other and not series and not rest & _MEASURES:
                    pairs.append(Pair(name, other, not rest or bool(rest & ID_WORDS)))
    return pairs
