"""One cycle in blocks: contract until one task can finish, then move nodes on the way back."""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.multilevel.iteration import iterate, one_iteration
from local_kernels.multilevel.level import Level, components, first_level
from local_kernels.multilevel.objective import Objective
from ncluster.blocks.components import announce, settle
from ncluster.blocks.graph import Block, Graph, by_slot, merge, scatter
from ncluster.blocks.keys import distinct
from ncluster.engine.base import Shards, Step, Task, outputs
from ncluster.methods.multilevel.block_level import BlockLevel, Partition, Setting, as_level
from ncluster.methods.multilevel.contraction import Link, contract_level, hand_down
from ncluster.methods.multilevel.rounds import move_in_rounds, start_alone

MAX_LEVELS = 20
# Rounds of moves on the way down: at a contracted level, and at the original graph.
_ROUNDS_ABOVE, _ROUNDS_BELOW = 2, 4
# If the way down gains more than this share of the weight, another cycle is worth its steps.
UNSETTLED = 2e-3


class Cycled(NamedTuple):
    partition: Partition  # of the original graph
    finer: Shards | None  # by row, a column for each finer labelling, not yet nested
    layers: int  # how many
    gain: float  # on the way down


def cycle(
    graph: Graph, start: Shards | None, setting: Setting, refined: bool, layered: bool
) -> Cycled:
    """With a `start`, only parts of its communities are contracted: Leiden's refinement."""
    level, partition, _ = start_alone(BlockLevel(graph), setting, start)
    links: list[Link] = []
    # Within the start's communities, inertia favours joining: only a clear split stays apart.
    mass, null_weight, negative_null_weight, inertia, _ = setting.objective
    growing = setting._replace(
        objective=Objective(mass, null_weight * (1 - inertia), negative_null_weight)
    )
    while not (links and level.fits) and len(links) < MAX_LEVELS:
        rules = growing if level.constraint else setting
        moved, _ = move_in_rounds(level, partition, level.graph.bounds, rules)
        above = contract_level(level, moved, setting, always=not links)
        if above:
            level, partition = above.level, above.alone
            links.append(above.link)
        elif level.constraint:
            level = level._replace(constraint=None)
        else:
            break
    if level.fits:
        step = finish(level, level.constraint.own if level.constraint else None, setting, refined)
        labels, finer, layers = step.kept("labels"), step.kept("finer"), step.reports[0]
    else:
        labels, finer, layers = partition.own, Shards(None, "one"), 0
    found = descend(links, labels, finer if layered else None, level.graph.bounds, setting)
    return found._replace(layers=layers + len(links))


def descend(
    links: list[Link], labels: Shards, finer: Shards | None, owners: np.ndarray, setting: Setting
) -> Cycled:
    """Carry the top level's labels down, moving nodes at each level."""
    gained = 0.0
    for link in reversed(links):
        partition, finer = hand_down(link, labels, finer, owners, setting)
        rounds = _ROUNDS_ABOVE if link.below.masses else _ROUNDS_BELOW
        partition, gain = move_in_rounds(link.below, partition, owners, setting, rounds)
        labels, gained = partition.own, gained + gain
    return Cycled(partition, finer, 0, gained)


def gathered(level: BlockLevel, start: Shards | None) -> dict[str, Any]:
    """The arguments of a step of one task that `whole_level` reads."""
    return {
        "blocks": level.graph.blocks.gathered(),
        "masses": level.masses.gathered() if level.masses else None,
        "start": start.gathered() if start else None,
    }


def whole_level(blocks: list[Block], masses: list[np.ndarray] | None, unit: float) -> Level:
    whole = merge(blocks)
    return Level(*whole, np.hstack(masses)) if masses else first_level(whole, unit)


def finish(level: BlockLevel, start: Shards | None, setting: Setting, refined: bool) -> Step:
    """Leiden or Louvain in one task. It reports how many finer labellings it keeps."""
    return level.graph.engine.step(
        _finish_in_one_task, 1, **gathered(level, start), setting=setting, refined=refined
    )


@outputs(kept=("labels", "finer", "layer"))
def _finish_in_one_task(
    task: Task,
    blocks: list[Block],
    masses: list[np.ndarray] | None,
    start: list[np.ndarray] | None,
    setting: Setting,
    refined: bool,
) -> int:
    scale, objective, salt = setting
    level, bounds = whole_level(blocks, masses, scale.unit), blocks[0].bounds
    labels = distinct(*start)[1] if start else None
    if refined:
        found = iterate(level, labels, objective, salt)
    else:
        # Without refinement, a community of the start could never split.
        found = one_iteration(level, labels, objective, salt, "refined" if start else "communities")
    scatter(task, "labels", bounds, found.labels)
    if masses:
        scatter(task, "finer", bounds, np.column_stack(found.layers)[:, 1:])
    else:
        for depth, layer in enumerate(found.layers[1:]):
            scatter(task, f"layer:{depth}", bounds, layer)
    return len(found.layers) - 1


def connected(graph: Graph, partition: Partition, setting: Setting) -> Shards:
    """By row, the parts of the communities that positive edges connect."""
    unit = setting.scale.unit
    return settle(
        graph, graph.step(_link_components, block=graph.blocks, shared=partition.shared, unit=unit)
    )


@outputs(kept="names", sent="claims")
def _link_components(task: Task, block: Block, shared: dict[int, np.ndarray], unit: float) -> None:
    parent = components(as_level(block, None, unit), by_slot(shared))
    announce(task, block, parent, np.ones(block.size, bool))
