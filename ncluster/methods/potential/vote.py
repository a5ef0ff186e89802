"""Boundary nodes take their neighbours' commonest community, all at once, until nothing changes.

On a tie the node is an overlap node, and the community of its highest neighbour among the tied ones
wins. Among equally high ones it keeps its community if it can, or a border would creep along a
plateau; else it follows the smallest. Voting at once can swing between two states for ever, so
after FREE_ROUNDS a node returns to the community that it has just left only on the toss of a coin.
After MAX_ROUNDS the votes stand, and a node that none has reached stays in its basin. A step a
round, in which only nodes next to a change vote.
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.casts import int64
from local_kernels.core.hashing import mix
from local_kernels.core.jit import jit
from ncluster.blocks.found import ROLES
from ncluster.blocks.graph import Block, Border, Graph, by_slot, share
from ncluster.blocks.keys import distinct
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.potential.peaks import Basins
from ncluster.methods.votes import next_to

FREE_ROUNDS = 8
MAX_ROUNDS = 64


class Settled(NamedTuple):
    labels: Shards
    roles: Shards
    cover: Shards
    rounds: int
    unsettled: int  # nodes that changed in the last round, or that no vote has reached


def settle_boundary(graph: Graph, heights: Shards, basins: Basins, boundary: Shards) -> Settled:
    step = graph.step(_clear_boundary, border=graph.borders, basins=basins.labels, rows=boundary)
    common = {"block": graph.blocks, "heights": heights, "boundary": boundary}
    earlier, rounds = None, 0
    while any(step.reports) and rounds < MAX_ROUNDS:
        rounds += 1
        labels, waiting = step.sent("labels"), step.kept("waiting")
        step = graph.step(
            _vote, labels=labels, earlier=earlier, waiting=waiting, rounds=rounds, **common
        )
        earlier = labels
    done = graph.step(
        _give_roles, labels=step.sent("labels"), basins=basins.labels, peaks=basins.peaks, **common
    )
    labels, roles, cover = map(done.kept, ("labels", "roles", "cover"))
    return Settled(labels, roles, cover, rounds, sum(done.reports))


@outputs(kept="waiting", sent="labels")
def _clear_boundary(task: Task, border: Border, basins: Any, rows: np.ndarray) -> bool:
    share(task, "labels", border, np.where(rows, np.int32(-1), basins[task.index]))
    task.keep("waiting", rows)
    return bool(rows.any())


@outputs(kept="waiting", sent="labels")
def _vote(
    task: Task,
    block: Block,
    heights: Any,
    boundary: np.ndarray,
    labels: Any,
    earlier: Any,
    waiting: np.ndarray,
    rounds: int,
) -> bool:
    now = by_slot(labels)
    before = by_slot(earlier) if earlier else now
    voters = waiting | (boundary & next_to(block, now != before))
    wanted = _hold_vote(block, by_slot(heights), now, voters)[0]
    moving = wanted != now[block.own]
    waiting = moving & (wanted == before[block.own]) & (rounds > FREE_ROUNDS)
    waiting[waiting] = _toss_coins(block.numbers[block.own][waiting], rounds)
    share(task, "labels", block.border, np.where(waiting, now[block.own], wanted))
    task.keep("waiting", waiting)
    return bool(moving.any())


@jit
def _toss_coins(numbers: np.ndarray, salt: int) -> np.ndarray:
    tosses = np.empty(len(numbers), np.bool_)
    for at in range(len(numbers)):
        tosses[at] = mix(int64(numbers[at]), salt) & 1
    return tosses


def _hold_vote(
    block: Block, heights: np.ndarray, labels: np.ndarray, voters: np.ndarray, ties: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's label after the vote; with `ties`, also (row, label) of those tied with it."""
    names, codes = distinct(np.full(1, -1, np.int32), labels)
    codes, room = codes[1:], len(block.slots) if ties else 0
    winners, rows, tied = codes[block.own].copy(), *np.empty((2, room), np.int32)
    count = _count_votes(block, heights, codes, len(names), voters, winners, rows, tied)
    return names[winners], rows[:count].copy(), names[tied[:count]]


@jit
def _count_votes(
    block: Block,
    heights: np.ndarray,
    codes: np.ndarray,
    label_count: int,
    voters: np.ndarray,
    winners: np.ndarray,
    rows: np.ndarray,
    tied: np.ndarray,
) -> int:
    """Code 0 is no community. Ties are listed only if `rows` has room."""
    indptr, slots = block.indptr, block.slots
    votes, count = np.zeros(label_count, np.int32), 0
    for row in range(len(voters)):
        if not voters[row]:
            continue
        most, top, held = 0, -1.0, winners[row]
        for arc in range(indptr[row], indptr[row + 1]):
            code = np.uint32(codes[np.uint32(slots[np.uint64(arc)])])
            votes[code] += code > 0  # no branch in the hottest loop
            most = max(most, votes[code])
        if not most:
            continue
        for arc in range(indptr[row], indptr[row + 1]):
            slot = np.uint32(slots[np.uint64(arc)])
            if votes[np.uint32(codes[slot])] == most and (
                heights[slot] > top or (heights[slot] == top and codes[slot] == held)
            ):
                top, winners[row] = heights[slot], codes[slot]
        for arc in range(indptr[row], indptr[row + 1]):
            code = np.uint32(codes[np.uint32(slots[np.uint64(arc)])])
            if len(rows) and votes[code] == most and code != winners[row]:
                rows[count], tied[count] = row, code
                count += 1
            votes[code] = 0
    return count


@outputs(kept=("labels", "roles", "cover"))
def _give_roles(
    task: Task,
    block: Block,
    heights: Any,
    boundary: np.ndarray,
    labels: Any,
    basins: Any,
    peaks: np.ndarray,
) -> int:
    """One last vote, which changes nothing if the votes have settled."""
    now = by_slot(labels)
    wanted, rows, tied = _hold_vote(block, by_slot(heights), now, boundary, ties=True)
    roles = np.full(block.size, ROLES.index("interior"), np.int8)
    for role, members in (("representative", peaks), ("boundary", boundary), ("overlap", rows)):
        roles[members] = ROLES.index(role)
    task.keep("labels", np.where(wanted < 0, basins[task.index], wanted))
    task.keep("roles", roles)
    task.keep("cover", (rows, tied))
    return int(np.count_nonzero((wanted < 0) | (wanted != now[block.own])))
