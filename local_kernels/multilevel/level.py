"""A graph whose nodes stand for groups of the original nodes, and how to make the next one."""

from typing import NamedTuple

import numpy as np

from local_kernels.core.casts import int64, uint32, uint64
from local_kernels.core.components import link_inside
from local_kernels.core.csr import Csr
from local_kernels.core.indexing import group_by
from local_kernels.core.jit import jit
from local_kernels.core.prefetch import prefetch
from local_kernels.core.threads import concatenated, pieces, side_by_side
from local_kernels.core.union_find import flatten
from local_kernels.multilevel.links import EMPTY, Links, new_links, sum_links

# The rows of `Level.masses`. The last two exist only for a directed graph or with fixed nodes:
# out-strength less in-strength, and the number of nodes that may not move.
POSITIVE, NEGATIVE, SIZE, IMBALANCE, FIXED = range(5)
# Lighter arcs, in units of the mean weight, would vanish in single precision.
_LIGHTEST = 1e-30


class Level(NamedTuple):
    """Rows need not be sorted. Two nodes may share one positive and one negative arc.

    Weight inside a node is not kept: it is the node's volume less the weight of its arcs.
    """

    indptr: np.ndarray  # int64
    indices: np.ndarray  # int32
    weights: np.ndarray  # float32 in units of the original mean weight, or empty for all ones
    masses: np.ndarray  # float64 [mass, row]: positive volume, negative volume, original nodes
    first_slot: int = 0  # in a block, the index that stands for row 0

    @property
    def nodes(self) -> int:
        return len(self.indptr) - 1


def scaled(weights: np.ndarray, unit: float) -> np.ndarray:
    """Weights as a level holds them."""
    single = np.divide(weights, unit, out=np.empty(len(weights), np.float32), casting="same_kind")
    light = np.flatnonzero(np.abs(single) < _LIGHTEST)
    single[light] = np.copysign(_LIGHTEST, weights[light])
    return single


def first_level(graph: Csr, unit: float, first_slot: int = 0) -> Level:
    weights, degrees = scaled(graph.weights, unit), np.diff(graph.indptr)
    masses = np.zeros((3, graph.nodes))
    masses[POSITIVE], masses[SIZE] = degrees, 1
    if len(weights):
        starts = graph.indptr[:-1][degrees > 0]
        for sign, part in enumerate((np.maximum, np.minimum)):
            masses[sign, degrees > 0] = abs(np.add.reduceat(part(weights, 0), starts, dtype=float))
    return Level(graph.indptr, graph.indices, weights, masses, first_slot)


def dense(labels: np.ndarray) -> tuple[np.ndarray, int]:
    """Small non-negative labels as 0, 1, ... in their order, and how many there are."""
    used = np.zeros(int(labels.max(initial=-1)) + 1, bool)
    used[labels] = True
    ranks = np.cumsum(used, dtype=np.int32)
    ranks -= 1
    return ranks.take(labels), int(np.count_nonzero(used))


