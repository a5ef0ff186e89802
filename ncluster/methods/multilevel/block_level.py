"""A level of the hierarchy in blocks, and the exchange of its labels and community totals.

A block that moves nodes needs its ghosts' labels and the total mass of each label that it sees.
Blocks send their part of a total to the label's owner, with the blocks that will want it, and the
owners answer in a step of their own. A level with few nodes skips that step: every block gets
every part, which is at most `max_local_edges` values.
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.csr import Csr
from local_kernels.multilevel.level import Level, first_level
from local_kernels.multilevel.moves import active_masses
from local_kernels.multilevel.objective import Objective, Scale, scale_from
from ncluster.blocks.graph import Block, Graph, share
from ncluster.blocks.keys import Asked, distinct, send_by_key, sum_by
from ncluster.engine.base import Shards, Step, Task, outputs

# What a step declares if it calls `publish`, `publish_alone` or `keep_constraint`.
PARTITION_KEPT = ("labels", "own_constraint")
PARTITION_SENT = ("shared", "parts", "totals", "constraint")
# However low the limit on edges, a task can hold this many totals.
FEW_NODES = 2**16


class Constraint(NamedTuple):
    """Labels that communities must stay within, as `keep_constraint` left them."""

    own: Shards  # by row
    shared: Shards

    @classmethod
    def after(cls, step: Step) -> "Constraint":
        return cls(step.kept("own_constraint"), step.sent("constraint"))


class BlockLevel(NamedTuple):
    graph: Graph
    masses: Shards | None = None  # as `Level.masses`; None for the original graph
    constraint: Constraint | None = None

    @property
    def fits(self) -> bool:
        graph = self.graph
        return graph.fits_one_task and graph.nodes <= max(2 * graph.max_local_edges, FEW_NODES)

    @property
    def direct(self) -> bool:
        """Whether blocks tell each other their totals, without owners."""
        return self.graph.nodes <= max(
            self.graph.max_local_edges // self.graph.block_count, FEW_NODES
        )


class Setting(NamedTuple):
    """What every step of a run is told."""

    scale: Scale
    objective: Objective
    salt: int


class Partition(NamedTuple):
    """A level's labels as `publish` or `publish_alone` left them."""

    own: Shards  # by row
    shared: Shards
    parts: Shards  # for the owners
    totals: Shards | None  # None until the owners have answered

    @classmethod
    def after(cls, step: Step, direct: bool) -> "Partition":
        totals = step.sent("totals") if direct else None
        return cls(step.kept("labels"), step.sent("shared"), step.sent("parts"), totals)


def scale_of_blocks(graph: Graph) -> Scale:
    return scale_from(graph.nodes, graph.edges, graph.negative_edges, graph.volumes)


def as_level(block: Block, masses: np.ndarray | None, unit: float) -> Level:
    if masses is None:
        return first_level(Csr(block.indptr, block.slots, block.weights), unit, block.first_slot)
    return Level(block.indptr, block.slots, block.weights, masses, block.first_slot)


def keep_constraint(task: Task, block: Block, constraint: np.ndarray) -> None:
    task.keep("own_constraint", constraint)
    share(task, "constraint", block.border, constraint)


def publish_alone(task: Task, block: Block, masses: np.ndarray, objective: Objective) -> None:
    """Start from singletons, whose totals need no owners."""
    numbers, border = block.numbers[block.own], block.border
    totals = np.column_stack(active_masses(masses, objective)).astype(np.float32)
    task.keep("labels", numbers)
    task.keep("totals", (numbers, totals))
    for other in np.flatnonzero(np.diff(border.starts)):
        rows = border.rows[border.starts[other] : border.starts[other + 1]]
        task.send("totals", other, (numbers.take(rows), totals.take(rows, axis=0)))


def publish(
    task: Task,
    block: Block,
    masses: list[np.ndarray],
    labels: np.ndarray,
    owners: np.ndarray,
    direct: bool,
) -> None:
    """Leave a `Partition`. `masses` are the active ones, and `owners` the bounds of the labels."""
    border, blocks = block.border, len(block.bounds) - 1
    task.keep("labels", labels)
    share(task, "shared", border, labels)
    keys, codes = distinct(labels)
    parts = np.column_stack([sum_by(codes, mass, len(keys)) for mass in masses]).astype(np.float32)
    readers = np.zeros((-(-blocks // 8), len(keys)), np.uint8)  # a bit for each block
    readers[task.index // 8] = 1 << task.index % 8
    for other in range(blocks):
        seen = codes.take(border.rows[border.starts[other] : border.starts[other + 1]])
        readers[other // 8][seen] |= 1 << other % 8
        if direct:
            task.send("totals", other, (keys, parts))
    send_by_key(task, "parts", owners, keys, parts, np.ascontiguousarray(readers.T))


@outputs(sent="totals")
def answer_totals(task: Task, parts: dict[int, Any], blocks: int, ranks: bool = False) -> int:
    """Send the labels' totals, or their `ranks` at this owner, to their readers. Counts them."""
    if not parts:
        return 0
    asked = Asked(parts)
    count, readers = len(asked.keys), asked.column(1)
    if ranks:
        answers = np.arange(count, dtype=np.int32)
    else:
        sums = [sum_by(asked.codes, part, count) for part in asked.column(0).T]
        answers = np.column_stack(sums).astype(np.float32)
    wanted, start = np.zeros((readers.shape[1], count), np.uint8), 0
    for keys, _, bits in parts.values():
        codes, start = asked.codes[start : start + len(keys)], start + len(keys)
        for byte, column in zip(wanted, bits.T, strict=True):
            byte[codes] |= column
    for block in range(blocks):
        rows = np.flatnonzero(wanted[block // 8] & 1 << block % 8)
        task.send("totals", block, (asked.keys.take(rows), answers.take(rows, axis=0)))
    return count
