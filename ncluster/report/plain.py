"""An atlas from a result folder that has none, with as much as its tables can tell.

The folder's nodes, with the edges of `picture.json` if it has them, become a graph of one block,
which is measured as a run's would be. Of a long folder only the representatives are taken.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from local_kernels.core.errors import InputError
from ncluster.arrays import as_text, decoded, text_array
from ncluster.blocks.build import BLOCK_OUTPUTS, from_rows, graph_from, keep_block
from ncluster.blocks.found import ROLES
from ncluster.blocks.graph import Names
from ncluster.engine.base import Task, outputs
from ncluster.engine.local import LocalEngine
from ncluster.report import facts
from ncluster.report.atlas import atlas_levels, atlas_of, largest_of
from ncluster.report.measures import NEIGHBOURS
from ncluster.report.roles import Roles
from ncluster.report.sample import Community
from ncluster.report.text import id_text
from ncluster.report.traits import Described, usable_columns
from ncluster.storage.location import Location
from ncluster.storage.result_rows import read_table

READ_ROWS = 4_000_000  # of the membership and the levels together
# The membership's columns that a run makes, and that so say nothing new of a community.
_MADE = (
    *("node", "community", "role", "fixed_label", "id", "z_score", "participation", "ga_role"),
    *("core_similarity", "reachability", "order", "potential", "stability", "placement"),
    *("hub", "authority"),
)


class _Nodes(NamedTuple):
    ids: pa.Array
    numbers: np.ndarray  # by node and level
    roles: Roles
    texts: dict[str, pa.Array]  # by column
    name: str | None  # the column of names


def plain_atlas(
    folder: Location, info: dict[str, Any], picture: dict[str, Any], largest: list[Community]
) -> dict[str, Any]:
    if info["nodes"] * (1 + len(info["levels"])) > READ_ROWS:
        atlas = _of_representatives(info, [one for one in largest if one.size])
    else:
        atlas = _of_tables(folder, info, picture["edges"])
    if not atlas["has_edges"]:
        for level in atlas["levels"]:
            for community in level["held"]:
                community |= dict.fromkeys(("inside", "cut", "conductance"))
            if level["membership"]:
                _add_scores(level["held"], largest, picture["links"])
    return atlas


def _of_representatives(info: dict[str, Any], largest: list[Community]) -> dict[str, Any]:
    levels = [level for level in atlas_levels(info) if level.membership]
    numbers = np.array([one.number for one in largest], np.int64)
    ids = as_text(text_array([id_text(one.representative) for one in largest]))
    names = text_array([one.name for one in largest]).cast(pa.large_string())
    roles = Roles(np.zeros(len(ids), np.int8), numbers[:0], numbers[:0])
    nodes = _Nodes(ids, numbers[:, None], roles, {"name": names}, "name")
    atlas = _measured(levels, [numbers], nodes, None)
    for community, known in zip(atlas["levels"][0]["held"], largest, strict=True):
        community["size"] = known.size
    unassigned = {"unassigned": info["unassigned"]}  # their roles were not read
    return atlas | {"columns": [], "name_column": None, "role_counts": unassigned}


def _of_tables(folder: Location, info: dict[str, Any], edges: Any) -> dict[str, Any]:
    members = read_table(folder / "membership")
    if len(members) != info["nodes"]:
        raise InputError(f"{folder / 'membership'} is incomplete: some nodes are missing")
    order = pc.sort_indices(decoded(members["node"])).to_numpy()
    if edges is None:  # without weights to go by, a community's first row leads it
        leaders = decoded(read_table(folder / "communities")["representative"]).combine_chunks()
        leads = pc.is_in(decoded(members["node"]), leaders).to_numpy()
        order = order[np.argsort(~leads[order], kind="stable")]
    members = members.take(order)
    nodes = decoded(members["node"]).combine_chunks()
    by_level = np.full((1 + len(info["levels"]), len(nodes)), -1)
    by_level[-1] = members["community"].fill_null(-1).to_numpy()
    if info["levels"]:
        table = read_table(folder / "levels")
        rows = pc.index_in(decoded(table["node"]), nodes)
        if rows.null_count or len(table) != by_level[1:].size:
            raise InputError(f"{folder / 'levels'} is incomplete: some nodes are missing")
        by_level[table["level"].to_numpy(), rows.to_numpy()] = table["community"].fill_null(-1)
    if "level_scores" not in info:  # an earlier release did not say which level is the membership
        scores = [level._asdict() for level in facts.levels(info)]
        for level in [one for one in scores if (by_level[one["level"]] == by_level[-1]).all()][:1]:
            level["membership"] = True
        info = info | {"level_scores": scores}
    levels = atlas_levels(info)
    numbers = by_level[[level.level for level in levels]]
    held = [largest_of(*np.unique(one[one >= 0], return_counts=True))[0] for one in numbers]
    columns, name = usable_columns(members.schema, _MADE)
    texts = {column: as_text(members[column].combine_chunks()) for column in columns}
    ids = as_text(members["node"].combine_chunks())
    roles = _roles(folder, info, members, nodes)
    return _measured(levels, held, _Nodes(ids, numbers.T, roles, texts, name), edges)


def _roles(folder: Location, info: dict[str, Any], members: pa.Table, nodes: pa.Array) -> Roles:
    codes = pc.index_in(members["role"], text_array(ROLES)).fill_null(0).to_numpy()
    if "cover" not in info["tables"]:
        return Roles(codes, codes[:0], codes[:0])
    cover = read_table(folder / "cover")
    rows = pc.index_in(decoded(cover["node"]), nodes).fill_null(-1).to_numpy()
    return Roles(codes, rows, cover["community"].to_numpy())


def _measured(
    levels: list[facts.Level], held: list[np.ndarray], nodes: _Nodes, edges: Any
) -> dict[str, Any]:
    ids, numbers, roles, texts, name = nodes
    engine, bounds = LocalEngine(), np.array([0, len(ids)])
    values = {"ids": ids, "numbers": numbers, "roles": roles, "texts": list(texts.values())}
    step = engine.step(_hold_tables, 1, edges=edges or [], bounds=bounds, values=values)
    graph = graph_from(engine, step, bounds, len(ids))
    graph = replace(graph, names=Names(step.kept("ids"), [], pa.string()))
    described = Described(step.kept("texts"), list(texts), name) if texts else None
    atlas = atlas_of(graph, levels, held, step, described)
    return atlas | {"has_edges": edges is not None}


@outputs(kept=(*BLOCK_OUTPUTS, "ids", "numbers", "roles", "texts"), sent="shared")
def _hold_tables(task: Task, edges: list[Any], bounds: np.ndarray, values: dict[str, Any]) -> Any:
    for name, value in values.items():
        task.keep(name, value)
    task.keep("shared", values["numbers"])
    arcs = sorted([*map(tuple, edges), *((head, tail, weight) for tail, head, weight in edges)])
    tails, heads, weights = np.array(arcs, float).reshape(-1, 3).T.copy()
    indptr = np.searchsorted(tails, np.arange(bounds[1] + 1))
    return keep_block(task, from_rows(indptr, heads.astype(np.int32), weights, bounds, 0))


def _add_scores(held: list[dict[str, Any]], largest: list[Community], links: list[Any]) -> None:
    """Those that the folder has: of its largest communities, and the links among them."""
    by_number = {community["number"]: community for community in held}
    for known in largest:
        scores = known.internal_weight, known.cut_weight, known.conductance
        by_number.get(known.number, {}).update(
            zip(("inside", "cut", "conductance"), scores, strict=True)
        )
    for one, other, weight in sorted(links, key=lambda link: -abs(link[2])):
        for here, there in ((one, other), (other, one)):
            community = by_number.get(largest[here].number)
            if community and len(community["neighbours"]) < NEIGHBOURS:
                community["neighbours"].append(largest[there].number)
                community["between"].append(weight)
