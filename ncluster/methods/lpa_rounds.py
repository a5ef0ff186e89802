"""Rounds of label propagation across blocks, a step each.

Inside a block nodes move one by one, which cannot oscillate. Across blocks two neighbours could
swap labels for ever, so a node that moved or waited last round is *restless*, and gives way to
restless ghosts of higher priority. Early on, some nodes ignore that rule, for speed. After PATIENCE
rounds only restless nodes move; no two neighbours then move at once, so the weight inside
communities rises every round and the run must end. A block that sees no restless node rests.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.csr import Csr
from local_kernels.core.hashing import mix, uniform
from local_kernels.core.jit import jit
from ncluster.blocks.components import announce_labels
from ncluster.blocks.graph import Block, Graph, by_slot, share, share_rows
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.votes import (
    TIE_PASSES,
    UNTIL_STABLE,
    Pace,
    new_ballot,
    next_to,
    sweep,
    vote_at_once,
)

FREE_ROUNDS = 3  # nobody gives way, as nearly every label is still provisional
FIRST_ROUNDS = 5
_DARING_ROUNDS = 25
PATIENCE = 100  # the rule after it halves the speed at which a label wins ground
_FEW = 30  # so few restless nodes are more likely swapping labels than on their way
_CALM = 0.02  # of the nodes are restless: only their neighbours are then visited


class State(NamedTuple):
    labels: Shards | None  # by row
    shared: Shards | None  # the same by `share`, with `~label` for a restless node
    unsettled: int
    rounds: int
    announced: tuple[Shards, ...] = ()  # for `final_names`, if asked for and all has settled


class _Rules(NamedTuple):
    salt: int
    daring: float
    strict: bool
    calm: bool
    ties: bool  # are drawn
    announce: bool  # whether a block that has settled leaves its connected components


class _Round(NamedTuple):
    restless: int
    woken: np.ndarray  # the blocks that have a restless row or ghost of this one's


def first_round(graph: Graph, seed: int) -> State:
    classes = share_rows(graph, graph.fixed) if graph.fixed else None
    step = graph.step(_first_vote, block=graph.blocks, classes=classes, salt=mix(0, seed))
    return State(step.kept("labels"), step.sent("shared"), sum(step.reports), 1)


@outputs(kept="labels", sent="shared")
def _first_vote(task: Task, block: Block, classes: dict[int, np.ndarray] | None, salt: int) -> int:
    """All at once and with one order of ties, so that neighbours agree from the start."""
    arcs, ballot = (block.indptr, block.slots, block.weights), new_ballot(block.indptr)
    numbers, own = block.numbers, block.numbers[block.own].copy()
    vote_at_once(*arcs, numbers, own, ballot, salt)
    if classes:  # known labels get a head start
        known = np.where(by_slot(classes) >= 0, numbers, np.int32(-1))
        vote_at_once(*arcs, known, own, ballot, salt)
        own = np.where(classes[task.index] < 0, own, numbers[block.own])
    restless = np.diff(block.indptr) > 0
    task.keep("labels", own)
    share(task, "shared", block.border, np.where(restless, ~own, own))
    return int(np.count_nonzero(restless))


def propagate(
    graph: Graph,
    state: State,
    limit: int,
    seed: int,
    *,
    warm: bool = False,
    enough: float = 0.0,
    ties_until: int = 0,
    announce: bool = False,
) -> State:
    """Rounds until at most `enough` nodes are unsettled, or there have been `limit` in all.

    Ties are drawn in the rounds before `ties_until`, unless every node gives way.
    """
    labels, shared, unsettled, rounds, _ = state
    awake, left = list(range(graph.block_count)), list[Shards]()
    while unsettled > enough and rounds < limit:
        daring, calm = _daring(rounds, unsettled, warm), unsettled <= _CALM * graph.nodes
        ties = rounds < ties_until and daring > 0
        step = graph.engine.step(
            _propagate_labels,
            awake,
            block=graph.blocks,
            shared=shared,
            fixed=graph.fixed,
            rules=_Rules(mix(rounds, seed), daring, rounds >= PATIENCE, calm, ties, announce),
        )
        new = [step.kept("labels"), step.sent("shared"), step.kept("names"), step.sent("claims")]
        left = list(map(Shards.over, new, left)) if left else new
        labels, shared = left[:2]
        unsettled, rounds = sum(report.restless for report in step.reports), rounds + 1
        awake = sorted({block for report in step.reports for block in report.woken.tolist()})
    # A block's last round had no restless row, and saw the final labels.
    return State(labels, shared, unsettled, rounds, () if unsettled else tuple(left[2:]))


def _daring(rounds: int, unsettled: int, warm: bool) -> float:
    """The share of restless nodes that do not give way. It is 0 well before PATIENCE."""
    if warm or rounds >= _DARING_ROUNDS:
        return 0.0
    if rounds <= FREE_ROUNDS:
        return 1.0
    if unsettled <= _FEW:
        return 0.0
    return 0.5 if rounds < FIRST_ROUNDS else 0.9


@outputs(kept=("labels", "names"), sent=("shared", "claims"))
def _propagate_labels(
    task: Task,
    block: Block,
    shared: dict[int, np.ndarray],
    fixed: np.ndarray | None,
    rules: _Rules,
) -> _Round:
    labels = by_slot(shared)
    was_restless = labels < 0
    labels ^= labels >> 31
    may_move = _right_of_way(block, was_restless, rules.salt, rules.daring, rules.strict)
    before, free = (
        labels[block.own].copy(),
        np.ones(block.size, bool) if fixed is None else fixed < 0,
    )
    # Settling against ghosts' stale labels is wasted work where most neighbours are ghosts.
    mostly_own = 2 * block.size > len(labels)
    passes = UNTIL_STABLE if mostly_own or rules.daring == 0 or rules.calm else 1
    due = np.ones(block.size, bool)
    if rules.calm:
        due = was_restless[block.own] | next_to(block, was_restless)
    pace = Pace(rules.salt, passes, TIE_PASSES if rules.ties else 0)
    arcs = Csr(block.indptr, block.slots, block.weights)
    held_back = sweep(arcs, block.first_slot, labels, may_move & free, due, pace)
    own = labels[block.own]
    moved = own != before
    if passes == UNTIL_STABLE:  # all that is left to hear of a move is in other blocks
        on_border = np.zeros(block.size, bool)
        on_border[block.border.rows] = True
        moved &= on_border
    restless = (held_back | moved) & free
    task.keep("labels", own.copy())
    share(task, "shared", block.border, np.where(restless, ~own, own))
    if rules.announce and not restless.any():
        announce_labels(task, block, labels)
    seen_restless = np.flatnonzero(restless.take(block.border.rows))
    woken = np.diff(np.searchsorted(seen_restless, block.border.starts)) > 0
    woken[task.index] = restless.any()
    return _Round(int(np.count_nonzero(restless)), np.flatnonzero(woken).astype(np.int16))


def _right_of_way(
    block: Block, restless: np.ndarray, salt: int, daring: float, strict: bool
) -> np.ndarray:
    may_move = np.ones(block.size, bool)
    _hold_back(block, restless, salt, daring, strict, may_move)
    return may_move


@jit(allocates=False)
def _hold_back(
    block: Block, restless: np.ndarray, salt: int, daring: float, strict: bool, may_move: np.ndarray
) -> None:
    for row in range(len(may_move)):
        number, announced = block.numbers[block.first_slot + row], restless[block.first_slot + row]
        if not (announced or strict) or uniform(number, ~salt) < daring:
            continue
        for arc in range(block.indptr[row], block.indptr[row + 1]):
            slot = block.slots[arc]
            if not 0 <= slot - block.first_slot < len(may_move) and (
                not announced
                or (restless[slot] and mix(block.numbers[slot], salt) >= mix(number, salt))
            ):
                may_move[row] = False
                break
