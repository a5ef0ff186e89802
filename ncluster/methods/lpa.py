"""Label propagation that converges. Returns connected communities.

Each node takes the heaviest label among its neighbours. At first it draws among tied labels, as in
the paper. Later, and from a given start, it moves only on strict gain. `lpa_rounds` says why that
ends across blocks too.

Only the first rounds run on the blocks as they are. A graph that fits one task is finished there.
A larger one is dealt into new blocks by a sketch of its communities: one label can win ground node
by node for hundreds of rounds, and inside a block that takes a single step.

`schedule=synchronous` is the LDBC Graphalytics rule instead: unweighted, all nodes at once, the
smallest label on ties, a fixed number of iterations and no splitting.

Time O(m) a round, memory O(block). Steps: up to 5 first rounds, 7 to 13 for the deal, 3 to 50
rounds more, and 4 for connected components and the way back. Weighted graphs add those of
`lpa_followers`. Raghavan, Albert and Kumara 2007.
"""

from dataclasses import replace

import numpy as np

from local_kernels.core.components import connected_parts
from local_kernels.core.hashing import mix
from ncluster.blocks.build import BLOCK_OUTPUTS, NO_WEIGHTS, keep_block
from ncluster.blocks.components import components, final_names, renamed
from ncluster.blocks.deal import DealtRows, bring_back, deal, dealt_block, send_back, take_back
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
from ncluster.methods.lpa_followers import follow_leaders
from ncluster.methods.lpa_rounds import FIRST_ROUNDS, FREE_ROUNDS, State, first_round, propagate
from ncluster.methods.multilevel.block_level import original_level, scale_of_blocks, setting_for
from ncluster.methods.multilevel.destinations import destinations
from ncluster.methods.multilevel.fixed import honouring_fixed
from ncluster.methods.multilevel.sketch import sketch_of
from ncluster.methods.votes import TIE_PASSES, UNTIL_STABLE, Pace, new_ballot, sweep, vote_at_once

# The graph is dealt once no more than this share of the nodes is unsettled, or after FIRST_ROUNDS.
_NEARLY_SETTLED = 0.15
_ROUNDS_TO_A_SHORT_CUT = 12
DEFAULT_ITERATIONS = {"converging": 200, "synchronous": 10}


@honouring_fixed
def lpa(
    graph: Graph, *, schedule: str, iterations: int | None, initial: Shards | None, seed: int
) -> Found:
    limit = iterations or DEFAULT_ITERATIONS[schedule]
    if schedule == "synchronous":
        return _synchronous(graph, initial, limit)
    state = State(initial, None, 1 + graph.nodes, 0)
    if graph.fits_one_task:
        state = _in_one_task(graph, state, iterations or UNTIL_STABLE, seed)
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


def _in_one_task(graph: Graph, state: State, limit: int, seed: int) -> State:
    warm = state.labels is not None
    if not warm:  # blocks share only the dear first rounds
        rounds = min(limit, 1 if graph.block_count == 1 else 1 + FREE_ROUNDS)
        state = propagate(graph, first_round(graph, seed), rounds, seed, ties_until=rounds)
    assert state.labels
    step = graph.engine.step(
        _finish_in_one_task,
        1,
        blocks=graph.blocks.gathered(),
        labels=state.labels.gathered(),
        fixed=graph.fixed.gathered() if graph.fixed else None,
        pace=Pace(mix(state.rounds, seed), limit - state.rounds, 0 if warm else TIE_PASSES),
    )
    return State(step.kept("labels"), None, step.reports[0], state.rounds)


