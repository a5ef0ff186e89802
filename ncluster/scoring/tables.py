"""The result's tables: membership, communities, cover and levels."""

from typing import Any

import numpy as np
import pyarrow as pa

from ncluster.arrays import texts, to_arrow
from ncluster.blocks.found import ROLES, Found
from ncluster.blocks.graph import Graph
from ncluster.blocks.ids import take_ids
from ncluster.blocks.sides import Sides
from ncluster.engine.base import Task
from ncluster.scoring.numbering import Numbered, community_numbers


def result_tables(graph: Graph, found: Found, numbered: Numbered) -> dict[str, Any]:
    """By name. On Spark they are lazy, and need the three arguments to stay alive."""
    assert graph.names
    node, community = ("node", graph.names.kind), ("community", pa.int64())
    primary = {"places": numbered.primary.places, "numbers": numbered.primary.numbers}

    def table(function: Any, fields: list[Any], /, **args: Any) -> Any:
        return graph.engine.table(function, graph.block_count, pa.schema(fields), **args)

    own = [(name, column.kind) for name, column in found.columns.items()]
    measures = [(name, pa.float64()) for name in ("internal_weight", "cut_weight", "conductance")]
    ids, sides = graph.names.ids, graph.names.sides
    fields = [node, community, ("role", pa.string()), *own, *(sides.fields if sides else ())]
    columns = {name: column.values for name, column in found.columns.items()}
    membership = table(
        _membership, fields, ids=ids, roles=found.roles, columns=columns, sides=sides, **primary
    )
    fields = [community, ("size", pa.int64()), *measures, ("representative", graph.names.kind)]
    owned = {"numbers": numbered.numbers, "columns": numbered.columns}
    communities = graph.engine.table(_communities, numbered.owners, pa.schema(fields), **owned)
    tables = {"membership": membership, "communities": communities}
    if found.cover:
        tables["cover"] = table(_cover, [node, community], ids=ids, cover=found.cover, **primary)
    if found.levels:
        places, numbers, *_ = map(list, zip(*numbered.levels, strict=True))
        fields = [node, ("level", pa.int64()), community]
        tables["levels"] = table(_levels, fields, ids=ids, places=places, numbers=numbers)
    return tables


def final_roles(roles: np.ndarray | None, community: np.ndarray) -> np.ndarray:
    """From the method's, if it has any. A node without a community is a hub or an outlier."""
    roles = np.zeros(len(community), np.int8) if roles is None else roles.copy()
    roles[(community < 0) & (roles != ROLES.index("hub"))] = ROLES.index("outlier")
    return roles


def _membership(
    task: Task,
    ids: pa.Array,
    places: np.ndarray,
    numbers: Any,
    roles: Any,
    columns: dict[str, Any],
    sides: Sides | None,
) -> pa.Table:
    community = community_numbers(places[: len(ids)], numbers)
    roles = final_roles(roles, community)
    columns = columns | sides.columns(ids) if sides else columns
    own = [one if isinstance(one, pa.Array) else to_arrow(one) for one in columns.values()]
    arrays = [ids, to_arrow(community, community >= 0), texts(ROLES, roles), *own]
    return pa.Table.from_arrays(arrays, names=["node", "community", "role", *columns])


def _communities(task: Task, numbers: np.ndarray, columns: dict[str, pa.Array]) -> pa.Table:
    return pa.Table.from_arrays([to_arrow(numbers), *columns.values()], ["community", *columns])


def _cover(
    task: Task, ids: pa.Array, cover: Any, places: np.ndarray, numbers: dict[int, np.ndarray]
) -> pa.Table:
    rows, community = np.append(np.arange(len(ids)), cover[0]), community_numbers(places, numbers)
    pairs = np.unique((rows << 32 | community)[community >= 0])
    arrays = [take_ids(ids, pairs >> 32), to_arrow(pairs & 0xFFFFFFFF)]
    return pa.Table.from_arrays(arrays, names=["node", "community"])


def _levels(task: Task, ids: pa.Array, places: list[np.ndarray], numbers: list[Any]) -> pa.Table:
    tables = []
    for depth in range(len(places)):
        community = community_numbers(places[depth][: len(ids)], numbers[depth])
        arrays = [ids, to_arrow(np.full(len(ids), depth)), to_arrow(community, community >= 0)]
        tables.append(pa.Table.from_arrays(arrays, names=["node", "level", "community"]))
    return pa.concat_tables(tables)
