"""The atlas: what the report explores, gathered in blocks. Its size does not grow with the graph.

For a few levels it holds the largest communities, each with its scores, neighbours, leading members
and the edges among those. Its nodes are those members and each block's nodes of highest degree. It
takes four steps, one more under `--previous`, and four more for the columns of a node table.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.jit import jit
from ncluster.arrays import as_text, integers
from ncluster.blocks.graph import Block, Border, Graph, share
from ncluster.blocks.ids import take_ids
from ncluster.blocks.keys import columns, distinct
from ncluster.engine.base import Shards, Task, outputs
from ncluster.report import facts
from ncluster.report.best import Best, new_best, offer
from ncluster.report.measures import HELD, MEMBERS_EACH, Ranking, measure_communities
from ncluster.report.text import clip
from ncluster.report.traits import Described, NodeTable, describe_nodes, find_traits
from ncluster.scoring.numbering import Numbered, community_numbers

LEVELS = 8
NODES = 30_000  # beside the leading members: a graph of no more is held whole
_EDGES_OF_A_LEVEL = 40_000


class _Listed(NamedTuple):
    """A block's part of the atlas's nodes, and of the edges among leading members."""

    numbers: np.ndarray
    degrees: np.ndarray
    communities: np.ndarray  # by node and level
    ids: list[str]
    names: list[str]
    arcs: list[np.ndarray]  # the places of tail and head among all leading members, and the weight


def atlas_levels(info: dict[str, Any]) -> list[facts.Level]:
    """Just one is the membership. Where that is none of the levels, it comes last, as level -1."""
    levels = facts.shown_levels(info, LEVELS)
    if any(level.membership for level in levels):
        return levels
    return [*levels, facts.Level(-1, info["communities"], info["modularity"], membership=True)]


def gather(
    graph: Graph, numbered: Numbered, info: dict[str, Any], nodes: NodeTable
) -> dict[str, Any]:
    """The atlas of a run."""
    levels = atlas_levels(info)
    layers = [numbered.primary if one.membership else numbered.levels[one.level] for one in levels]
    held = [np.arange(min(level.communities, HELD)) for level in levels]
    if "changes" in info:  # numbers kept from an earlier run are not in order of size
        step = graph.engine.step(
            _find_largest, numbered.owners, numbers=numbered.numbers, table=numbered.columns
        )
        numbers, sizes = columns(step.reports)
        held[[one.membership for one in levels].index(True)] = largest_of(numbers, sizes)[0]
    step = graph.step(
        _share_numbers,
        border=graph.borders,
        bounds=graph.bounds,
        places=[layer.places for layer in layers],
        numbers=[layer.numbers for layer in layers],
    )
    described = describe_nodes(graph, nodes)
    atlas = atlas_of(graph, levels, held, step.kept("numbers"), step.sent("shared"), described)
    return atlas | {"name_table": [nodes.place, nodes.node] if nodes.place else None}


def largest_of(numbers: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.lexsort((numbers, -sizes))[:HELD]
    return numbers[order], sizes[order]


def _find_largest(task: Task, numbers: np.ndarray, table: dict[str, pa.Array]) -> Any:
    return largest_of(numbers, integers(table["size"]))


@outputs(kept="numbers", sent="shared")
def _share_numbers(
    task: Task, border: Border, bounds: np.ndarray, places: list[Any], numbers: list[Any]
) -> None:
    rows = bounds[task.index + 1] - bounds[task.index]
    by_level = np.column_stack([*map(community_numbers, (one[:rows] for one in places), numbers)])
    if by_level.max(initial=0) < 2**31:
        by_level = by_level.astype(np.int32)
    task.keep("numbers", by_level)
    share(task, "shared", border, by_level)


def atlas_of(
    graph: Graph,
    levels: list[facts.Level],
    held: list[np.ndarray],
    numbers: Shards,
    shared: Shards,
    described: Described | None,
) -> dict[str, Any]:
    """`numbers` has each row's community at each level, and `shared` the same from `share`."""
    assert graph.names
    sums, members, neighbours = measure_communities(graph, shared, held)
    # Each member keeps its heaviest few edges to the others, as many as its level has room for.
    ties = _EDGES_OF_A_LEVEL // np.bincount(members.keys // HELD, minlength=len(held)).clip(1)
    listed = graph.step(
        _list_nodes,
        block=graph.blocks,
        ids=graph.names.ids,
        kind=graph.names.kind,
        numbers=numbers,
        texts=described.texts if described and described.name else None,
        members=members,
        ties=ties,
    ).reports
    nodes, degrees, communities = columns([part[:3] for part in listed])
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
        "nodes": {
            "ids": [text for part in listed for text in part.ids],
            "names": [text for part in listed for text in part.names],
            "degrees": degrees.tolist(),
        },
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


def _list_nodes(
    task: Task,
    block: Block,
    ids: pa.Array,
    kind: pa.DataType,
    numbers: np.ndarray,
    texts: list[pa.Array] | None,
    members: Ranking,
    ties: np.ndarray,
) -> _Listed:
    first, degrees = block.bounds[task.index], np.diff(block.indptr)
    own = np.flatnonzero((members.numbers >= first) & (members.numbers < first + block.size))
    share_of_nodes = NODES * block.size // max(int(block.bounds[-1]), 1)
    busiest = np.argsort(-degrees.clip(max=2**15 - 1).astype(np.int16), kind="stable")
    rows = distinct(busiest[:share_of_nodes], members.numbers[own] - first)[0]
    slots = np.searchsorted(block.numbers, members.numbers.astype(np.int32))
    known = np.append(block.numbers, -1)[slots] == members.numbers
    arcs, depths = [], members.keys // HELD
    for depth, most in enumerate(ties.tolist()):
        present = np.flatnonzero((depths == depth) & known)
        places = np.full(len(block.numbers), -1, np.int32)
        places[slots[present]] = present
        tails = own[depths[own] == depth]
        best = new_best(len(tails), min(most, MEMBERS_EACH))
        _heaviest_ties(block, slots[tails], places, members.keys, best)
        at, rank = np.nonzero(best.items >= 0)
        heads, negative = np.divmod(best.items[at, rank], 2)
        arcs.append((tails[at], heads, best.scores[at, rank] * (1 - 2 * negative)))
    listed = take_ids(ids, rows)
    if pa.types.is_integer(kind):
        shown = [*map(str, integers(listed).tolist() if ids.type == pa.int64() else listed)]
    else:
        shown = [*map(clip, as_text(listed, kind).to_pylist())]
    names = [clip(name or "") for name in take_ids(texts[0], rows).to_pylist()] if texts else []
    return _Listed(rows + first, degrees[rows], numbers[rows], shown, names, columns(arcs))


@jit(allocates=False)
def _heaviest_ties(
    block: Block, tails: np.ndarray, places: np.ndarray, keys: np.ndarray, best: Best
) -> None:
    """For each slot of `tails`, its arcs to the leading members of its community.

    `places` has each slot's place among all members, or -1. An item is twice the head's place,
    plus one if the weight is negative.
    """
    for at in range(len(tails)):
        row, key = tails[at] - block.first_slot, keys[places[tails[at]]]
        for arc in range(block.indptr[row], block.indptr[row + 1]):
            head = places[block.slots[arc]]
            if head >= 0 and keys[head] == key:
                weight = block.weights[arc] if len(block.weights) else 1.0
                offer(best, at, 2 * head + (weight < 0), abs(weight))
