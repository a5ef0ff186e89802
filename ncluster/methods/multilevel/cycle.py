"""One cycle in blocks: contract until one task can finish, then move nodes on the way back."""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.multilevel.climb import climb, iterate
from local_kernels.multilevel.level import Level, first_level, pieces
from local_kernels.multilevel.objective import Objective
from ncluster.blocks.components import announce, settle
from ncluster.blocks.graph import Block, Graph, by_slot, merge, scatter
from ncluster.blocks.keys import distinct
from ncluster.engine.base import Shards, Step, Task
from ncluster.methods.multilevel.contraction import Link, contract_tier, hand_down
from ncluster.methods.multilevel.rounds import move_in_rounds, start_alone
from ncluster.methods.multilevel.tier import Setting, Standing, Tier, as_level

MAX_TIERS = 20
# Rounds of moves on the way down: at a contracted tier, and at the original graph.
_ROUNDS_ABOVE, _ROUNDS_BELOW = 2, 4
# If the way down gains more than this share of the weight, another cycle is worth its steps.
UNSETTLED = 2e-3


class Cycled(NamedTuple):
    standing: Standing  # of the original graph
    finer: Shards | None  # by row, a column for each finer labelling, not yet nested
    layers: int  # how many
    gain: float  # on the way down


def cycle(
    graph: Graph, start: Shards | None, setting: Setting, refined: bool, layered: bool
) -> Cycled:
    """With a `start`, only parts of its communities are contracted: Leiden's refinement."""
    tier, standing, _ = start_alone(Tier(graph), setting, start)
    links: list[Link] = []
    # Within the start's communities, inertia favours joining: only a clear split stays apart.
    mass, repulsion, attraction, inertia = setting.objective
    growing = setting._replace(objective=Objective(mass, repulsion * (1 - inertia), attraction))
    while not (links and tier.fits) and len(links) < MAX_TIERS:
        rules = growing if tier.zones else setting
        moved, _ = move_in_rounds(tier, standing, tier.graph.bounds, rules)
        above = contract_tier(tier, moved, setting, always=not links)
        if above:
            tier, standing = above.tier, above.alone
            links.append(above.link)
        elif tier.zones:
            tier = tier._replace(zones=None)
        else:
            break
    if tier.fits:
        step = finish(tier, tier.zones and tier.zones.own, setting, refined)
        labels, finer, layers = step.kept("labels"), step.kept("finer"), step.reports[0]
    else:
        labels, finer, layers = standing.own, Shards(None, "one"), 0
    found = descend(links, labels, finer if layered else None, tier.graph.bounds, setting)
    return found._replace(layers=layers + len(links))


def descend(
    links: list[Link], labels: Shards, finer: Shards | None, owners: np.ndarray, setting: Setting
) -> Cycled:
    """Carry the top tier's labels down, moving nodes at each tier."""
    gained = 0.0
    for link in reversed(links):
        standing, finer = hand_down(link, labels, finer, owners, setting)
        rounds = _ROUNDS_ABOVE if link.below.masses else _ROUNDS_BELOW
        standing, gain = move_in_rounds(link.below, standing, owners, setting, rounds)
        labels, gained = standing.own, gained + gain
    return Cycled(standing, finer, 0, gained)


def gathered(tier: Tier, start: Shards | None) -> dict[str, Any]:
    """The arguments of a step of one task that `whole_level` reads."""
    return {
        "blocks": tier.graph.blocks.gathered(),
        "masses": tier.masses and tier.masses.gathered(),
        "start": start and start.gathered(),
    }


def whole_level(blocks: list[Block], masses: list[np.ndarray] | None, unit: float) -> Level:
    whole = merge(blocks)
    return Level(*whole, np.hstack(masses)) if masses else first_level(whole, unit)


def finish(tier: Tier, start: Shards | None, setting: Setting, refined: bool) -> Step:
    """Leiden or Louvain in one task. It reports how many finer labellings it keeps."""
    return tier.graph.engine.step(
        _finish_in_one_task, 1, **gathered(tier, start), setting=setting, refined=refined
    )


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
        found = climb(level, labels, objective, salt, "refined" if start else "communities")
    scatter(task, "labels", bounds, found.labels)
    if masses:
        scatter(task, "finer", bounds, np.column_stack(found.layers)[:, 1:])
    else:
        for depth, layer in enumerate(found.layers[1:]):
            scatter(task, f"layer_{depth}", bounds, layer)
    return len(found.layers) - 1


def connected(graph: Graph, standing: Standing, setting: Setting) -> Shards:
    """By row, the parts of the communities that positive edges connect."""
    unit = setting.scale.unit
    return settle(
        graph, graph.step(_link_pieces, block=graph.blocks, shared=standing.shared, unit=unit)
    )


def _link_pieces(task: Task, block: Block, shared: dict[int, np.ndarray], unit: float) -> None:
    parent = pieces(as_level(block, None, unit), by_slot(shared))
    announce(task, block, parent, np.ones(block.size, bool))
