"""The one compiled loop behind a whole graph's moves, a block's moves, and refinement.

As in GVE-Leiden (Sahu 2024), links are summed in a dense table with a list of touched cells, and
after the first pass only the neighbours of moved nodes are visited. A node whose own community is
worth more than all its other links together never reaches the table. On a large graph the time
goes to cache misses, so what a batch of rows will read is first fetched in flat loops.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.casts import int64, uint32, uint64
from local_kernels.core.jit import inline, jit
from local_kernels.multilevel.level import FIXED, NEGATIVE, Level
from local_kernels.multilevel.objective import Objective

NONE = np.empty(0, np.int32)
BATCH = 32
FETCHED_ARCS = 1024
# Fewer labels than this stay in the cache by themselves.
_CACHED_LABELS = 50_000
# Passes end once one gains less than this, in mean weights, for each arc that it reads.
_LEAST_RETURN = 1e-4
# A move must gain this share of the terms in it, so that neither ties nor rounding can circle.
_ROUNDING = 1e-6
# The columns of the table, which has a row for each label. The last is for a second mass.
LINKS, TOTAL, SECOND_TOTAL = range(3)
# A float times a comparison would compile to a branch, and one that cannot be predicted.
_AS_FLOAT = np.array([0, 1], np.float32)


class Rules(NamedTuple):
    passes: int = 100
    constraint: np.ndarray = NONE  # by node: only links within its community count
    ranks: np.ndarray = NONE  # by label: a ghost's community may be joined only from a lower rank
    anchored: bool = False  # a node that another has joined stays, so communities are connected
    reach: int = 2**62  # how many of a row's arcs are read


@jit
def sweep_rows(
    level: Level,
    labels: np.ndarray,
    table: np.ndarray,
    objective: Objective,
    rules: Rules,
    order: np.ndarray,
    due: np.ndarray,
    scratch: np.ndarray,
) -> tuple[float, float]:
    """The gain of the moves made, and of those put off.

    The table ends with a spare label for each row, and one for neighbours outside the constraint.
    """
    indptr, indices, weights, masses, first_slot = level
    passes, constraint, ranks, anchored, reach = rules
    mass, null_weight, second_weight, inertia, second = objective
    rows, two_masses, seen, touched = len(due), second_weight != 0, scratch[0], scratch[1]
    signed, any_fixed = two_masses and second == NEGATIVE, len(masses) > FIXED
    nowhere, wary = len(table) - 1, 1 + inertia
    spare, gained, waiting, tabled = nowhere - rows, 0.0, 0.0, BATCH
    for turn in range(passes):
        gain, read = 0.0, 0
        for place in range(rows):
            if place % BATCH == 0 and len(labels) > _CACHED_LABELS:
                arcs = _list_heads(indptr, indices, order[place : place + BATCH], reach, due, seen)
                _fetch(seen, arcs, labels, constraint, table, 2 * tabled > BATCH, touched)
                tabled = 0
            row = uint32(order[place])
            if not due[row] or (any_fixed and masses[FIXED, row]):
                continue
            due[row], node = False, uint32(first_slot + row)
            first, degree = uint64(indptr[row]), uint64(min(indptr[row + 1] - indptr[row], reach))
            current, read = uint32(labels[node]), read + int64(degree)
            _read_labels(indices, first, degree, labels, constraint, node, nowhere, seen)
            inside, outside = _weigh_sides(weights, first, degree, seen, current)
            penalty, bonus = null_weight * masses[mass, row], 0.0
            stay = inside - penalty * (table[current, TOTAL] - masses[mass, row])
            if two_masses:
                bonus = second_weight * masses[second, row]
                stay += bonus * (table[current, SECOND_TOTAL] - masses[second, row])
            noise = _ROUNDING * (abs(inside) + outside + penalty * table[current, TOTAL])
            least = stay + noise + inertia * (abs(inside) + abs(inside - stay))
            if least >= outside and not (signed and bonus):
                continue
            count, tabled = _sum_links(weights, first, degree, seen, table, touched), tabled + 1
            best, worth = _best_label(
                table,
                touched,
                count,
                current,
                penalty * wary,
                bonus if signed else bonus * wary,
                least,
            )
            if worth < 0 and current < spare:
                best, worth = uint32(spare + row), 0.0
            if best == current:
                continue
            downward = best < len(ranks) and (current >= spare or ranks[best] < ranks[current])
            if downward and _follows_ghost(indices, first, degree, seen, best, first_slot, rows):
                waiting += (worth - stay) * (turn == 0)
                continue
            labels[node], gain = best, gain + worth - stay
            _shift(table, TOTAL, masses[mass, row], current, best)
            if two_masses:
                _shift(table, SECOND_TOTAL, masses[second, row], current, best)
            if anchored:
                due[best] = False
            elif turn + 1 < passes:
                _wake(indices, first, degree, seen, nowhere if signed else best, first_slot, due)
        gained += gain
        if gain <= _LEAST_RETURN * read:
            break
    return gained, waiting


@inline
def _list_heads(
    indptr: np.ndarray,
    indices: np.ndarray,
    batch: np.ndarray,
    reach: int,
    due: np.ndarray,
    heads: np.ndarray,
) -> int:
    """The first FETCHED_ARCS heads of a batch's due rows."""
    arcs = 0
    for place in range(len(batch)):
        row = uint32(batch[place])
        if due[row]:
            first = indptr[row]
            count = min(indptr[row + 1] - first, reach, FETCHED_ARCS - arcs)
            for at in range(count):
                heads[uint64(arcs + at)] = indices[uint64(first + at)]
            arcs += count
    return arcs


