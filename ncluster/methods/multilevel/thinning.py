"""Leaving out the light arcs of a contracted level, so that one task can take it.

Communities on a large graph have many stray edges between them, which decide nothing. Each block
keeps its share of the arcs that are heaviest beside their tail's others. An edge stays if either
end keeps it, and a node keeps its masses.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.csr import arc_rows
from local_kernels.multilevel.level import Level, contract, dense
from ncluster.blocks.build import run_starts
from ncluster.blocks.graph import Graph
from ncluster.blocks.keys import columns, distinct, least_by, sum_by
from ncluster.engine.base import Task
from ncluster.methods.multilevel.block_level import Setting

# More edges than this would add little but time on one core.
_MOST_EDGES = 2_000_000
# A level is thinned only if this many arcs a node can stay.
ARCS_A_NODE = 4


class Thinned(NamedTuple):
    """The rows of a block that have an edge."""

    names: np.ndarray  # ascending
    masses: np.ndarray  # [row, mass]
    cut: np.ndarray  # the positive weight of all arcs, kept or not
    degrees: np.ndarray
    heads: np.ndarray  # names
    weights: np.ndarray


class Top(NamedTuple):
    """The level that one task gets."""

    level: Level
    names: np.ndarray
    dropped: np.ndarray  # by node, the positive weight of its arcs that were left out
    blocks: np.ndarray  # by node, the one that it comes from
    start: np.ndarray  # dense labels
    unsent: int = 0  # nodes that are not here, as they have no edge
    pieces: bool = False  # whether a node may be unconnected; the communities of `start` are not


def with_whole_communities(top: Top) -> tuple[Top, np.ndarray]:
    """Pieces may be unconnected, so only whole communities can merge. Also each piece's node."""
    if not top.pieces:
        return top, np.arange(top.level.nodes, dtype=np.int32)
    count = int(top.start.max(initial=-1)) + 1
    level, dropped = contract(top.level, top.start, count), sum_by(top.start, top.dropped, count)
    return top._replace(
        level=level, dropped=dropped, start=np.arange(count, dtype=np.int32)
    ), top.start


class Solved(NamedTuple):
    labellings: list[np.ndarray]  # of the top's nodes, by small labels
    report: Any = None
    columns: Sequence[np.ndarray] = ()  # other integers by node, which follow the labellings


Solver = Callable[[Setting, Top], Solved]


def capacity_of(graph: Graph) -> int:
    """The edges that one task may take. It holds a block's anyway."""
    return min(max(graph.max_local_edges, graph.edges // graph.block_count), _MOST_EDGES)


def quota_of(graph: Graph) -> int:
    return -(-capacity_of(graph) // graph.block_count)


def thin(level: Level, names: np.ndarray, quota: int, needed: np.ndarray | None = None) -> Thinned:
    """The `quota` of arcs. With the mask `needed`, at least those, and each row's heaviest.

    `names` is by index.
    """
    tails, kept = arc_rows(level.indptr), np.arange(len(level.indices))
    if len(kept) > quota:
        sizes = np.abs(level.weights)
        scores = sizes / np.sqrt(sum_by(tails, sizes, level.nodes)).astype(np.float32).take(tails)
        if needed is not None:
            scores[_heaviest_arcs(level, sizes)] = scores[needed] = np.inf
            quota = max(quota, int(np.isinf(scores).sum()))
        least = np.partition(scores, -quota)[-quota]
        above = np.flatnonzero(scores > least)
        kept = np.sort(np.append(above, np.flatnonzero(scores == least)[: quota - len(above)]))
    linked = np.flatnonzero(np.diff(level.indptr))
    return Thinned(
        names[level.first_slot + linked],
        level.masses.T[linked],
        sum_by(tails, np.maximum(level.weights, 0), level.nodes)[linked],
        np.bincount(tails[kept], minlength=level.nodes)[linked],
        names.take(level.indices[kept]),
        level.weights[kept],
    )


def _heaviest_arcs(level: Level, sizes: np.ndarray) -> np.ndarray:
    """One for each row that has any, so that a stray node can still join a neighbour."""
    starts = level.indptr[:-1][np.diff(level.indptr) > 0]
    heaviest = np.repeat(np.maximum.reduceat(sizes, starts), np.diff(starts, append=len(sizes)))
    arcs = np.flatnonzero(sizes == heaviest)
    return arcs.take(np.searchsorted(arcs, starts))


def top_of(parts: list[Thinned]) -> Top:
    rows = Thinned(*columns(parts))
    nodes = len(rows.names)
    tails = np.repeat(np.arange(nodes), rows.degrees)
    heads = distinct(rows.heads, rows.names)[1][: len(tails)].astype(np.int64)
    weights = np.tile(rows.weights, 2)
    keys = np.append(tails << 32 | heads << 1, heads << 32 | tails << 1) | (weights < 0)
    order = np.argsort(keys)
    starts = run_starts(keys[order])
    if len(starts):  # the two ends may have rounded their sums differently
        keys, weights = keys[order[starts]], np.maximum.reduceat(weights[order], starts)
    indptr = np.searchsorted(keys, np.arange(nodes + 1) << 32)
    heads = (keys >> 1 & 0x7FFFFFFF).astype(np.int32)
    dropped = rows.cut - sum_by(keys >> 32, np.maximum(weights, 0), nodes)
    dropped[dropped < 1e-5 * rows.cut] = 0
    level = Level(indptr, heads, weights, np.ascontiguousarray(rows.masses.T))
    blocks = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part.names) for part in parts])
    return Top(level, rows.names, dropped, blocks, np.arange(nodes, dtype=np.int32))


def named(top: Top, labellings: list[np.ndarray]) -> list[np.ndarray]:
    """Each community takes its least node's name, which no node outside the top can have."""
    return [
        least_by(labels, top.names, count).take(labels) for labels, count in map(dense, labellings)
    ]


def send_to_blocks(task: Task, parts: list[Thinned], values: list[np.ndarray]) -> None:
    """Leave each block the int32 columns of its rows, as kept "values"."""
    ends = np.cumsum([len(part.names) for part in parts])
    for block, part in enumerate(np.split(np.column_stack(values).astype(np.int32), ends[:-1])):
        task.send("values", block, part)
