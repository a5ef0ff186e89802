"""One node's best move, in compiled code.

The plain algorithm: sum the node's arcs by the label of their heads. A label is worth that sum less
the null model's share, as `Objective` says. The node takes the label that is worth most, or a new
one if all are worth less than nothing. Three things make that quicker:

- A node whose own community is worth more than all its other arcs together is not weighed further.
- Only the labels with enough arcs to win have their totals read.
- While no total is heavy enough to matter, only the label with most arcs is weighed.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.casts import int64, uint32, uint64
from local_kernels.core.jit import inline
from local_kernels.core.prefetch import prefetch
from local_kernels.multilevel.level import Level
from local_kernels.multilevel.links import AS_FLOAT, EMPTY, Links, keep_strongest, sum_links
from local_kernels.multilevel.objective import Terms

# A move must gain this share of the terms in it, so that neither ties nor rounding can circle.
ROUNDING = 1e-6
# Modularity breaks ties towards the lightest community, which keeps a large group scattered over
# many labels for many passes. So while no total could cost a row this share of one of its arcs, it
# weighs only the label with most links, and ties follow one hashed order, as in label propagation.
_NEGLIGIBLE = 0.05
CHANGES = np.uint32(512)


class State(NamedTuple):
    """What moves change. The totals end with a spare label for each row."""

    labels: np.ndarray  # by index of the level
    totals: np.ndarray  # by label, of the first mass
    seconds: np.ndarray  # of the second mass, or empty
    due: np.ndarray  # by row


class Visit(NamedTuple):
    """With a `shift`, moves are only proposed, as `labels[shift + row]`. A row then sees the
    proposals of its own `run` of rows, and for all others the labels and totals as they were.
    """

    ranks: np.ndarray  # by label, or empty: a ghost's community is joined only from a lower rank
    wakes: bool  # whether a move makes the neighbours due
    shift: int = 0
    run: int = 0
    heaviest: float = np.inf  # no total is greater


class Scratch(NamedTuple):
    """One thread's working space."""

    neighbours: np.ndarray  # the label at each arc of the row
    links: Links
    changes: np.ndarray  # what the run's proposals do to the totals, by the labels' lowest bits


@inline
def best_move(
    level: Level, terms: Terms, state: State, visit: Visit, scratch: Scratch, row: int
) -> tuple[int, float, float]:
    """The best label, what the move gains, and what it gains in arcs alone."""
    totals, seconds, changes = state.totals, state.seconds, scratch.changes
    first = uint64(level.indptr[row])
    degree = uint64(level.indptr[row + 1]) - first
    current = uint32(state.labels[uint32(level.first_slot + row)])
    prefetch(totals, current)
    inside, outside = _read_neighbours(level, state.labels, visit, scratch.neighbours, row, current)

    penalty, bonus = terms.null_weight * terms.masses[row], 0.0
    stay = inside - penalty * (totals[current] + changes[current % CHANGES] - terms.masses[row])
    if len(seconds):
        bonus = terms.second_weight * terms.second_masses[row]
        stay += bonus * (seconds[current] - terms.second_masses[row])
    noise = ROUNDING * (abs(inside) + outside + penalty * totals[current])
    worth = stay + noise + terms.inertia * (abs(inside) + abs(inside - stay))
    best, best_link = current, 0.0
    bounded = not (terms.signed and bonus)  # no label is then worth more than its arcs
    if not bounded or worth < outside:
        links, wary = scratch.links, 1 + terms.inertia
        count = sum_links(
            scratch.neighbours, level.weights, int64(first), int64(degree), len(totals), links
        )
        if not bonus and penalty * visit.heaviest * degree < _NEGLIGIBLE * outside:
            count = keep_strongest(links, count, current)
        enough = worth if bounded and worth > 0 else 0.0
        for at in range(_list_rivals(links, count, current, enough, scratch.neighbours)):
            label, link = scratch.neighbours[at], links.sums[links.cells[at]]
            links.sums[links.cells[at]] = 0.0
            value = link - penalty * wary * (totals[label] + changes[label % CHANGES])
            if bonus:
                value += (bonus if terms.signed else bonus * wary) * seconds[label]
            if value > worth:
                best, worth, best_link = label, value, link
        spare = len(totals) - len(state.due)
        if worth < 0 and current < spare:
            best, worth, best_link = uint32(spare + row), 0.0, 0.0
    return best, worth - stay, best_link - inside


@inline
def _read_neighbours(
    level: Level, labels: np.ndarray, visit: Visit, neighbours: np.ndarray, row: int, current: int
) -> tuple[float, float]:
    """Fill in their labels. Returns the weight to the `current` label, and all other weight."""
    node, first = uint32(level.first_slot + row), uint64(level.indptr[row])
    degree, same = uint64(level.indptr[row + 1]) - first, 0
    for at in range(degree):
        head = uint32(level.indices[first + at])
        in_same_run = (head ^ node) < visit.run
        neighbours[at] = labels[uint64(head + (visit.shift if in_same_run else 0))]
        same += neighbours[at] == current
    inside, outside = float(same), float(int64(degree) - same)
    if len(level.weights):
        inside = outside = 0.0
        for at in range(degree):
            part = level.weights[first + at] * AS_FLOAT[uint64(neighbours[at] == current)]
            inside += part
            outside += abs(level.weights[first + at] - part)
    return inside, outside


@inline
def _list_rivals(links: Links, count: int, current: int, enough: float, labels: np.ndarray) -> int:
    """Keep the cells of the other labels with more than `enough` weight, and list those labels.

    Every key is cleared, and every other sum. There is no branch, as it could not be predicted.
    """
    keys, sums, cells = links
    rivals = 0
    for at in range(count):
        cell = cells[at]
        cells[uint64(rivals)], labels[uint64(rivals)] = cell, keys[cell]
        is_rival = (sums[cell] > enough) & (keys[cell] != current)
        rivals += is_rival
        keys[cell], sums[cell] = EMPTY, sums[cell] * AS_FLOAT[uint64(is_rival)]
    return rivals
