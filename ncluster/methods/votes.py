"""The compiled core of label propagation: counting a node's neighbours' labels, and moving it."""

from typing import NamedTuple

import numpy as np

from local_kernels.core.csr import Csr, weight_at
from local_kernels.core.hashing import mix
from local_kernels.core.jit import inline, jit
from ncluster.blocks.graph import Block

# A move must gain this share of the winning weight, so that rounding cannot make it circle.
GAIN = 1e-12
UNTIL_STABLE = 2**31  # passes
# A row that keeps its label on a tie ends in a tiny community where degrees are low. So at first it
# draws among the heaviest labels. Draws never end by themselves, and gain little after this many.
TIE_PASSES = 32
# A label that runs down a chain gains a row or two a pass, which is quadratic. So after this many
# passes, a row's neighbours are visited as soon as it has moved. A hub would be visited far too
# often, so only those up to a multiple of the row's degree are, and that doubles with each pass.
_PASSES_BEFORE_WAVES = 8


class Ballot(NamedTuple):
    """A hash table of one node's votes. It stays in the first-level cache, unlike a dense one."""

    labels: np.ndarray  # -1 where free
    votes: np.ndarray
    used: np.ndarray  # the cells in use
    seen: np.ndarray  # the neighbours' labels, fetched ahead of counting


def new_ballot(indptr: np.ndarray) -> Ballot:
    degree = int(np.diff(indptr).max(initial=0))
    cells = max(256, 4 << degree.bit_length())
    used, seen = np.empty((2, degree), np.int32)
    return Ballot(np.full(cells, -1, np.int32), np.zeros(cells), used, seen)


@inline
def _fetch(
    ballot: Ballot, slots: np.ndarray, labels: np.ndarray, first: int, degree: int, current: int
) -> int:
    """Fill `ballot.seen`, and count the labels that equal `current`.

    Unsigned indices spare numba's test for negative ones.
    """
    agreeing = 0
    for at in range(degree):
        ballot.seen[at] = label = labels[np.uint32(slots[np.uint64(first + at)])]
        agreeing += label == current
    return agreeing


@inline
def _winner(
    ballot: Ballot, weights: np.ndarray, first: int, degree: int, current: int, salt: int
) -> tuple[int, bool]:
    """The heaviest non-negative label in `ballot.seen`, or `current` if none beats it; and whether
    several are heaviest.

    Ties go to the smallest hash under `salt`, or with a negative salt to the smallest label.
    """
    mask = 255
    while mask < 2 * degree:
        mask = 2 * mask + 1
    count, most, held = 0, 0.0, 0.0
    for at in range(degree):
        label = ballot.seen[at]
        if label >= 0:
            cell = (label * 0x9E3779B1 >> 15) & mask
            while ballot.labels[cell] != label and ballot.labels[cell] >= 0:
                cell = (cell + 1) & mask
            ballot.used[count] = cell
            count += ballot.labels[cell] < 0
            ballot.labels[cell] = label
            ballot.votes[cell] += weight_at(weights, first + at)
            most = max(most, ballot.votes[cell])
    best, best_rank, heaviest = current, 2**63 - 1, 0
    for at in range(count):
        cell = ballot.used[at]
        label, votes = ballot.labels[cell], ballot.votes[cell]
        ballot.labels[cell], ballot.votes[cell] = -1, 0.0
        if label == current:
            held = votes
        if votes == most:
            heaviest += 1
            rank = mix(label, salt) if salt >= 0 else label
            if rank < best_rank:
                best, best_rank = label, rank
    return current if held >= most * (1 - GAIN) else best, heaviest > 1


@jit(allocates=False)
def vote_at_once(
    indptr: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    chosen: np.ndarray,
    ballot: Ballot,
    salt: int,
) -> None:
    """Set `chosen` to each row's heaviest neighbouring label, where it has a neighbour."""
    for row in range(len(chosen)):
        first, degree = indptr[row], indptr[row + 1] - indptr[row]
        _fetch(ballot, slots, labels, first, degree, -1)
        winner, _ = _winner(ballot, weights, first, degree, -1, salt)
        if winner >= 0:
            chosen[row] = winner


class Pace(NamedTuple):
    salt: int
    passes: int
    tie_passes: int = 0  # the first so many draw on ties; later ones move only on strict gain


