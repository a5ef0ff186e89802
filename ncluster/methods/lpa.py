"""Label propagation that converges. Returns connected communities.

Each node takes the heaviest label among its neighbours, and moves only on strict gain. Inside a
block nodes move one by one, which cannot oscillate. Across blocks two neighbours could swap labels
for ever, so a node that moved or waited last round is *restless*, and gives way to restless ghosts
of higher priority. Early on, some nodes ignore that rule, for speed. After PATIENCE rounds only
restless nodes move; no two neighbours then move at once, so the weight inside communities rises
every round and the run must end.

Only the first rounds run on the blocks as they are. A graph that fits one task is finished there.
A larger one is dealt into new blocks by a sketch of its communities: one label can win ground node
by node for hundreds of rounds, and inside a block that takes a single step. Settled blocks rest.

`schedule=synchronous` is the LDBC Graphalytics rule instead: unweighted, all nodes at once, the
smallest label on ties, a fixed number of iterations and no splitting.

Time O(m) a round, memory O(block). Steps: 5 first rounds, 8 to 13 for the deal, 4 to 30
rounds more, and 6 for connected components and the way back. Raghavan, Albert and Kumara 2007.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from local_kernels.core.components import connected_parts
from local_kernels.core.errors import InputError
from local_kernels.core.hashing import mix, uniform
from local_kernels.core.jit import jit
from ncluster.blocks.build import BLOCK_OUTPUTS, NO_WEIGHTS, keep_block
from ncluster.blocks.components import components
from ncluster.blocks.deal import DealtRows, bring_back, deal, dealt_block
from ncluster.blocks.found import Found
from ncluster.blocks.graph import (
    Block,
    BlockCounts,
    Graph,
    by_slot,
    merge,
    scatter,
    share,
    share_rows,
)
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.multilevel.block_level import original_level, scale_of_blocks, setting_for
from ncluster.methods.multilevel.fixed import honouring_fixed
from ncluster.methods.multilevel.leiden import cluster_top
from ncluster.methods.multilevel.rounds import start
from ncluster.methods.multilevel.sketch import coarsen, solve_top
from ncluster.methods.votes import new_ballot, next_to, sweep, vote_at_once

FREE_ROUNDS = 3  # nobody gives way, as nearly every label is still provisional
FIRST_ROUNDS = 5
PATIENCE = 30
DEFAULT_ITERATIONS = {"converging": 200, "synchronous": 10}
_UNTIL_STABLE = 2**31
_FEW = 30  # so few restless nodes are more likely swapping labels than on their way


class _State(NamedTuple):
    labels: Shards | None  # by row
    shared: Shards | None  # the same by `share`, with `~label` for a restless node
    unsettled: int
    rounds: int


class _Round(NamedTuple):
    restless: int
    woken: np.ndarray  # the blocks that have a restless row or ghost of this one's


@honouring_fixed
def lpa(
    graph: Graph, *, schedule: str, iterations: int | None, initial: Shards | None, seed: int
) -> Found:
    limit = iterations or DEFAULT_ITERATIONS[schedule]
    if schedule == "synchronous":
        return _synchronous(graph, initial, limit)
    state = _State(initial, None, 1 + graph.nodes, 0)
    if graph.fits_one_task:
        state = _in_one_task(graph, state, iterations or _UNTIL_STABLE, seed)
    else:
        state = _in_blocks(graph, state, limit, seed)
    assert state.labels
    warning = (
        f"label propagation stopped after {limit} iterations with {state.unsettled:,} "
        "nodes unsettled; raise -p iterations"
    )
    return Found(
        state.labels,
        chosen={"iterations": limit},
        details={"rounds": state.rounds, "converged": not state.unsettled},
        warnings=(warning,) if state.unsettled else (),
    )


def _in_one_task(graph: Graph, state: _State, limit: int, seed: int) -> _State:
    if not state.labels:  # blocks share only the dear first rounds
        shared_rounds = 1 if graph.block_count == 1 else 1 + FREE_ROUNDS
        state = _propagate(graph, state, min(limit, shared_rounds), seed)
    assert state.labels
    step = graph.engine.step(
        _finish_in_one_task,
        1,
        blocks=graph.blocks.gathered(),
        labels=state.labels.gathered(),
        fixed=graph.fixed.gathered() if graph.fixed else None,
        salt=mix(state.rounds, seed),
        passes=limit - state.rounds,
    )
    return _State(step.kept("labels"), None, min(state.unsettled, step.reports[0]), state.rounds)


def _in_blocks(graph: Graph, state: _State, limit: int, seed: int) -> _State:
    if state.labels:  # nearly every label is right already, so nodes give way at once
        shared = share_rows(graph, state.labels)
        state = _propagate(
            graph, state._replace(shared=shared), min(limit, FIRST_ROUNDS), seed, True
        )
    else:
        state = _propagate(graph, state, min(limit, FIRST_ROUNDS), seed)
    assert state.labels
    if not state.unsettled or state.rounds == limit:
        return state._replace(labels=components(graph, share_rows(graph, state.labels)))
    level = original_level(graph)
    setting = setting_for(graph, scale_of_blocks(graph).modularity(1.0), seed)
    hierarchy = coarsen(level, start(level, state.labels, setting), setting)
    carried = {"labels": state.labels, **({"fixed": graph.fixed} if graph.fixed else {})}
    dealt = deal(graph, solve_top(graph, hierarchy, partial(cluster_top, setting)), carried, _begin)
    del hierarchy, carried
    local = replace(dealt.graph, fixed=dealt.step.kept("fixed") if graph.fixed else None)
    state = _State(None, dealt.step.sent("shared"), 1 + graph.nodes, state.rounds)
    state = _propagate(local, state, limit, seed)
    assert state.shared
    assert state.labels
    shared = share_rows(local, state.labels) if state.unsettled else state.shared
    return state._replace(labels=bring_back(graph, dealt, [components(local, shared)])[0])


@outputs(kept=(*BLOCK_OUTPUTS, "fixed"), sent="shared")
def _begin(task: Task, rows: dict[int, DealtRows], bounds: np.ndarray) -> BlockCounts:
    block, carried = dealt_block(task, rows, bounds)
    share(task, "shared", block.border, carried["labels"])
    if "fixed" in carried:
        task.keep("fixed", carried["fixed"])
    return keep_block(task, block)


def _propagate(graph: Graph, state: _State, limit: int, seed: int, warm: bool = False) -> _State:
    """Rounds until all is settled, or there have been `limit` in all."""
    labels, shared, unsettled, rounds = state
    awake, first = list(range(graph.block_count)), rounds
    while unsettled and rounds < limit:
        step = graph.engine.step(
            _propagate_labels,
            awake,
            block=graph.blocks,
            shared=shared,
            fixed=graph.fixed,
            classes=share_rows(graph, graph.fixed) if graph.fixed and not shared else None,
            salt=mix(rounds, seed),
            daring=_daring(rounds, unsettled, warm),
            strict=rounds >= PATIENCE,
            calm=unsettled <= graph.nodes / 50,
        )
        if labels and shared and rounds > first:
            labels, shared = step.kept("labels").over(labels), step.sent("shared").over(shared)
        else:
            labels, shared = step.kept("labels"), step.sent("shared")
        unsettled, rounds = sum(report.restless for report in step.reports), rounds + 1
        awake = np.unique(np.concatenate([report.woken for report in step.reports])).tolist()
    return _State(labels, shared, unsettled, rounds)


def _daring(rounds: int, unsettled: int, warm: bool) -> float:
    """The share of restless nodes that do not give way. It is 0 well before PATIENCE."""
    if warm or rounds >= PATIENCE - FIRST_ROUNDS:
        return 0.0
    if rounds <= FREE_ROUNDS:
        return 1.0
    if unsettled <= _FEW:
        return 0.0
    return 0.5 if rounds < FIRST_ROUNDS else 0.9


@outputs(kept="labels", sent="shared")
def _propagate_labels(
    task: Task,
    block: Block,
    shared: dict[int, np.ndarray] | None,
    fixed: np.ndarray | None,
    classes: dict[int, np.ndarray] | None,
    salt: int,
    daring: float,
    strict: bool,
    calm: bool,
) -> _Round:
    """One round. Few nodes are restless if it is `calm`."""
    arcs = block.indptr, block.slots, block.weights
    if shared is None:
        # All at once and with one order of ties, so that neighbours agree from the start.
        numbers, own = block.numbers, block.numbers[block.own].copy()
        vote_at_once(*arcs, numbers, own, new_ballot(block.indptr), salt)
        if classes and fixed is not None:  # known labels get a head start
            known = np.where(by_slot(classes) >= 0, numbers, np.int32(-1))
            vote_at_once(*arcs, known, own, new_ballot(block.indptr), salt)
            own = np.where(fixed < 0, own, numbers[block.own])
        restless = np.diff(block.indptr) > 0
    else:
        labels = by_slot(shared)
        was_restless = labels < 0
        labels ^= labels >> 31
        before = labels[block.own].copy()
        may_move = _right_of_way(block, was_restless, salt, daring, strict)
        # Settling against ghosts' stale labels is wasted work where most neighbours are ghosts.
        mostly_own = 2 * block.size > len(labels)
        passes = _UNTIL_STABLE if mostly_own or daring == 0 or calm else 1
        due = np.ones(block.size, bool)
        if calm:
            due = was_restless[block.own] | next_to(block, was_restless)
        if fixed is not None:
            may_move &= fixed < 0
        held_back = sweep(arcs, block.first_slot, labels, may_move, due, salt, passes)
        own = labels[block.own]
        moved = own != before
        if passes == _UNTIL_STABLE:  # all that is left to hear of a move is in other blocks
            moved &= np.bincount(block.border.rows, minlength=block.size) > 0
        restless = held_back | moved
        if fixed is not None:
            restless &= fixed < 0
    task.keep("labels", own.copy())
    share(task, "shared", block.border, np.where(restless, ~own, own))
    seen_restless = np.flatnonzero(restless.take(block.border.rows))
    woken = np.diff(np.searchsorted(seen_restless, block.border.starts)) > 0
    woken[task.index] = restless.any()
    return _Round(int(np.count_nonzero(restless)), np.flatnonzero(woken).astype(np.int16))


@jit
def _right_of_way(
    block: Block, restless: np.ndarray, salt: int, daring: float, strict: bool
) -> np.ndarray:
    may_move = np.ones(len(block.indptr) - 1, np.bool_)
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
    return may_move


@outputs(kept="labels")
def _finish_in_one_task(
    task: Task,
    blocks: list[Block],
    labels: list[np.ndarray],
    fixed: list[np.ndarray] | None,
    salt: int,
    passes: int,
) -> int:
    graph, whole = merge(blocks), np.concatenate(labels)
    free = np.concatenate(fixed) < 0 if fixed else np.ones(graph.nodes, bool)
    unsettled = sweep(graph, 0, whole, free, free, salt, passes) & free
    scatter(task, "labels", blocks[0].bounds, connected_parts(graph, whole))
    return int(np.count_nonzero(unsettled))


def _synchronous(graph: Graph, initial: Shards | None, iterations: int) -> Found:
    if graph.fixed:
        raise InputError("schedule=synchronous is the LDBC rule, which has no --fixed nodes")
    shared = share_rows(graph, initial) if initial else None
    for _ in range(iterations):
        step = graph.step(_vote_at_once, block=graph.blocks, shared=shared)
        shared = step.sent("shared")
        if not any(step.reports):
            break
    warning = "schedule=synchronous follows the LDBC rule, which ignores weights"
    chosen = {"iterations": iterations}
    return Found(step.kept("labels"), chosen=chosen, warnings=(warning,) if graph.weighted else ())


@outputs(kept="labels", sent="shared")
def _vote_at_once(task: Task, block: Block, shared: dict[int, np.ndarray] | None) -> bool:
    labels = block.numbers if shared is None else by_slot(shared)
    own = labels[block.own].copy()
    vote_at_once(block.indptr, block.slots, NO_WEIGHTS, labels, own, new_ballot(block.indptr), -1)
    task.keep("labels", own)
    share(task, "shared", block.border, own)
    return not np.array_equal(own, labels[block.own])
