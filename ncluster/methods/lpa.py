"""Label propagation that converges. Returns connected communities.

Each node takes the heaviest label among its neighbours, and moves only on strict gain. Inside a
block nodes move one by one, which cannot oscillate. Across blocks two neighbours could swap labels
for ever, so a node that moved or waited last round is *restless*, and gives way to restless ghosts
of higher priority. Early on, some nodes ignore that rule, for speed. After PATIENCE rounds only
restless nodes move; no two neighbours then move at once, so the weight inside communities rises
every round and the run must end. A graph that fits one task is finished there after a few rounds.

`schedule=synchronous` is the LDBC Graphalytics rule instead: unweighted, all nodes at once, the
smallest label on ties, a fixed number of iterations and no splitting.

Time O(m) a round, memory O(block). Rounds: about 10 on clear structure, some tens on real graphs,
plus those of connected components. Raghavan, Albert and Kumara 2007.
"""

import numpy as np

from local_kernels.core.components import connected_parts
from local_kernels.core.hashing import mix, uniform
from local_kernels.core.jit import jit
from ncluster.blocks.build import NO_WEIGHTS
from ncluster.blocks.components import components
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Block, Graph, by_slot, merge, scatter, share, share_rows
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.votes import new_ballot, next_to, sweep, vote_at_once

FREE_ROUNDS = 3  # nobody gives way, as nearly every label is still provisional
PATIENCE = 30
DEFAULT_ITERATIONS = {"converging": 200, "synchronous": 10}
_UNTIL_STABLE = 2**31


def lpa(
    graph: Graph, *, schedule: str, iterations: int | None, initial: Shards | None, seed: int
) -> Found:
    chosen = {"iterations": iterations or DEFAULT_ITERATIONS[schedule]}
    if schedule == "synchronous":
        shared = share_rows(graph, initial) if initial else None
        return _synchronous(graph, shared, chosen["iterations"])
    last_round = chosen["iterations"]
    if graph.fits_one_task:  # blocks share only the dear first rounds
        last_round = min(last_round, 0 if initial else 1 + FREE_ROUNDS * (graph.block_count > 1))
    shared = share_rows(graph, initial) if initial and last_round else None
    labels, unsettled, rounds = initial, 1 + graph.nodes, 0
    while unsettled and rounds < last_round:
        calm = unsettled <= graph.nodes / 50
        step = graph.step(
            _propagate_labels,
            block=graph.blocks,
            shared=shared,
            salt=mix(rounds, seed),
            daring=1.0 if rounds <= FREE_ROUNDS else 0.5 * (not calm and rounds < PATIENCE / 2),
            strict=rounds >= PATIENCE,
            calm=calm,
        )
        labels, shared = step.kept("labels"), step.sent("shared")
        unsettled, rounds = sum(step.reports), rounds + 1
    assert labels
    if graph.fits_one_task:
        step = graph.engine.step(
            _finish_in_one_task,
            1,
            blocks=graph.blocks.gathered(),
            labels=labels.gathered(),
            salt=mix(rounds, seed),
            passes=_UNTIL_STABLE if iterations is None else iterations - rounds,
        )
        labels, unsettled = step.kept("labels"), min(unsettled, step.reports[0])
    else:
        labels = components(graph, share_rows(graph, labels))
    warning = (
        f"label propagation stopped after {chosen['iterations']} iterations with {unsettled:,} "
        "nodes unsettled; raise -p iterations"
    )
    details = {"rounds": rounds, "converged": not unsettled}
    return Found(labels, chosen=chosen, details=details, warnings=(warning,) if unsettled else ())


@outputs(kept="labels", sent="shared")
def _propagate_labels(
    task: Task,
    block: Block,
    shared: dict[int, np.ndarray] | None,
    salt: int,
    daring: float,
    strict: bool,
    calm: bool,
) -> int:
    """One round. Labels travel as `~label` for a restless node, and few are if it is `calm`."""
    arcs = block.indptr, block.slots, block.weights
    if shared is None:
        # All at once and with one order of ties, so that neighbours agree from the start.
        own = block.numbers[block.own].copy()
        vote_at_once(*arcs, block.numbers, own, new_ballot(block.indptr), salt)
        restless = np.diff(block.indptr) > 0
    else:
        labels = by_slot(shared)
        was_restless = labels < 0
        labels ^= labels >> 31
        before = labels[block.own].copy()
        may_move = _right_of_way(block, was_restless, salt, daring, strict)
        # Settling against ghosts' stale labels is wasted work where most neighbours are ghosts.
        mostly_own = 2 * block.size > len(labels)
        passes = _UNTIL_STABLE if mostly_own or daring == 0 else 1
        due = np.ones(block.size, bool)
        if calm:
            due = was_restless[block.own] | next_to(block, was_restless)
        held_back = sweep(arcs, block.first_slot, labels, may_move, due, salt, passes)
        own = labels[block.own]
        restless = held_back | (own != before)
    task.keep("labels", own.copy())
    share(task, "shared", block.border, np.where(restless, ~own, own))
    return int(np.count_nonzero(restless))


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
    task: Task, blocks: list[Block], labels: list[np.ndarray], salt: int, passes: int
) -> int:
    graph, whole = merge(blocks), np.concatenate(labels)
    everyone = np.ones(graph.nodes, bool)
    unsettled = sweep(graph, 0, whole, everyone, everyone, salt, passes)
    scatter(task, "labels", blocks[0].bounds, connected_parts(graph, whole))
    return int(np.count_nonzero(unsettled))


def _synchronous(graph: Graph, shared: Shards | None, iterations: int) -> Found:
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
