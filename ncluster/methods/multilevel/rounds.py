"""The first rounds of moves across blocks, a step each.

Blocks move their rows side by side, so two neighbours could swap communities for ever. A round can
therefore rank the communities by a hash, and let a node follow a ghost only to a higher rank. The
next round turns the ranks round, so that every move gets its turn. This takes the place of the four
sub-rounds of Hamann, Strasser, Wagner and Zeitz (2018).

Ranks halve the pace, so they hold only in a level's first round, where every swap is likely, and
in its last. And modularity breaks ties towards the smallest community, which scatters a large
group over many labels. So among the original nodes, a community that is too light for its total to
matter is not weighed at all. Ties then follow one hashed order, as in label propagation, neighbours
agree within a few rounds, and hardly more than the labels is sent.
"""

import numpy as np

from local_kernels.core.hashing import mix
from local_kernels.multilevel.iteration import SETTLED
from local_kernels.multilevel.level import POSITIVE
from local_kernels.multilevel.moves import MAX_PASSES, Moved, sweep
from local_kernels.multilevel.objective import active_masses
from ncluster.blocks.graph import Block, by_slot
from ncluster.engine.base import Task, outputs
from ncluster.methods.multilevel.block_level import (
    NAMES,
    AnyBlock,
    BlockLevel,
    Setting,
    as_level,
    row_names,
    scrambled,
)
from ncluster.methods.multilevel.exchange import PARTITION, Partition, Totals, publish, receive

_ROUNDS = 5
# Totals that cost an average original node less than this share of a link are ignored.
_NEGLIGIBLE = 0.005


def move_in_rounds(
    level: BlockLevel, partition: Partition | None, setting: Setting, rounds: int = _ROUNDS
) -> Partition:
    """Without a partition, each of the original nodes starts alone."""
    for turn in range(rounds):
        step = level.graph.step(
            _move_nodes,
            block=level.blocks,
            extras=level.extras,
            labels=partition.labels if partition else None,
            totals=partition.totals if partition else {},
            setting=setting,
            turn=turn,
            ranked=turn in (0, rounds - 1),
        )
        partition, moved = Partition.left_by(step), total_of(step.reports)
        if moved.gain + moved.waiting <= SETTLED * setting.scale.arcs / 2:
            break
    assert partition
    return partition


def total_of(moves: list[Moved]) -> Moved:
    return Moved(sum(moved.gain for moved in moves), sum(moved.waiting for moved in moves))


def ranks_of(names: np.ndarray, salt: int, turn: int) -> np.ndarray:
    ranks = scrambled(names, mix(turn // 2, salt))
    return ~ranks if turn % 2 else ranks


def names_of(codes: np.ndarray, known: np.ndarray, block: AnyBlock, salt: int) -> np.ndarray:
    """The names for places in `known`. A code past them is a new community, named after a row.

    A rare clash of names only joins two communities, until a later move or split parts them.
    """
    names, new = known.take(codes, mode="clip"), np.flatnonzero(codes >= len(known))
    founders, places = np.unique(codes[new], return_index=True, return_inverse=True)[1:]
    names[new] = scrambled(row_names(block)[new[founders]], salt).take(places)
    return names


@outputs(sent=PARTITION)
def _move_nodes(
    task: Task,
    block: AnyBlock,
    extras: np.ndarray | None,
    labels: dict[int, np.ndarray] | None,
    totals: dict[int, Totals],
    setting: Setting,
    turn: int,
    ranked: bool,
) -> Moved:
    scale, objective, salt, broadcast = setting
    level, original = as_level(block, extras, scale.unit), isinstance(block, Block)
    if labels is None:
        assert isinstance(block, Block)
        labels = {task.index: block.numbers}
    seen, least = receive(by_slot(labels), totals, level, objective), 0.0
    ranks = ranks_of(seen.names, salt, turn) if ranked else None
    # Settling against ghosts' stale labels is wasted work where most neighbours are ghosts.
    passes = 1 if 2 * level.nodes < len(seen.codes) else MAX_PASSES
    if original:
        mass = scale.arcs / scale.nodes if objective.mass == POSITIVE else 1.0
        light = objective.null_weight * mass * seen.totals[0] < _NEGLIGIBLE
        # Not the order of contracted nodes' names, or the winners would crowd into one block.
        hashed = scrambled(scrambled(seen.names, mix(0, salt))) * (mass / NAMES)
        np.copyto(seen.totals[0], hashed, where=light)
        cost = mass * max(objective.null_weight, objective.second_weight)
        least = _NEGLIGIBLE / (cost * (len(block.border.starts) - 1)) if cost else np.inf
    moved = sweep(level, seen.codes, seen.totals, objective, mix(turn, salt), ranks, passes)
    codes = seen.codes[level.first_slot :][: level.nodes]
    names = names_of(codes, seen.names, block, mix(turn, ~salt))
    if original:  # small labels take fewer bits, and are quicker to look up
        names[codes >= len(seen.names)] %= min(4 * scale.nodes, NAMES - 1)
    publish(task, block.border, names, active_masses(level.masses, objective), broadcast, least)
    return moved
