"""The compiled loops of local moving, for a whole graph and for a block.

Each due row takes its `best_move`. As in GVE-Leiden (Sahu 2023), after the first pass only the
neighbours of moved nodes are due. On a large graph the time goes to cache misses, so the next rows'
values are asked for ahead.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.casts import int64, uint32, uint64
from local_kernels.core.jit import inline, jit
from local_kernels.core.prefetch import prefetch
from local_kernels.multilevel.best_move import CHANGES, Scratch, State, Visit, best_move
from local_kernels.multilevel.level import Level, ask_for_heads
from local_kernels.multilevel.objective import Terms

LONGEST_RUN = 32
# Fewer labels than this stay in the cache by themselves.
_CACHED_LABELS = 50_000


class Listed(NamedTuple):
    """The rows to visit, and for each one that proposes a move, what `accept_moves` needs."""

    rows: np.ndarray
    link_gains: np.ndarray  # the move's gain in arcs alone
    run_neighbours: np.ndarray  # a bit for each neighbour in the row's run


@jit(allocates=False)
def list_due(
    runs: np.ndarray, run: int, due: np.ndarray, rows: np.ndarray, ends: np.ndarray
) -> int:
    """Take the due rows of some runs, and count them. `ends` gets each run's end, from place 1."""
    count = 0
    for place in range(len(runs)):
        first = runs[place] * run
        for row in range(
            uint64(first), uint64(first + run if first + run < len(due) else len(due))
        ):
            rows[uint64(count)] = row
            count += due[row]
            due[row] = False
        ends[place + 1] = count
    return count


@jit(allocates=False)
def visit_rows(
    level: Level, terms: Terms, state: State, visit: Visit, listed: Listed, scratch: Scratch
) -> tuple[float, float, int, int]:
    """Move each row to its best label, or with a `shift` propose that.

    Returns the gain of the moves, that of those put off, the arcs read and those of moved rows.
    """
    labels, totals, seconds, due = state
    rows, changes = listed.rows, scratch.changes
    gain, waiting, read, moved = 0.0, 0.0, 0, 0
    proposer = -1  # a row of the run that `changes` is about
    for place in range(len(rows)):
        row = uint32(rows[place])
        if proposer >= 0 and (row ^ proposer) >= visit.run:
            _clear(changes)
            proposer = -1
        if len(labels) > _CACHED_LABELS:
            ask_for_heads(level.indptr, level.indices, level.weights, rows, place, labels)
        if len(terms.fixed) and terms.fixed[row]:
            continue
        if not visit.shift:
            due[row] = False
        node, degree = uint32(level.first_slot + row), level.indptr[row + 1] - level.indptr[row]
        current = uint32(labels[node])
        read += degree
        best, gained, link_gain = best_move(level, terms, state, visit, scratch, row)
        if best == current:
            continue
        if _must_wait(level, state, visit.ranks, row, current, best):
            waiting += gained
            continue
        labels[uint64(visit.shift + node)] = best
        moved += degree
        if visit.shift:
            listed.link_gains[place], proposer = link_gain, int64(row)
            listed.run_neighbours[place] = _neighbours_in_run(level, row, visit.run)
            _transfer(changes, terms.masses[row], uint32(current % CHANGES), uint32(best % CHANGES))
        else:
            gain += gained
            _transfer(totals, terms.masses[row], current, best)
            if len(seconds):
                _transfer(seconds, terms.second_masses[row], current, best)
        if visit.wakes:
            _wake_neighbours(level, state, row, best, terms.signed)
    if proposer >= 0:
        _clear(changes)
    return gain, waiting, read, moved


@inline
def _clear(changes: np.ndarray) -> None:
    for at in range(CHANGES):
        changes[at] = 0.0


@inline
def _must_wait(
    level: Level, state: State, ranks: np.ndarray, row: int, current: int, best: int
) -> bool:
    """Whether the move would follow a ghost to a lower rank. That ghost may be moving too."""
    ghosts, is_new = 0, current >= len(state.totals) - len(state.due)
    if best < len(ranks) and (is_new or ranks[best] < ranks[current]):
        for arc in range(uint64(level.indptr[row]), uint64(level.indptr[row + 1])):
            head = uint32(level.indices[arc])
            is_ghost = uint64(head - level.first_slot) >= uint64(len(state.due))
            ghosts += (state.labels[head] == best) & is_ghost
    return ghosts > 0


@inline
def _neighbours_in_run(level: Level, row: int, run: int) -> int:
    bits, node = 0, uint32(level.first_slot + row)
    for arc in range(uint64(level.indptr[row]), uint64(level.indptr[row + 1])):
        head = uint32(level.indices[arc])
        bits |= int64((head ^ node) < run) << (head & (LONGEST_RUN - 1))
    return bits


@inline
def _wake_neighbours(level: Level, state: State, row: int, label: int, signed: bool) -> None:
    """Threads share `due`, so it is only ever set, and here only if it must be."""
    for arc in range(uint64(level.indptr[row]), uint64(level.indptr[row + 1])):
        head = uint32(level.indices[arc])
        other = uint64(head - level.first_slot)
        if other < uint64(len(state.due)) and (signed or state.labels[head] != label):
            state.due[other] = True


@jit(allocates=False)
def accept_moves(terms: Terms, state: State, run: int, listed: Listed) -> tuple[float, float]:
    """In order, make the proposed moves that still gain by the present totals.

    A row whose neighbour in its run was refused is refused too, as it had counted on that move.
    Returns the gain, and the greatest total that a move made.
    """
    labels, totals, seconds, due = state
    rows, link_gains, run_neighbours = listed
    spare, gained, heaviest = len(totals) - len(due), 0.0, 0.0
    shift, refused, last_refused = len(due), 0, 0
    for place in range(len(rows)):
        if place + 16 < len(rows):
            ahead = uint32(rows[place + 16])
            prefetch(totals, labels[ahead])
            prefetch(totals, labels[uint64(shift + ahead)])
        row = uint32(rows[place])
        current, best = uint32(labels[row]), uint32(labels[uint64(shift + row)])
        if best == current:
            continue
        mass = terms.masses[row]
        second = terms.second_masses[row] if len(seconds) else 0.0
        gain = link_gains[place] - terms.null_weight * mass * (
            totals[best] - totals[current] + mass
        )
        if second:
            gain += terms.second_weight * second * (seconds[best] - seconds[current] + second)
        if (row ^ last_refused) >= run:
            refused = 0
        if gain > 0 and not run_neighbours[place] & refused and (totals[best] > 0 or best >= spare):
            labels[row], gained = best, gained + gain
            _transfer(totals, mass, current, best)
            heaviest = totals[best] if totals[best] > heaviest else heaviest
            if second:
                _transfer(seconds, second, current, best)
        else:
            labels[uint64(shift + row)], due[row] = current, True
            refused, last_refused = refused | 1 << (row & (LONGEST_RUN - 1)), int64(row)
    return gained, heaviest


@jit(allocates=False)
def _transfer(totals: np.ndarray, mass: float, source: int, target: int) -> None:
    totals[source] -= mass
    totals[target] += mass