def _in_blocks(graph: Graph, state: State, limit: int, seed: int) -> State:
    warm, first_rounds = state.labels is not None, min(limit, FIRST_ROUNDS)
    if state.labels:  # nearly every label is right already, so nodes give way at once
        state = state._replace(shared=share_rows(graph, state.labels))
        state = propagate(graph, state, first_rounds, seed, warm=True)
    else:
        state, enough = first_round(graph, seed), _NEARLY_SETTLED * graph.nodes
        state = propagate(graph, state, first_rounds, seed, enough=enough, ties_until=first_rounds)
    assert state.labels
    if not state.unsettled or state.rounds == limit:
        return state._replace(labels=components(graph, share_rows(graph, state.labels)))
    level = original_level(graph)
    setting = setting_for(graph, scale_of_blocks(graph).modularity(1.0), seed)
    assert state.shared
    carried = {"labels": state.labels, **({"fixed": graph.fixed} if graph.fixed else {})}
    shared = destinations(graph, sketch_of(level, state.shared, setting))
    dealt = deal(graph, shared, carried, _begin)
    del carried, shared
    local = replace(dealt.graph, fixed=dealt.step.kept("fixed") if graph.fixed else None)
    state = State(None, dealt.step.sent("shared"), 1 + graph.nodes, state.rounds)
    state = _settle(
        local, state, limit, seed, ties_until=0 if warm else state.rounds + FIRST_ROUNDS
    )
    assert state.labels
    if not state.announced:
        labels = components(local, share_rows(local, state.labels))
        return state._replace(labels=bring_back(graph, dealt, [labels])[0])
    names, claims = state.announced
    answers = final_names(local, names, claims)
    sent = graph.step(_send_names_back, names=names, answers=answers, sizes=dealt.sizes)
    return state._replace(labels=take_back(graph, dealt, sent.sent("values"), 1)[0])


def _settle(graph: Graph, state: State, limit: int, seed: int, ties_until: int) -> State:
    """Rounds on the dealt graph. Without weights, followers form no chains."""
    while True:
        pause = min(limit, state.rounds + _ROUNDS_TO_A_SHORT_CUT) if graph.weighted else limit
        state = propagate(graph, state, pause, seed, ties_until=ties_until, announce=True)
        if not state.unsettled or state.rounds == limit:
            return state
        assert state.shared
        state = state._replace(shared=follow_leaders(graph, state.shared) or state.shared)


@outputs(sent="values")
def _send_names_back(
    task: Task, names: np.ndarray, answers: dict[int, np.ndarray] | None, sizes: np.ndarray
) -> None:
    send_back(task, sizes, [names if answers is None else renamed(names, answers)])


@outputs(kept=(*BLOCK_OUTPUTS, "fixed"), sent="shared")
def _begin(task: Task, rows: dict[int, DealtRows], bounds: np.ndarray) -> BlockCounts:
    block, carried = dealt_block(task, rows, bounds)
    share(task, "shared", block.border, carried["labels"])
    if "fixed" in carried:
        task.keep("fixed", carried["fixed"])
    return keep_block(task, block)


@outputs(kept="labels")
def _finish_in_one_task(
    task: Task,
    blocks: list[Block],
    labels: list[np.ndarray],
    fixed: list[np.ndarray] | None,
    pace: Pace,
) -> int:
    """Returns the number of nodes that lack a heaviest label."""
    graph, whole = merge(blocks), np.concatenate(labels)
    free = np.concatenate(fixed) < 0 if fixed else np.ones(graph.nodes, bool)
    unsettled = sweep(graph, 0, whole, free, free, pace)
    if pace.passes < UNTIL_STABLE // 2:  # the last pass may have left work that it did not mark
        unsettled = sweep(graph, 0, whole, np.zeros_like(free), free, Pace(pace.salt, 1))
    scatter(task, "labels", blocks[0].bounds, connected_parts(graph, whole))
    return int(np.count_nonzero(unsettled & free))


def _synchronous(graph: Graph, initial: Shards | None, iterations: int) -> Found:
    shared = share_rows(graph, initial) if initial else None
    for _ in range(iterations):
        step = graph.step(_vote_at_once, block=graph.blocks, shared=shared)
        shared = step.sent("shared")
        if not any(step.reports):
            break
    warnings = []
    if graph.weighted:
        warnings.append("schedule=synchronous follows the LDBC rule, which ignores weights")
    if any(step.reports):
        warnings.append(
            f"labels were still changing after {iterations} iterations; raise -p iterations, or "
            "take -p schedule=converging, as they may flip for ever under the LDBC rule"
        )
    return Found(step.kept("labels"), chosen={"iterations": iterations}, warnings=tuple(warnings))


@outputs(kept="labels", sent="shared")
def _vote_at_once(task: Task, block: Block, shared: dict[int, np.ndarray] | None) -> bool:
    labels = block.numbers if shared is None else by_slot(shared)
    own = labels[block.own].copy()
    vote_at_once(block.indptr, block.slots, NO_WEIGHTS, labels, own, new_ballot(block.indptr), -1)
    task.keep("labels", own)
    share(task, "shared", block.border, own)
    return not np.array_equal(own, labels[block.own])