@inline
def _fetch(
    heads: np.ndarray,
    arcs: int,
    labels: np.ndarray,
    constraint: np.ndarray,
    table: np.ndarray,
    with_table: bool,
    sink: np.ndarray,
) -> None:
    """Bring the heads' values into the cache. They are stored only so that the reads are kept."""
    for at in range(arcs if len(constraint) else 0):
        sink[at] = constraint[heads[at]]
    for at in range(arcs):
        heads[at] = labels[heads[at]]
    for at in range(arcs if with_table else 0):
        sink[at] = table[heads[at], LINKS] != 0


@inline
def _read_labels(
    indices: np.ndarray,
    first: int,
    degree: int,
    labels: np.ndarray,
    constraint: np.ndarray,
    node: int,
    nowhere: int,
    seen: np.ndarray,
) -> None:
    for at in range(degree):
        seen[at] = labels[uint32(indices[first + at])]
    if len(constraint):
        within = constraint[node]
        for at in range(degree):
            # A mask spares a branch.
            far = -int64(constraint[uint32(indices[first + at])] != within)
            seen[at] ^= (seen[at] ^ nowhere) & far


@inline
def _weigh_sides(
    weights: np.ndarray, first: int, degree: int, seen: np.ndarray, current: int
) -> tuple[float, float]:
    """The weight to the node's own community, and the absolute weight of its other arcs."""
    same, inside, outside = 0, 0.0, 0.0
    if len(weights):
        for at in range(degree):
            part = weights[first + at] * _AS_FLOAT[uint64(seen[at] == current)]
            inside += part
            outside += abs(weights[first + at] - part)
    else:
        for at in range(degree):
            same += seen[at] == current
        inside, outside = float(same), float(int64(degree) - same)
    return inside, outside


@inline
def _sum_links(
    weights: np.ndarray,
    first: int,
    degree: int,
    seen: np.ndarray,
    table: np.ndarray,
    touched: np.ndarray,
) -> int:
    count = 0
    for at in range(degree):
        touched[uint64(count)] = label = seen[at]
        count += table[label, LINKS] == 0
        table[label, LINKS] += weights[first + at] if len(weights) else np.float32(1)
    table[len(table) - 1, LINKS] = 0
    return count


@inline
def _best_label(
    table: np.ndarray,
    touched: np.ndarray,
    count: int,
    current: int,
    penalty: float,
    bonus: float,
    least: float,
) -> tuple[int, float]:
    """The first linked label of the highest worth above `least`, else `current`. Clears links."""
    best, most = current, least
    for at in range(count):
        label = touched[at]
        link, table[label, LINKS] = table[label, LINKS], 0.0
        worth = link - penalty * table[label, TOTAL]
        if bonus:
            worth += bonus * table[label, SECOND_TOTAL]
        if (worth > most) & (link > 0) & (label != current):
            best, most = label, worth
    return best, most


@inline
def _follows_ghost(
    indices: np.ndarray,
    first: int,
    degree: int,
    seen: np.ndarray,
    label: int,
    first_slot: int,
    rows: int,
) -> bool:
    ghosts = 0
    for at in range(degree):
        ghosts += (seen[at] == label) & (uint64(indices[first + at] - first_slot) >= uint64(rows))
    return ghosts > 0


@inline
def _shift(table: np.ndarray, column: int, mass: float, source: int, target: int) -> None:
    table[source, column] -= mass
    table[target, column] += mass


@inline
def _wake(
    indices: np.ndarray,
    first: int,
    degree: int,
    seen: np.ndarray,
    content: int,
    first_slot: int,
    due: np.ndarray,
) -> None:
    """Make the neighbouring rows due, but for those labelled `content`."""
    for at in range(degree):
        row = uint64(indices[first + at] - first_slot)
        if row < uint64(len(due)):
            due[row] |= seen[at] != content
