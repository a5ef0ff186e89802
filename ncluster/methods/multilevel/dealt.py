"""Leiden on a graph that was dealt by community: a whole iteration inside each block, a step each.

A block refines and contracts its own part of every community, and those parts move at every level,
to communities in other blocks too. The ranks of `rounds` keep two of them from swapping.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.hashing import mix
from local_kernels.multilevel.iteration import SETTLED, Unit
from local_kernels.multilevel.moves import LARGE, Moved
from local_kernels.multilevel.objective import active_masses
from local_kernels.multilevel.partial import improve_part, worth_of
from ncluster.blocks.build import BLOCK_OUTPUTS, keep_block
from ncluster.blocks.deal import Dealt, DealtRows, deal, dealt_block
from ncluster.blocks.graph import Block, BlockCounts, by_slot, share
from ncluster.blocks.keys import distinct, least_by
from ncluster.engine.base import Shards, Step, Task, outputs
from ncluster.methods.multilevel.block_level import BlockLevel, Setting, as_level
from ncluster.methods.multilevel.exchange import PARTITION, Partition, Totals, publish, receive
from ncluster.methods.multilevel.rounds import names_of, ranks_of, total_of
from ncluster.methods.multilevel.thinning import ARCS_A_NODE, quota_of

MAX_ITERATIONS = 12
# Iterations end as in one task, and later where the modularity is low. But each is a step, so they
# never need to gain less than this share of SETTLED.
_LEAST_EFFORT = 0.25


class Iterated(NamedTuple):
    """A partition, and two nested ways to cut its communities into connected parts."""

    partition: Partition
    parts: Shards  # by `share`: each named after its least node, and if possible few
    finest: Shards  # by row
    counts: tuple[int, int]  # of both
    open_parts: int  # those with an edge to another block
    gain: float  # as a share of the weight
    warnings: tuple[str, ...]


class Run(NamedTuple):
    """A dealt graph, and how its blocks last iterated."""

    dealt: Dealt
    level: BlockLevel  # the dealt graph
    setting: Setting
    found: Iterated
    initial: Shards | None  # by row, the labels of a warm start


class _Report(NamedTuple):
    moved: Moved
    parts: int
    finest: int
    open_parts: int
    before: float  # the rows' share of the objective, as the iteration found it


def deal_level(
    level: BlockLevel, shared: Step[np.ndarray], setting: Setting, initial: Shards | None
) -> tuple[Dealt, BlockLevel, Partition]:
    """The dealt graph, as a level too, and the sketch's partition on it.

    The `initial` labels go with their rows, and the deal's step keeps them.
    """
    carried = {"extras": level.extras, "initial": initial}
    given = {name: values for name, values in carried.items() if values}
    given |= {name: shared.kept(name) for name in ("labels", "heavy")}
    dealt = deal(level.graph, shared, given, _assemble_dealt, setting=setting)
    extras = dealt.step.kept("extras") if level.extras else None
    return dealt, BlockLevel(dealt.graph, dealt.graph.blocks, extras), Partition.left_by(dealt.step)


@outputs(kept=(*BLOCK_OUTPUTS, "extras", "initial", "heavy"), sent=PARTITION)
def _assemble_dealt(
    task: Task, rows: dict[int, DealtRows], bounds: np.ndarray, setting: Setting
) -> BlockCounts:
    block, carried = dealt_block(task, rows, bounds)
    labels = carried.pop("labels")
    for name, values in carried.items():
        task.keep(name, values)
    masses = as_level(block, carried.get("extras"), setting.scale.unit).masses
    publish(task, block.border, labels, active_masses(masses, setting.objective), setting.broadcast)
    return keep_block(task, block)


def iterate_in_blocks(
    level: BlockLevel, partition: Partition, setting: Setting, unit: Unit
) -> Iterated:
    """Until the iterations no longer pay. Warns if MAX_ITERATIONS come first.

    Neighbours that move at once can undo each other's gains. So each step also measures the
    partition that it starts from, and a better one is not given up.
    """
    weight = setting.scale.arcs / 2 or 1.0
    steps: list[Step[_Report]] = []
    worths: list[float] = []  # of the start, and of all steps but the last
    warnings: tuple[str, ...] = ()
    for turn in range(MAX_ITERATIONS):
        step = level.graph.step(
            _iterate_in_block,
            block=level.blocks,
            extras=level.extras,
            labels=partition.labels,
            totals=partition.totals,
            setting=setting,
            turn=turn,
            unit=unit,
            # Each part has as many arcs inside its community as to others.
            most_parts=quota_of(level.graph) // (2 * ARCS_A_NODE),
        )
        partition = Partition.left_by(step)
        steps.append(step)
        worths.append(sum(report.before for report in step.reports))
        moved = total_of([report.moved for report in step.reports])
        effort = min(setting.scale.arcs / LARGE, 2 * worths[-1] / weight)
        enough = SETTLED * np.clip(effort, _LEAST_EFFORT, 1.0) * weight
        stuck = turn > 1 and worths[-1] - worths[-3] < enough  # the ranks have turned both ways
        if stuck or moved.gain + moved.waiting < enough:
            break
    else:
        warnings = (
            f"the blocks stopped at their limit of {MAX_ITERATIONS} iterations while nodes were "
            "still moving, so a better partition may exist. Raise --max-local-edges, give fewer "
            "--blocks, or go on from this result with --previous",
        )
    if max(worths[1:], default=-np.inf) > worths[-1] + enough:
        step = steps[int(np.argmax(worths[1:]))]
    return Iterated(
        Partition.left_by(step),
        step.sent("parts"),
        step.kept("finest"),
        (sum(each.parts for each in step.reports), sum(each.finest for each in step.reports)),
        sum(each.open_parts for each in step.reports),
        (max(worths[-1] + moved.gain, *worths) - worths[0]) / weight,
        warnings,
    )


@outputs(kept="finest", sent=(*PARTITION, "parts"))
def _iterate_in_block(
    task: Task,
    block: Block,
    extras: np.ndarray | None,
    labels: dict[int, np.ndarray],
    totals: dict[int, Totals],
    setting: Setting,
    turn: int,
    unit: Unit,
    most_parts: int,
) -> _Report:
    scale, objective, salt, broadcast = setting
    level = as_level(block, extras, scale.unit)
    seen = receive(by_slot(labels), totals, level, objective)
    before = worth_of(level, seen.codes, seen.totals, objective)
    ranks = ranks_of(seen.names, salt, turn)
    found = improve_part(level, seen.codes, seen.totals, ranks, objective, mix(turn, salt), unit)
    names = names_of(found.labels, seen.names, block, mix(turn, ~salt))
    publish(task, block.border, names, active_masses(level.masses, objective), broadcast)
    layers = found.layers or [np.arange(block.size, dtype=np.int32)]
    counts = [int(layer.max(initial=-1)) + 1 for layer in layers]
    depth = min(sum(count > most_parts for count in counts), len(layers) - 1)
    task.keep("finest", least_numbers(block, layers[0]))
    share(task, "parts", block.border, least_numbers(block, layers[depth]))
    open_parts = len(distinct(layers[depth].take(block.border.rows))[0])
    return _Report(found.moved, counts[depth], counts[0], open_parts, before)


def least_numbers(block: Block, labels: np.ndarray) -> np.ndarray:
    """Dense labels of the rows, each replaced by the number of its first node."""
    count = int(labels.max(initial=-1)) + 1
    return least_by(labels, block.numbers[block.own], count).take(labels)
