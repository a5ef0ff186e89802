"""The first rounds of moves across blocks, a step each.

Blocks move their rows side by side, so two neighbours could swap communities for ever. A round can
therefore rank the communities by a hash, and let a node follow a ghost only to a higher rank. The
next round turns the ranks round, so that every move gets its turn. This takes the place of the four
sub-rounds of Hamann, Strasser, Wagner and Zeitz (2018).

Ranks halve the pace, so they hold only in a level's first round, where every swap is likely, and
in its last. And modularity breaks ties towards the smallest community, which scatters a large
group over many labels. So while a community is too light for its total to matter, ties follow one
hashed order instead, as in label propagation, and neighbours agree within a few rounds.
"""

import numpy as np

from local_kernels.core.hashing import mix
from local_kernels.multilevel.level import POSITIVE
from local_kernels.multilevel.moves import Moved, active_masses, sweep
from local_kernels.multilevel.sweep import Rules
from ncluster.blocks.graph import Block
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.multilevel.block_level import (
    NAMES,
    AnyBlock,
    BlockLevel,
    Setting,
    as_level,
    row_names,
    scrambled,
)
from ncluster.methods.multilevel.exchange import Published, publish, receive

# Rounds end once one finds less than this share of what all have gained.
_OF_GAIN = 0.05
# In so many rounds, totals that cost an average node less than this share of a link are ignored.
_HASHED_ROUNDS, _NEGLIGIBLE = 3, 0.005


def start(level: BlockLevel, labels: Shards | None, setting: Setting) -> Shards:
    """The partition of the original graph with these labels by row, or with every node alone."""
    return level.graph.step(
        _start, block=level.blocks, extras=level.extras, labels=labels, setting=setting
    ).sent("partition")


@outputs(sent="partition")
def _start(
    task: Task,
    block: AnyBlock,
    extras: np.ndarray | None,
    labels: np.ndarray | None,
    setting: Setting,
) -> None:
    masses = active_masses(as_level(block, extras, setting.scale.unit).masses, setting.objective)
    if labels is None:
        publish(task, block.border, row_names(block), masses, 0)
    else:
        publish(task, block.border, scrambled(labels), masses, setting.broadcast)


def move_in_rounds(level: BlockLevel, partition: Shards, setting: Setting, rounds: int) -> Shards:
    gained = 0.0
    for turn in range(rounds):
        step = level.graph.step(
            _move_nodes,
            block=level.blocks,
            extras=level.extras,
            partition=partition,
            setting=setting,
            turn=turn,
            ranked=turn in (0, rounds - 1),
        )
        partition, moved = step.sent("partition"), total_of(step.reports)
        gained += moved.gain
        if moved.gain + moved.waiting <= _OF_GAIN * gained:
            break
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


@outputs(sent="partition")
def _move_nodes(
    task: Task,
    block: AnyBlock,
    extras: np.ndarray | None,
    partition: dict[int, Published],
    setting: Setting,
    turn: int,
    ranked: bool,
) -> Moved:
    scale, objective, salt, broadcast = setting
    level, seen = as_level(block, extras, scale.unit), receive(task, partition)
    rules = Rules(ranks=ranks_of(seen.names, salt, turn)) if ranked else Rules()
    # Settling against ghosts' stale labels is wasted work where most neighbours are ghosts.
    if 2 * level.nodes < len(seen.codes):
        rules = rules._replace(passes=1)
    if turn < _HASHED_ROUNDS and isinstance(block, Block):
        mass = scale.arcs / scale.nodes if objective.mass == POSITIVE else 1.0
        light = objective.null_weight * mass * seen.totals[0] < _NEGLIGIBLE
        seen.totals[0][light] = scrambled(seen.names[light], salt) * (mass / NAMES)
    moved = sweep(level, seen.codes, seen.totals, objective, mix(turn, salt), rules)
    codes = seen.codes[level.first_slot :][: level.nodes]
    labels = names_of(codes, seen.names, block, mix(turn, ~salt))
    publish(task, block.border, labels, active_masses(level.masses, objective), broadcast)
    return moved