def intersect(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Small labels for the nodes that are together in both. Only those that differ are sorted."""
    usual = np.empty(int(first.max()) + 1, second.dtype)
    usual[first] = second
    others, labels = np.flatnonzero(usual.take(first) != second), first.copy()
    keys = first[others].astype(np.int64) << 32 | second[others]
    labels[others] = len(usual) + np.unique(keys, return_inverse=True)[1]
    return labels


def least_nodes(labels: np.ndarray) -> np.ndarray:
    """Small labels, each replaced by its first node."""
    first = np.empty(int(labels.max(initial=-1)) + 1, np.int32)
    first[labels[::-1]] = np.arange(len(labels) - 1, -1, -1, dtype=np.int32)
    return first.take(labels)


def sum_masses(masses: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    groups = groups.astype(np.intp)
    return np.array([np.bincount(groups, mass, count) for mass in masses], np.float64)


def arc_weights(level: Level) -> np.ndarray:
    """Each node's positive and negative weight to other nodes, as two rows."""
    totals, degrees = np.zeros((2, level.nodes)), np.diff(level.indptr)
    if not len(level.weights):
        totals[POSITIVE] = degrees
        return totals
    linked = np.flatnonzero(degrees)
    totals[POSITIVE, linked] = np.add.reduceat(level.weights, level.indptr[linked], dtype=float)
    if level.masses[NEGATIVE].any():
        against = np.maximum(-level.weights, 0)
        totals[NEGATIVE, linked] = np.add.reduceat(against, level.indptr[linked], dtype=float)
        totals[POSITIVE] += totals[NEGATIVE]
    return totals


def fixed_nodes(level: Level) -> np.ndarray:
    return level.masses[FIXED : FIXED + 1].sum(axis=0) > 0


def contract(level: Level, groups: np.ndarray, count: int) -> Level:
    """A node for each of `count` groups."""
    return merge_rows(level, groups, count, groups, count)


def merge_rows(
    level: Level,
    row_groups: np.ndarray,
    rows: int,
    head_groups: np.ndarray,
    heads: int,
    first_slot: int = 0,
) -> Level:
    """Contract a part of a graph, whose arcs also lead to nodes that have no row in it.

    The result has `rows` rows, and `heads` indices of which `first_slot` stands for row 0.
    """
    signed = int(level.masses[NEGATIVE].any())
    starts, members = group_by(row_groups, np.arange(level.nodes, dtype=np.int32), rows)
    degrees, masses = np.empty(rows, np.int64), np.zeros((len(level.masses), rows))

    def merge_piece(piece: slice) -> tuple[np.ndarray, np.ndarray]:
        first, last = starts.searchsorted([piece.start, piece.stop])
        last = rows if piece.stop == level.nodes else last
        room, most = _sum_groups(level, first, last, starts, members, masses)
        # Pages that are never written cost nothing.
        merged = np.empty(room + 1, np.uint32), np.empty(room + 1, np.float32)
        links = new_links(most, heads << signed)
        grouping = starts, members, head_groups, heads, first_slot, signed
        arcs = _merge_groups(level, first, last, *grouping, links, degrees, *merged)
        return merged[0][:arcs].view(np.int32), merged[1][:arcs]

    merged = side_by_side(merge_piece, pieces(level.nodes, len(level.indices) // 8))
    return level_from(degrees, merged, masses, first_slot)


def level_from(
    degrees: np.ndarray,
    arcs: list[tuple[np.ndarray, np.ndarray]],
    masses: np.ndarray,
    first_slot: int = 0,
) -> Level:
    """From the heads and weights of successive ranges of rows."""
    indptr = np.zeros(len(degrees) + 1, np.int64)
    np.cumsum(degrees, out=indptr[1:])
    indices, weights = (concatenated(list(column)) for column in zip(*arcs, strict=True))
    return Level(indptr, indices, weights, masses, first_slot)


@jit(allocates=False)
def ask_for_heads(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    place: int,
    values: np.ndarray,
) -> None:
    """While `rows[place]` is worked on, start loading later rows' arcs and heads' values."""
    if place + 12 < len(rows):
        prefetch(indptr, rows[uint64(place + 12)])
        first = indptr[uint32(rows[uint64(place + 6)])]
        prefetch(indices, first)
        prefetch(indices, first + 16)
        if len(weights):
            prefetch(weights, first)
        row = uint32(rows[uint64(place + 2)])
        first, end = indptr[row], indptr[row + 1]
        for arc in range(first, end if end < first + 64 else first + 64):
            prefetch(values, indices[uint64(arc)])


@jit(allocates=False)
def _sum_groups(
    level: Level, first: int, last: int, starts: np.ndarray, members: np.ndarray, sums: np.ndarray
) -> tuple[int, int]:
    """Sum some groups' masses. Returns their arcs, and the most of any one."""
    total = most = 0
    for group in range(first, last):
        arcs = 0
        for place in range(starts[group], starts[group + 1]):
            if place + 16 < len(members):
                prefetch(level.indptr, members[place + 16])
                for mass in range(len(sums)):
                    prefetch(level.masses, mass * len(members) + members[place + 16])
            row = uint32(members[place])
            arcs += level.indptr[row + 1] - level.indptr[row]
            for mass in range(len(sums)):
                sums[mass, group] += level.masses[mass, row]
        total, most = total + arcs, arcs if arcs > most else most
    return total, most


@jit(allocates=False)
def _merge_groups(
    level: Level,
    first: int,
    last: int,
    starts: np.ndarray,
    members: np.ndarray,
    groups: np.ndarray,
    count: int,
    first_slot: int,
    signed: int,
    links: Links,
    degrees: np.ndarray,
    names: np.ndarray,
    sums: np.ndarray,
) -> int:
    """Fill some groups' arcs, and count them. A key is a group and, if `signed`, a sign."""
    indptr, indices, weights, _, _ = level
    arcs = int64(0)
    for group in range(first, last):
        end = arcs
        for place in range(starts[group], starts[group + 1]):
            ask_for_heads(indptr, indices, weights, members, place, groups)
            row = uint32(members[place])
            for arc in range(uint64(indptr[row]), uint64(indptr[row + 1])):
                weight = weights[arc] if len(weights) else np.float32(1)
                names[uint64(end)] = groups[uint32(indices[arc])] << signed | (weight < 0)
                sums[uint64(end)] = weight
                end += 1
        before = arcs
        for at in range(sum_links(names[arcs:], sums, arcs, end - arcs, count << signed, links)):
            cell = links.cells[at]
            head = links.keys[cell] >> signed
            names[uint64(arcs)], sums[uint64(arcs)] = head, links.sums[cell]
            arcs += head != first_slot + group
            links.keys[cell], links.sums[cell] = EMPTY, 0.0
        degrees[group] = arcs - before
    return arcs


def components(level: Level, labels: np.ndarray) -> np.ndarray:
    """The parts of each label that positive arcs connect, named after their smallest node."""
    indptr, heads = level.indptr, level.indices
    if level.masses[NEGATIVE].any():
        positive = np.flatnonzero(level.weights > 0)
        indptr, heads = np.searchsorted(positive, indptr), heads[positive]
    return flatten(link_inside(indptr, heads, level.first_slot, labels))
