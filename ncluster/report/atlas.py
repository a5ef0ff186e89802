"""The atlas: what the report explores, gathered in blocks. Its size does not grow with the graph.

For a few levels it holds the largest communities, each with its scores, neighbours, leading members
and the edges among those. Its nodes are those members and each block's nodes, hubs and
outliers of highest degree. It takes four steps, one more under `--previous`, and four more for the
columns of a node table.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from ncluster.arrays import integers
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Border, Graph, share
from ncluster.blocks.keys import columns
from ncluster.engine.base import Step, Task, outputs
from ncluster.report import facts
from ncluster.report.held_nodes import list_nodes, nodes_of
from ncluster.report.measures import HELD, measure_communities
from ncluster.report.roles import Roles
from ncluster.report.text import clip
from ncluster.report.traits import Described, NodeTable, describe_nodes, find_traits
from ncluster.scoring.numbering import Numbered, community_numbers
from ncluster.scoring.tables import final_roles

LEVELS = 8
_EDGES_OF_A_LEVEL = 40_000


def atlas_levels(info: dict[str, Any]) -> list[facts.Level]:
    """Just one is the membership. Where that is none of the levels, it comes last, as level -1."""
    levels = facts.shown_levels(info, LEVELS)
    if any(level.membership for level in levels):
        return levels
    return [*levels, facts.Level(-1, info["communities"], info["modularity"], membership=True)]


def gather(
    graph: Graph, found: Found, numbered: Numbered, info: dict[str, Any], nodes: NodeTable
) -> dict[str, Any]:
    """The atlas of a run."""
    levels = atlas_levels(info)
    layers = [numbered.primary if one.membership else numbered.levels[one.level] for one in levels]
    held = [np.arange(min(level.communities, HELD)) for level in levels]
    primary = [one.membership for one in levels].index(True)
    if "changes" in info:  # numbers kept from an earlier run are not in order of size
        step = graph.engine.step(
            _find_largest, numbered.owners, numbers=numbered.numbers, table=numbered.columns
        )
        numbers, sizes = columns(step.reports)
        held[primary] = largest_of(numbers, sizes)[0]
    step = graph.step(
        _share_numbers,
        border=graph.borders,
        bounds=graph.bounds,
        primary=primary,
        roles=found.roles,
        cover=found.cover,
        places=[layer.places for layer in layers],
        numbers=[layer.numbers for layer in layers],
    )
    described = describe_nodes(graph, nodes)
    atlas = atlas_of(graph, levels, held, step, described)
    return atlas | {"name_table": [nodes.place, nodes.node] if nodes.place else None}


def largest_of(numbers: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.lexsort((numbers, -sizes))[:HELD]
    return numbers[order], sizes[order]


def _find_largest(task: Task, numbers: np.ndarray, table: dict[str, pa.Array]) -> Any:
    return largest_of(numbers, integers(table["size"]))


@outputs(kept=("numbers", "roles"), sent="shared")
def _share_numbers(
    task: Task,
    border: Border,
    bounds: np.ndarray,
    primary: int,
    roles: np.ndarray | None,
    cover: Any,
    places: list[Any],
    numbers: list[Any],
) -> None:
    rows = bounds[task.index + 1] - bounds[task.index]
    by_level = np.column_stack([*map(community_numbers, (one[:rows] for one in places), numbers)])
    if by_level.max(initial=0) < 2**31:
        by_level = by_level.astype(np.int32)
    task.keep("numbers", by_level)
    others = community_numbers(places[primary][rows:], numbers[primary])
    codes = final_roles(roles, by_level[:, primary])
    task.keep("roles", Roles(codes, others if cover is None else cover[0], others))
    share(task, "shared", border, by_level)


def atlas_of(
    graph: Graph,
    levels: list[facts.Level],
    held: list[np.ndarray],
    step: Step[Any],
    described: Described | None,
) -> dict[str, Any]:
    """`step` has kept each row's `roles` and its `numbers` by level, and `shared` the latter."""
    assert graph.names
    numbers, shared = step.kept("numbers"), step.sent("shared")
    sums, members, neighbours = measure_communities(graph, shared, held)
    # Each member keeps its heaviest few edges to the others, as many as its level has room for.
    ties = _EDGES_OF_A_LEVEL // np.bincount(members.keys // HELD, minlength=len(held)).clip(1)
    listed = graph.step(
        list_nodes,
        block=graph.blocks,
        ids=graph.names.ids,
        kind=graph.names.kind,
        numbers=numbers,
        roles=step.kept("roles"),
        primary=[one.membership for one in levels].index(True),
        texts=described.texts if described and described.name else None,
        members=members,
        ties=ties,
    ).reports
    nodes, _, communities = columns([part[:3] for part in listed])
    tails, heads, weights = columns([part.arcs for part in listed])
    edges, once = np.unique(
        np.minimum(tails, heads) << 32 | np.maximum(tails, heads), return_index=True
    )
    edge_keys = members.keys[edges >> 32]
    first = np.searchsorted(members.keys, edge_keys)
    volume = sum(graph.volumes)
    smaller_side = np.minimum(sums.absolute_volume, volume - sums.absolute_volume)
    conductance = sums.absolute_cut / np.where(smaller_side > 0, smaller_side, np.inf)
    scores = {"inside": sums.inside / 2, "cut": sums.cut, "conductance": conductance.clip(max=1)}
    values = {"size": _plain(sums.size)} | {name: _plain(one) for name, one in scores.items()}
    lists = {
        "members": (members.keys, np.searchsorted(nodes, members.numbers).tolist()),
        "strengths": (members.keys, _plain(members.weights)),
        "tails": (edge_keys, ((edges >> 32) - first).tolist()),
        "heads": (edge_keys, ((edges & 0xFFFFFFFF) - first).tolist()),
        "weights": (edge_keys, _plain(weights[once])),
        "neighbours": (neighbours.keys, neighbours.numbers.tolist()),
        "between": (neighbours.keys, _plain(neighbours.weights)),
    }
    for name, (keys, entries) in lists.items():
        cuts = np.searchsorted(keys, np.arange(len(sums.size) + 1)).tolist()
        values[name] = [entries[part] for part in map(slice, cuts, cuts[1:])]
    traits = find_traits(graph, described, numbers, held, sums.size) if described else {}
    values["traits"] = [[one[1:] for one in traits.get(key, ())] for key in range(len(sums.size))]

    names, by_key = ("number", *values), list(zip(*values.values(), strict=True))
    return {
        **nodes_of(listed),
        "columns": [*map(clip, described.columns)] if described else [],
        "name_column": described.name if described else None,
        "has_edges": True,
        "levels": [
            level._asdict()
            | {
                "ties": int(ties[depth]),
                "of_nodes": communities[:, depth].tolist(),
                "held": [
                    dict(zip(names, (number, *by_key[depth * HELD + rank]), strict=True))
                    for rank, number in enumerate(held[depth].tolist())
                    if sums.size[depth * HELD + rank]
                ],
            }
            for depth, level in enumerate(levels)
        ],
    }


def _plain(values: np.ndarray) -> list[Any]:
    """Whole numbers as integers, and others to seven digits, to be short in JSON."""
    if (np.abs(values) < 2**53).all() and (values == values.round()).all():
        return list(values.astype(np.int64).tolist())
    return [float(f"{value:.7g}") for value in np.nan_to_num(values).tolist()]
