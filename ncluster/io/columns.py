"""What the names of columns say."""

import re
from collections.abc import Sequence

from local_kernels.catalogue.entry import unknown
from local_kernels.core.errors import InputError
from ncluster.io.name_pairs import ID_WORDS, paired, words

INDEX = "Unnamed: 0"  # the name of a column of row numbers
OWN_INDEX, DEFAULT_INDEX = "(index)", "(row number)"  # a pandas table's, if it has no name

# Usual names, without case or punctuation. Where a table has several, the earlier one counts.
END_NAMES = [
    *[("src", "dst"), ("source", "target"), ("from", "to"), ("id1", "id2"), ("node1", "node2")],
    *[("src", "dest"), ("src", "tgt"), ("source", "destination"), ("origin", "destination")],
    *[("sourceid", "targetid"), ("srcid", "dstid"), ("fromid", "toid"), ("startid", "endid")],
    *[("fromnodeid", "tonodeid"), ("fromnode", "tonode"), ("sourcenode", "targetnode")],
    *[("nodea", "nodeb"), ("vertex1", "vertex2")],
]
WEIGHT_NAMES = ("weight", "weights", "edgeweight")
NODE_NAMES = ("node", "id", "nodeid", "vertex", "vertexid", "nodes", "name")
GROUP_NAMES = (
    *("community", "communityid", "cluster", "clusterid", "modularityclass", "group", "class"),
    *("partition", "membership", "truth", "gt", "department", "category"),
)
LABEL_NAMES = (*GROUP_NAMES, "value", "label")  # these two may also hold a name for each node

# The last words of other names.
_LIKE_WEIGHTS = {"value", "w", "sign", "rating", "count", "strength", "distance", "score"}
_LIKE_WEIGHTS |= {"amount", "similarity", "probability", "confidence"}
_TIMES = {"date", "time", "timestamp", "datetime", "ts", "year", "month", "week", "day", "at"}
_ABOUT_ROWS = {"layer", "snapshot", "rank", "relation"}
_ROW_KEYS = ("id", "edgeid", "edge", "index", "row", "rowid")


def plain(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name).casefold()


def last_word(name: str) -> str:
    return "".join(words(name)[-1:])


def names_edges(names: Sequence[str]) -> bool:
    keys = set(map(plain, names))
    return any(first in keys and second in keys for first, second in END_NAMES)


def named_ends(names: Sequence[str]) -> bool:
    return names_edges(names) or bool(paired(names))


def is_end_name(name: str) -> bool:
    return any(plain(name) in pair for pair in END_NAMES)


def is_node_name(name: str) -> bool:
    return plain(name) in NODE_NAMES


def is_id_name(name: str) -> bool:
    return is_node_name(name) or last_word(name) in ID_WORDS


def is_weight_name(name: str) -> bool:
    return plain(name) in WEIGHT_NAMES


def is_like_weight(name: str) -> bool:
    return "weight" in plain(name) or last_word(name) in _LIKE_WEIGHTS


def is_time_name(name: str) -> bool:
    return last_word(name) in _TIMES


def is_about_rows(name: str) -> bool:
    """Whether a column is likelier to be about an edge than to hold one of its ends."""
    return is_like_weight(name) or is_time_name(name) or last_word(name) in _ABOUT_ROWS


def is_row_key(name: str) -> bool:
    """Whether a first column with this name is likely to number the rows."""
    return plain(name) in _ROW_KEYS


def is_usual(name: str) -> bool:
    return plain(name) in (*WEIGHT_NAMES, *NODE_NAMES, *LABEL_NAMES) or is_end_name(name)


def is_index(name: str) -> bool:
    """Whether it is the column in which pandas or R saved the rows' labels."""
    saved = re.fullmatch(r"__index_level_\d+__", name)
    return bool(saved) or name in ("", INDEX, OWN_INDEX, DEFAULT_INDEX)


def named_column(names: Sequence[str], wanted: str) -> str:
    """By its exact name, else in any case, else by its position from 1."""
    if _only(names, [name for name in names if name == wanted]) is not None:
        return wanted
    folded = wanted.strip().casefold()
    if found := _only(names, [name for name in names if name.strip().casefold() == folded]):
        return found
    if re.fullmatch("[0-9]{1,6}", wanted) and 1 <= int(wanted) <= len(names):
        return named_column(names, names[int(wanted) - 1])
    raise unknown("column", wanted, names)


def usual_column(names: Sequence[str], keys: Sequence[str]) -> str | None:
    """The one with the earliest of these usual names."""
    for key in keys:
        exact = [name for name in names if name == key]
        if found := _only(names, exact or [name for name in names if plain(name) == key]):
            return found
    return None


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(f"{name!r:.60}" for name in names[:30]) or "no columns"
    return f"{shown}, ..." if len(names) > 30 else shown


def _only(names: Sequence[str], matches: list[str]) -> str | None:
    if len(matches) > 1:
        raise InputError(f"several columns are called {matches[0]!r}: {listed(names)}; rename one")
    return matches[0] if matches else None
