"""The little that a report reads of a result's tables: its size does not grow with the graph."""

import colorsys
from itertools import zip_longest
from typing import Any, NamedTuple

from local_kernels.core.errors import InputError
from ncluster.report.text import clip, id_text
from ncluster.storage.location import Location
from ncluster.storage.result_rows import find_rows, name_column, read_schema, stream_rows

_PALETTE = (
    *("#3b76d1", "#ee8a2f", "#36a269", "#d9485a", "#9066cf", "#25aebd"),
    *("#dfb521", "#e377b5", "#94694a", "#8fb83a", "#51589e", "#f2a590"),
)
_COLUMNS = ["community", "size", "internal_weight", "cut_weight", "conductance", "representative"]


class Community(NamedTuple):
    number: int
    size: int
    internal_weight: float
    cut_weight: float
    conductance: float
    representative: Any  # a node's id; None if the community is nobody's primary one
    name: str  # the representative's, fit to show
    colour: str


class Node(NamedTuple):
    id: str  # fit to show
    name: str  # fit to show
    community: int | None
    role: str
    others: list[int]  # the further communities that the cover gives it


def colour(rank: int) -> str:
    """Of the community that is this far down the order of size."""
    if rank < len(_PALETTE):
        return _PALETTE[rank]
    channels = colorsys.hls_to_rgb(rank * 0.381966 % 1, 0.58 + 0.07 * (rank % 3), 0.42)
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)


def largest_communities(folder: Location, numbers: list[int], spark: Any) -> list[Community]:
    rows = find_rows(folder / "communities", _COLUMNS, numbers, spark)
    if len(rows) < len(numbers):
        raise InputError(f"{folder / 'communities'} is incomplete: some communities are missing")
    ids = [row["representative"] for row in rows.values() if row["representative"] is not None]
    column = name_column(read_schema(folder / "membership").names)
    named = find_rows(folder / "membership", ["node", column], ids, spark) if column else {}
    communities = []
    for rank, number in enumerate(numbers):
        node = rows[number]["representative"]
        name = "" if node is None else _name(node, named.get(node, {}).get(column or ""))
        communities.append(Community._make([*map(rows[number].get, _COLUMNS), name, colour(rank)]))
    return communities


def largest_in(atlas: dict[str, Any], count: int) -> list[Community]:
    """The same from an atlas, which also knows the names of `--nodes`."""
    (level,) = (level for level in atlas["levels"] if level["membership"])
    ids, names, communities = atlas["nodes"]["ids"], atlas["nodes"]["names"], []
    for rank, one in enumerate(level["held"][:count]):
        scores = [one[key] for key in ("number", "size", "inside", "cut", "conductance")]
        leader = one["members"][0]
        name = _name(ids[leader], names[leader] if names else None)
        communities.append(Community._make([*scores, ids[leader], name, colour(rank)]))
    return communities


def all_nodes(folder: Location, info: dict[str, Any], names: list[str]) -> list[Node]:
    """Of a small graph, in ascending order of id, as any `names` are. Code points sort as their
    UTF-8 bytes do.
    """
    nodes = {
        row["node"]: Node(clip(id_text(row["node"])), "", row["community"], row["role"], [])
        for batch in stream_rows(folder / "membership")
        for row in batch.select(["node", "community", "role"]).to_pylist()
    }
    if len(nodes) != info["nodes"]:
        raise InputError(f"{folder / 'membership'} is incomplete: some nodes are missing")
    for batch in stream_rows(folder / "cover") if "cover" in info["tables"] else ():
        for row in batch.to_pylist():
            if row["community"] != nodes[row["node"]].community:
                nodes[row["node"]].others.append(row["community"])
    named = zip_longest(map(nodes.__getitem__, sorted(nodes)), names)
    return [node._replace(name=_name(node.id, name)) for node, name in named]


def _name(node: Any, name: Any) -> str:
    text = clip(id_text(node) if name in (None, "") else name)
    return text if text.strip() else f"“{text}”"
