"""Which columns hold what: those that the user names, else by usual names, else by position."""

import re
from collections.abc import Callable, Sequence

from local_kernels.catalogue.entry import unknown
from local_kernels.core.errors import InputError
from ncluster.io.name_pairs import ID_WORDS, paired, words
from ncluster.options import ReadOptions

Unfit = Callable[[list[str]], list[str]]  # of some columns, those that cannot hold ids

INDEX = "Unnamed: 0"  # the name of a column of row numbers
_LOOKED_AT = 8  # columns whose values help to choose the ends
_ABOUT_ROWS = ("id", "edgeid", "edge", "index", "row", "date", "time", "timestamp", "year", "rank")
_ENDS = [
    *[("src", "dst"), ("source", "target"), ("from", "to"), ("id1", "id2"), ("node1", "node2")],
    *[("src", "dest"), ("src", "tgt"), ("source", "destination"), ("origin", "destination")],
    *[("sourceid", "targetid"), ("srcid", "dstid"), ("fromid", "toid"), ("startid", "endid")],
    *[("fromnodeid", "tonodeid"), ("fromnode", "tonode"), ("sourcenode", "targetnode")],
    *[("nodea", "nodeb"), ("vertex1", "vertex2")],
]
_WEIGHTS = ("weight", "weights", "edgeweight")
_LIKE_WEIGHTS = ("value", "w", "sign", "rating", "count", "strength", "distance", "score")
_NODES = ("node", "id", "nodeid", "vertex", "vertexid", "nodes", "name")
_LABELS = (
    *("community", "communityid", "cluster", "clusterid", "modularityclass", "group", "class"),
    *("partition", "membership", "truth", "gt", "department", "category", "value", "label"),
)
_INTEGER = re.compile("0|-?[1-9][0-9]{0,18}")


def is_integer(text: str) -> bool:
    """Whether this is exactly how an int64 prints, so that no other text stands for it."""
    return bool(_INTEGER.fullmatch(text)) and -(2**63) <= int(text) < 2**63


def plain(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name).casefold()


def names_edges(names: Sequence[str]) -> bool:
    keys = set(map(plain, names))
    return any(first in keys and second in keys for first, second in _ENDS)


def named_ends(names: Sequence[str]) -> bool:
    return names_edges(names) or bool(paired(names))


def is_id_name(name: str) -> bool:
    return is_node_name(name) or not ID_WORDS.isdisjoint(words(name)[-1:])


def is_usual(name: str) -> bool:
    key = plain(name)
    return key in (*_WEIGHTS, *_NODES, *_LABELS) or any(key in pair for pair in _ENDS)


def is_weight_name(name: str) -> bool:
    return plain(name) in _WEIGHTS


def is_node_name(name: str) -> bool:
    return plain(name) in _NODES


def unused_numbers(names: Sequence[str], notes: list[str], warnings: list[str]) -> None:
    """Say that a graph is unweighted although it has these further columns of numbers."""
    names = _without_index(names)
    likely = [name for name in names if plain(name) in _LIKE_WEIGHTS or "weight" in plain(name)]
    if names:
        (warnings if likely else notes).append(
            f"the graph is read as unweighted; for weights from {(likely or names)[0]!r}, "
            "name that column with --weight"
        )


def named_column(names: Sequence[str], wanted: str) -> str:
    """By its exact name, else in any case, else by its position from 1."""
    if found := _only(names, [name for name in names if name == wanted]):
        return found
    folded = wanted.strip().casefold()
    if found := _only(names, [name for name in names if name.strip().casefold() == folded]):
        return found
    if re.fullmatch("[0-9]{1,6}", wanted) and 1 <= int(wanted) <= len(names):
        return named_column(names, names[int(wanted) - 1])
    raise unknown("column", wanted, names)


def edge_columns(
    names: Sequence[str], options: ReadOptions, notes: list[str], unfit: Unfit = lambda _: []
) -> dict[str, str]:
    """`src`, `dst` and perhaps `weight`. What was assumed is added to `notes`."""
    given = {role: getattr(options, role) for role in ("src", "dst", "weight")}
    columns = {role: named_column(names, name) for role, name in given.items() if name}
    if not options.weight and not options.unweighted:
        free = [name for name in names if name not in columns.values()]
        columns |= {"weight": found} if (found := _usual(free, _WEIGHTS)) else {}
    free = [name for name in names if name not in columns.values()]
    missing = [role for role in ("src", "dst") if role not in columns]
    if missing:
        ends = _usual_ends(free, missing) or _ends_by_position(names, free, missing, unfit)
        columns |= dict(zip(missing, ends, strict=True))
    if columns["src"] == columns["dst"]:
        raise InputError(f"--src and --dst both name the column {columns['src']!r}")
    columns = {role: columns[role] for role in given if role in columns}
    if any(name != role and not given[role] for role, name in columns.items()):
        notes.append("columns: " + ", ".join(f"{role} is {columns[role]!r}" for role in columns))
    return columns


