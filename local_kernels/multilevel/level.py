"""A graph whose nodes stand for groups of the original nodes, and how to make the next one."""

from typing import NamedTuple

import numpy as np

from local_kernels.core.components import link_inside
from local_kernels.core.csr import Csr
from local_kernels.core.indexing import group_by
from local_kernels.core.jit import jit
from local_kernels.core.union_find import flatten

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


def sum_masses(masses: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    groups = groups.astype(np.intp)
    return np.array([np.bincount(groups, mass, count) for mass in masses], np.float64)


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
    room = len(level.indices) + 1  # pages that are never written cost nothing
    indices, weights = np.empty(room, np.int32), np.empty(room, np.float32)
    signed = int(level.masses[NEGATIVE].any())
    starts, members = group_by(row_groups, np.arange(level.nodes, dtype=np.int32), rows)
    spans = level.indptr.take(members), level.indptr[1:].take(members)
    arcs = level.indices, level.weights
    indptr = _contract(
        starts, *spans, *arcs, head_groups, heads, first_slot, signed, indices, weights
    )
    masses = sum_masses(level.masses, row_groups, rows)
    return Level(indptr, indices[: indptr[-1]], weights[: indptr[-1]], masses, first_slot)


@jit
def _contract(
    starts: np.ndarray,
    firsts: np.ndarray,
    ends: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    groups: np.ndarray,
    count: int,
    first_slot: int,
    signed: int,
    heads: np.ndarray,
    sums: np.ndarray,
) -> np.ndarray:
    """Fill `heads` and `sums`. A cell of the scratch table is a group and, if `signed`, a sign."""
    links, cells = np.zeros(count << signed, np.float64), np.empty(2 * count + 1, np.int64)
    indptr, arcs = np.zeros(len(starts), np.int64), 0
    for group in range(len(starts) - 1):
        # The heads' groups first, in a flat loop whose cache misses overlap.
        end = arcs
        for place in range(starts[group], starts[group + 1]):
            for arc in range(np.uint64(firsts[place]), np.uint64(ends[place])):
                heads[np.uint64(end)] = indices[arc]
                sums[np.uint64(end)] = weights[arc] if len(weights) else np.float32(1)
                end += 1
        for arc in range(np.uint64(arcs), np.uint64(end)):
            heads[arc] = groups[np.uint32(heads[arc])]
        touched = 0
        for arc in range(np.uint64(arcs), np.uint64(end)):
            cell = np.uint64(heads[arc] << signed | (sums[arc] < 0))
            cells[np.uint64(touched)] = cell
            touched += links[cell] == 0
            links[cell] += sums[arc]
        for at in range(touched):
            cell = np.uint64(cells[at])
            heads[np.uint64(arcs)], sums[np.uint64(arcs)] = cells[at] >> signed, links[cell]
            arcs += cells[at] >> signed != first_slot + group
            links[cell] = 0
        indptr[group + 1] = arcs
    return indptr


def components(level: Level, labels: np.ndarray) -> np.ndarray:
    """The parts of each label that positive arcs connect, named after their smallest node."""
    indptr, heads = level.indptr, level.indices
    if level.masses[NEGATIVE].any():
        positive = np.flatnonzero(level.weights > 0)
        indptr, heads = np.searchsorted(positive, indptr), heads[positive]
    return flatten(link_inside(indptr, heads, level.first_slot, labels))