def sweep(
    arcs: Csr,
    first_slot: int,
    labels: np.ndarray,
    may_move: np.ndarray,
    due: np.ndarray,
    pace: Pace,
) -> np.ndarray:
    """Move rows one by one, changing `labels`; return the rows left unsettled.

    The first pass visits the rows that are `due`, and later ones the neighbours of moved rows.
    """
    rows = _Rows(first_slot, may_move, due.copy(), np.zeros(len(due), bool))
    ballot, stack = new_ballot(arcs.indptr), np.empty(len(due), np.int32)
    for turn in range(pace.passes):
        late = turn - pace.tie_passes - _PASSES_BEFORE_WAVES
        waves = 2 ** min(late, 31) if late >= 0 else 0
        rules = _Pass(mix(turn, pace.salt), turn < pace.tie_passes, waves, turn + 1 < pace.passes)
        _visit_due_rows(arcs, labels, rows, ballot, stack, rules)
        if not rows.due.any():
            break
    return rows.held_back | rows.due


class _Rows(NamedTuple):
    first_slot: int
    may_move: np.ndarray
    due: np.ndarray
    held_back: np.ndarray  # it would have moved


class _Pass(NamedTuple):
    salt: int
    ties: bool  # are drawn
    waves: int  # neighbours of up to so many times a moved row's degree are visited at once
    followed: bool  # by another pass


@jit(allocates=False)
def _visit_due_rows(
    arcs: Csr, labels: np.ndarray, rows: _Rows, ballot: Ballot, stack: np.ndarray, rules: _Pass
) -> None:
    """Runs of rows keep memory access sequential. A stride through the runs keeps a label from
    flooding along consecutive ids in a single pass."""
    indptr, slots, due = arcs.indptr, arcs.indices, rows.due
    run, runs = 1 + min(len(due) >> 12, 15), 1
    while runs * run < len(due):
        runs *= 2
    stride, start = int(runs * 0.618) | 1, rules.salt % runs
    for step in range(runs):
        low = ((start + step * stride) & (runs - 1)) * run
        for origin in range(low, min(low + run, len(due))):
            if not due[origin]:
                continue
            stack[0], depth = origin, 1
            while depth:
                depth -= 1
                row = stack[depth]
                if not _move(arcs, labels, rows, ballot, row, rules) or not rules.followed:
                    continue
                label, degree = labels[rows.first_slot + row], indptr[row + 1] - indptr[row]
                for slot in slots[indptr[row] : indptr[row + 1]]:
                    other = slot - rows.first_slot
                    if 0 <= other < len(due) and labels[slot] != label and not due[other]:
                        due[other] = True
                        if indptr[other + 1] - indptr[other] <= rules.waves * degree:
                            stack[depth], depth = other, depth + 1


@inline
def _move(
    arcs: Csr, labels: np.ndarray, rows: _Rows, ballot: Ballot, row: int, rules: _Pass
) -> bool:
    """Give a row a heaviest label, if it may move, and tell whether it did."""
    indptr, slots, weights = arcs
    first, degree = indptr[row], indptr[row + 1] - indptr[row]
    current = labels[rows.first_slot + row]
    rows.due[row] = rows.held_back[row] = False
    lead = 2.0 * _fetch(ballot, slots, labels, first, degree, current) - degree
    if len(weights):
        lead = 0.0
        for at in range(degree):
            lead += weights[first + at] * (2 * (ballot.seen[at] == current) - 1)
    draws = rules.ties and rows.may_move[row]
    if lead > 0 or (lead == 0 and not draws):  # half the weight or more cannot be beaten
        return False
    keeper = -1 if draws else current
    winner, tied = _winner(ballot, weights, first, degree, keeper, mix(row, rules.salt))
    rows.due[row] = draws and tied and rules.followed
    if winner == current:
        return False
    if rows.may_move[row]:
        labels[rows.first_slot + row] = winner
    else:
        rows.held_back[row] = True
    return rows.may_move[row]


def next_to(block: Block, marked: np.ndarray) -> np.ndarray:
    """By row, whether it has a neighbour among the `marked` slots."""
    found = np.empty(block.size, bool)
    _next_to(block.indptr, block.slots, np.packbits(marked, bitorder="little"), found)
    return found


@jit(allocates=False)
def _next_to(indptr: np.ndarray, slots: np.ndarray, bits: np.ndarray, found: np.ndarray) -> None:
    """A bit for each slot stays in the processor's cache, where their labels would not."""
    for row in range(len(found)):
        seen = 0
        for slot in slots[indptr[row] : indptr[row + 1]]:
            seen |= bits[np.uint32(slot >> 3)] >> (slot & 7)
        found[row] = seen & 1
