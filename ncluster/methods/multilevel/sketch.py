"""A cheap first clustering across blocks, which says how to deal the nodes into new blocks.

Nodes move for a few rounds, communities are contracted, and so on until the level can be thinned
to fit one task. That task clusters it and packs the communities into blocks of equal arcs.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.components import connected_parts
from local_kernels.core.csr import Csr
from local_kernels.core.hashing import mix
from local_kernels.multilevel.iteration import STALLED, iterate
from local_kernels.multilevel.level import POSITIVE, dense
from ncluster.blocks.graph import Graph
from ncluster.blocks.keys import least_by, sum_by
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.multilevel.block_level import (
    BlockLevel,
    Setting,
)
from ncluster.methods.multilevel.contraction import Link, contract_level, loose_volume
from ncluster.methods.multilevel.rounds import move_in_rounds
from ncluster.methods.multilevel.thinning import (
    ARCS_A_NODE,
    Thinned,
    capacity_of,
    named,
    send_to_blocks,
    top_of,
)

# Rounds of moves on a contracted level.
_ROUNDS = 3
# A sketch is loose if this share of the volume lies in loose communities.
LOOSE_VOLUME = 0.1


class Sketch(NamedTuple):
    links: list[Link]
    values: Shards | None  # if a task took the top: its nodes' first blocks, spans and labels
    loose: bool


def sketch_of(
    level: BlockLevel, labels: Shards, setting: Setting, unless_loose: bool = False
) -> Sketch:
    """Contract the labels, then move and contract until the rest fits or nothing merges.

    With `unless_loose`, a level that is twice too loose is not contracted further, and the sketch
    is unfinished.
    """
    graph, links, before = level.graph, [], np.inf
    capacity, most_loose = capacity_of(graph), LOOSE_VOLUME * setting.scale.volumes[POSITIVE]
    while True:
        top = contract_level(level, labels, setting)
        links.append(top.link)
        small = 2 * top.edges <= capacity or top.linked * ARCS_A_NODE <= capacity
        if small or top.linked > STALLED * before:
            break
        if unless_loose and top.loose > 2 * most_loose:
            return Sketch(links, None, loose=True)
        level, before = top.level, top.linked
        setting = setting._replace(salt=mix(len(links), setting.salt))
        labels = move_in_rounds(level, top.alone, setting, _ROUNDS).labels
    if not 0 < top.linked <= capacity:
        return Sketch(links, None, top.loose > most_loose)
    step = graph.engine.step(
        _solve_top,
        1,
        parts=top.thinned.gathered(),
        loads=top.loads.gathered(),
        setting=setting,
        block_load=block_load_of(graph),
    )
    return Sketch(links, step.kept("values"), step.reports[0] > most_loose)


def block_load_of(graph: Graph) -> float:
    return (2 * graph.edges + graph.nodes) / graph.block_count


@outputs(kept="values")
def _solve_top(
    task: Task, parts: list[Thinned], loads: list[np.ndarray], setting: Setting, block_load: float
) -> float:
    """Reports the volume of the loose communities."""
    top = top_of(parts)
    found = iterate(top.level, None, setting.objective, setting.salt)
    whole = connected_parts(Csr(*top.level[:3]))
    places = _pack([whole, *found.layers], np.concatenate(loads), len(parts), block_load)
    send_to_blocks(task, parts, [*places, *named(top, [found.labels])])
    return loose_volume(found.top, setting.scale, np.bincount(found.labels, top.dropped))


def _pack(
    layers: list[np.ndarray], loads: np.ndarray, blocks: int, block_load: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each node's first block and span. A group that is lighter than a block stays together."""
    order, share = np.lexsort(layers[::-1]), loads.sum() / blocks
    starts = np.empty(len(loads))
    starts[order] = np.cumsum(loads[order]) - loads[order]
    spans = np.ceil(loads / block_load)
    middles = starts + loads / spans / 2
    for labels, count in map(dense, layers[::-1]):
        totals = sum_by(labels, loads, count).take(labels)
        whole = least_by(labels, starts, count).take(labels) + totals / 2
        middles = np.where(totals <= block_load, whole, middles)
    return np.minimum(middles // share, blocks - 1), spans
