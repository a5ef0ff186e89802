"""The one compiled loop behind a whole graph's moves, a block's moves, and refinement.

As in GVE-Leiden (Sahu 2024), links are summed in a dense table with a list of touched cells, and
after the first pass only the neighbours of moved nodes are visited. A node whose own community is
worth more than all its other links together never reaches the table. On a large graph the time
goes to cache misses, so what a batch of rows will read is first fetched in flat loops.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.jit import inline, jit
from local_kernels.multilevel.level import NEGATIVE, POSITIVE, Level
from local_kernels.multilevel.objective import Objective

NONE = np.empty(0, np.int32)
BATCH = 32
FETCHED_ARCS = 1024
# Fewer labels than this stay in the cache by themselves.
_CACHED_LABELS = 50_000
# Passes end once one gains less than this, in mean weights, for each arc that it reads.
_LEAST_RETURN = 1e-4
# A move must gain this share of the mover's links, so that neither ties nor rounding can circle.
_ROUNDING = 1e-6
# The columns of the table, which has a row for each label. The last exists if anything attracts.
LINKS, REPELLING, ATTRACTING = range(3)


class Rules(NamedTuple):
    passes: int = 100
    zones: np.ndarray = NONE  # by node: only links within a zone count
    ranks: np.ndarray = NONE  # by label: a ghost's community may be joined only from a lower rank
    anchored: bool = False  # a node that another has joined stays, so communities are connected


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
    """The gain of the moves made, and of those put off. The table ends with a spare label a row."""
    indptr, indices, weights, masses, home = level
    passes, zones, ranks, anchored = rules
    mass, repulsion, attraction, inertia = objective
    rows, signed, seen, touched = len(due), table.shape[1] > ATTRACTING, scratch[0], scratch[1]
    spare, gained, waiting, tabled = len(table) - 1 - rows, 0.0, 0.0, BATCH
    nowhere = np.uint32(len(table) - 1)  # the label of a neighbour in another zone
    for turn in range(passes):
        gain, read = 0.0, 0
        for start in range(0, rows, BATCH):
            if len(labels) > _CACHED_LABELS:
                arcs = _list_heads(indptr, indices, order, start, due, seen)
                _fetch(seen, arcs, zones if len(zones) else labels)
                if 2 * tabled > BATCH and not len(zones):
                    _fetch_table(seen, arcs, table)
            tabled = 0
            for place in range(start, min(start + BATCH, rows)):
                row = np.uint32(order[place])
                if not due[row]:
                    continue
                due[row] = False
                first, degree = np.uint64(indptr[row]), np.uint64(indptr[row + 1] - indptr[row])
                read += np.int64(degree)
                node = np.uint32(home + row)
                current, inside, outside = np.uint32(labels[node]), 0.0, 0.0
                for at in range(degree):
                    other = np.uint32(indices[first + at])
                    if len(zones):
                        near = zones[other] == zones[node]
                        label = np.uint32(labels[other if near else node])
                        label = label if near else nowhere
                    else:
                        label = np.uint32(labels[other])
                    weight = weights[first + at] if len(weights) else np.float32(1)
                    seen[at] = label
                    inside += weight * (label == current)
                    outside += abs(weight) * ((label != current) & (label != nowhere))
                push, pull = repulsion * masses[mass, row], 0.0
                stay = inside - push * (table[current, REPELLING] - masses[mass, row])
                if signed:
                    pull = attraction * masses[NEGATIVE, row]
                    stay += pull * (table[current, ATTRACTING] - masses[NEGATIVE, row])
                most = stay + _ROUNDING * (abs(inside) + outside) + inertia * masses[POSITIVE, row]
                if most >= outside and pull == 0:
                    continue
                best, count, tabled = current, 0, tabled + 1
                if most < 0 and current < spare:
                    best, most = np.uint32(spare + row), 0.0
                for at in range(degree):
                    touched[np.uint64(count)] = label = seen[at]
                    count += (table[label, LINKS] == 0) & (label != nowhere)
                    table[label, LINKS] += weights[first + at] if len(weights) else np.float32(1)
                for at in range(count):
                    label = touched[at]
                    link, table[label, LINKS] = table[label, LINKS], 0.0
                    worth = link - push * table[label, REPELLING]
                    if signed:
                        worth += pull * table[label, ATTRACTING]
                    if worth > most and link > 0 and label != current:
                        best, most = label, worth
                if best == current:
                    continue
                if best < len(ranks) and (current >= len(ranks) or ranks[best] < ranks[current]):
                    ghosts = 0
                    for at in range(degree):
                        ghosts += seen[at] == best and not 0 <= indices[first + at] - home < rows
                    if ghosts:
                        waiting += (most - stay) * (turn == 0)
                        continue
                gain += most - stay
                labels[node] = best
                table[current, REPELLING] -= masses[mass, row]
                table[best, REPELLING] += masses[mass, row]
                if signed:
                    table[current, ATTRACTING] -= masses[NEGATIVE, row]
                    table[best, ATTRACTING] += masses[NEGATIVE, row]
                if anchored:
                    due[best] = False
                elif turn + 1 < passes:
                    for at in range(degree):
                        neighbour = np.uint64(indices[first + at] - home)
                        if neighbour < np.uint64(rows):
                            due[neighbour] |= (seen[at] != best) | signed
        gained += gain
        if gain <= _LEAST_RETURN * read:
            break
    return gained, waiting


@inline
def _list_heads(indptr, indices, order, start, due, heads):
    arcs = 0
    for place in range(start, min(start + BATCH, len(order))):
        row = np.uint32(order[place])
        if due[row]:
            first = indptr[row]
            count = min(indptr[row + 1] - first, FETCHED_ARCS - arcs)
            for at in range(count):
                heads[np.uint64(arcs + at)] = indices[np.uint64(first + at)]
            arcs += count
    return arcs


@inline
def _fetch(heads, arcs, values):
    for at in range(arcs):
        heads[at] = values[heads[at]]


@inline
def _fetch_table(labels, arcs, table):
    total = 0.0
    for at in range(arcs):
        total += table[labels[at], LINKS]
    table[len(table) - 1, LINKS] = total