def node_column(names: Sequence[str]) -> str:
    if found := _usual(names, _NODES):
        return found
    if not (free := _without_index(names)):
        raise InputError("the node table has no columns")
    return named_column(names, free[0])


def label_column(names: Sequence[str], node: str, where: str) -> str:
    others = [name for name in _without_index(names) if name != node]
    if found := others[0] if len(others) == 1 else _usual(others, _LABELS):
        return found
    raise InputError(
        f"cannot tell which column of {where} holds the labels: it has {_listed(names)}. "
        "Name the columns node and community"
    )


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(f"{name!r:.60}" for name in names[:30]) or "no columns"
    return f"{shown}, ..." if len(names) > 30 else shown


def _only(names: Sequence[str], matches: list[str]) -> str | None:
    if len(matches) > 1:
        raise InputError(f"several columns are called {matches[0]!r}: {_listed(names)}; rename one")
    return matches[0] if matches else None


def _usual(names: Sequence[str], keys: Sequence[str]) -> str | None:
    for key in keys:
        exact = [name for name in names if name == key]
        if found := _only(names, exact or [name for name in names if plain(name) == key]):
            return found
    return None


def _usual_ends(names: list[str], missing: list[str]) -> list[str] | None:
    keys, sides = set(map(plain, names)), [("src", "dst").index(role) for role in missing]
    wanted = dict.fromkeys(tuple(pair[side] for side in sides) for pair in _ENDS)
    found = [pair for pair in wanted if keys.issuperset(pair)]
    if len(found) > 1 and found[0] != tuple(missing):
        raise InputError(
            f"several columns could hold the edges' ends: {_listed(names)}. "
            "Choose with --src and --dst"
        )
    return [_usual(names, [key]) or "" for key in found[0]] if found else None


def _ends_by_position(
    names: Sequence[str], free: list[str], missing: list[str], unfit: Unfit
) -> list[str]:
    """Two that pair up by name; else the first two, or the only two, that can hold ids."""
    free = [name for name in _without_index(free) if plain(name) not in _WEIGHTS]
    pairs = paired(free) if len(missing) == 2 else []
    seen = [*free[:_LOOKED_AT], *(name for pair in pairs for name in pair[:2])]
    barred = unfit(list(dict.fromkeys(seen)))
    pairs = [pair for pair in pairs if pair.first not in barred and pair.second not in barred]
    pairs = [pair for pair in pairs if pair.of_ids] or pairs
    fit = [name for name in free if name not in barred]
    first, later = fit[: len(missing)], fit[len(missing) :]
    shifted = first != free[: len(missing)]
    for pair in pairs:
        leads = not shifted and {pair.first, pair.second} == set(first)
        if leads or (len(pairs) == 1 and (pair.of_ids or shifted or _is_no_end(first[0]))):
            return [named_column(names, pair.first), named_column(names, pair.second)]
    ends = {key for pair in _ENDS for key in pair}
    doubtful = later and (
        len(missing) == 1
        or pairs
        or shifted
        or _is_no_end(first[0])
        or any(plain(name) in ends for name in later)
    )
    if len(first) < len(missing) or doubtful:
        flags = " and ".join(f"--{role}" for role in missing)
        cause = f", and {_listed(barred)} cannot hold ids (fractions, times and the like)"
        raise InputError(
            f"cannot tell which two columns hold the edges' ends: found {_listed(names)}"
            f"{cause if barred else ''}. Name them with {flags}"
        )
    return [named_column(names, name) for name in first]


def _is_no_end(name: str) -> bool:
    """Whether a first column is likelier to be about the row than to be one of its ends."""
    return plain(name) in (*_ABOUT_ROWS, *_LIKE_WEIGHTS)


def is_index(name: str) -> bool:
    """Whether it is the column in which pandas or R saved the rows' labels."""
    return bool(re.fullmatch(rf"__index_level_\d+__|{INDEX}|", name))


def _without_index(names: Sequence[str]) -> list[str]:
    return [name for name in names if not is_index(name)]
