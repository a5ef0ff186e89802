"""Local moving across blocks.

Blocks move their rows side by side, so two neighbours could swap communities for ever. Each round
therefore ranks the communities by a hash, and a node may follow a ghost only to a higher rank. The
next round turns the ranks round, so that every move gets its turn. This takes the place of the four
sub-rounds of Hamann, Strasser, Wagner and Zeitz (2018), in half the steps.
"""

from typing import Any

import numpy as np

from local_kernels.core.hashing import mix
from local_kernels.multilevel.moves import active_masses, sweep
from local_kernels.multilevel.sweep import NONE, Rules
from ncluster.blocks.graph import Block, by_slot
from ncluster.blocks.keys import columns, distinct, sum_by
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.multilevel.block_level import (
    PARTITION_KEPT,
    PARTITION_SENT,
    BlockLevel,
    Constraint,
    Partition,
    Setting,
    answer_totals,
    as_level,
    keep_constraint,
    publish,
    publish_alone,
)

MAX_ROUNDS = 8
# Rounds end once one finds less than this share of what all have gained, or of the weight.
_OF_GAIN, _OF_WEIGHT = 0.05, 2e-4


def start_alone(
    level: BlockLevel, setting: Setting, constraint: Shards | None = None
) -> tuple[BlockLevel, Partition, int]:
    """Every original node by itself, and how many have edges. `constraint` is by row."""
    graph = level.graph
    step = graph.step(
        _start, block=graph.blocks, labels=None, constraint=constraint, setting=setting
    )
    level = level._replace(constraint=Constraint.after(step) if constraint else None)
    return level, Partition.after(step, True), sum(step.reports)


def start_from(
    level: BlockLevel, setting: Setting, labels: Shards
) -> tuple[BlockLevel, Partition, int]:
    """Likewise, with the nodes in given communities."""
    graph = level.graph
    step = graph.step(_start, block=graph.blocks, labels=labels, constraint=None, setting=setting)
    return level, Partition.after(step, False), sum(step.reports)


@outputs(kept=PARTITION_KEPT, sent=PARTITION_SENT)
def _start(
    task: Task,
    block: Block,
    labels: np.ndarray | None,
    constraint: np.ndarray | None,
    setting: Setting,
) -> int:
    masses = as_level(block, None, setting.scale.unit).masses
    if labels is None:
        publish_alone(task, block, masses, setting.objective)
    else:
        publish(task, block, active_masses(masses, setting.objective), labels, block.bounds, False)
    if constraint is not None:
        keep_constraint(task, block, constraint)
    return int(np.count_nonzero(np.diff(block.indptr)))


def move_in_rounds(
    level: BlockLevel,
    partition: Partition,
    owners: np.ndarray,
    setting: Setting,
    rounds: int = MAX_ROUNDS,
) -> tuple[Partition, float]:
    """The labels after at most `rounds` rounds, and the gain as a share of the weight."""
    graph, gained = level.graph, 0.0
    weight = setting.scale.arcs / 2 or 1.0
    for turn in range(rounds):
        totals = partition.totals or graph.step(
            answer_totals, parts=partition.parts, blocks=graph.block_count
        ).sent("totals")
        step = graph.step(
            _move_nodes,
            block=graph.blocks,
            masses=level.masses,
            constraint=level.constraint.shared if level.constraint else None,
            shared=partition.shared,
            totals=totals,
            setting=setting._replace(salt=mix(turn // 2, setting.salt ^ graph.nodes)),
            turn=turn,
            owners=owners,
            direct=level.direct,
        )
        partition = Partition.after(step, level.direct)
        gain, waiting = (sum(figures) / weight for figures in zip(*step.reports, strict=True))
        gained += gain
        if not waiting + gain or (gained and gain + waiting < max(_OF_GAIN * gained, _OF_WEIGHT)):
            break
    return partition, gained


@outputs(kept=PARTITION_KEPT, sent=PARTITION_SENT)
def _move_nodes(
    task: Task,
    block: Block,
    masses: np.ndarray | None,
    constraint: dict[int, np.ndarray] | None,
    shared: dict[int, np.ndarray],
    totals: dict[int, Any],
    setting: Setting,
    turn: int,
    owners: np.ndarray,
    direct: bool,
) -> tuple[float, float]:
    scale, objective, salt = setting
    level = as_level(block, masses, scale.unit)
    active = active_masses(level.masses, objective)
    moved, labels = (0.0, 0.0), np.empty(0, np.int32)
    if block.size:
        known, parts = columns(totals)
        keys, codes = distinct(known, by_slot(shared) if shared else block.numbers)
        sums = [sum_by(codes[: len(known)], part, len(keys)) for part in parts.T]
        codes, ranks = codes[len(known) :], _hashes(keys, salt)
        rules = Rules(
            constraint=by_slot(constraint) if constraint else NONE,
            ranks=~ranks if turn % 2 else ranks,
        )
        # Settling against ghosts' stale labels is wasted work where most neighbours are ghosts.
        if 2 * block.size < len(codes):
            rules = rules._replace(passes=1)
        moved = sweep(level, codes, sums, objective, mix(turn, salt), rules)
        # A new community gets a name past the nodes' numbers. A rare clash only joins two
        # communities, which the next moves or the final split into connected components undo.
        room = min(scale.nodes + 2**16, 2**31 - 1 - scale.nodes)
        fresh = scale.nodes + _hashes(block.numbers[block.own], salt + turn % 2 - 1) % room
        labels = np.append(keys, fresh).take(codes[block.own])
    publish(task, block, active, labels, owners, direct)
    return moved[0], moved[1]


def _hashes(keys: np.ndarray, salt: int) -> np.ndarray:
    """Distinct int32s for distinct keys."""
    bits = (keys.view(np.uint32) + np.uint32(salt % 2**32)) * np.uint32(0x9E3779B1)
    bits ^= bits >> 15
    return (bits * np.uint32(0x85EBCA6B)).view(np.int32)
