"""Walks to many sinks at once. A (Voronoi) *region* is the nodes with one nearest sink.

A sink's *pull* on a node is the chance that a walk from the node reaches it, over the sink's
volume: by the chance alone, a hub would draw most of the graph. A node keeps only the sink of
greatest pull, so a step costs O(m) time and 8 bytes a slot for any number of sinks. A walk may stay
put, or on a grid or a path it would reach every other node only.

For graphs too long for MAX_STEPS, every other node starts as a faint sink that does not absorb.
Where no true sink is in reach, the faint ones compete and leave small regions.
"""

import math
from typing import Any

import numpy as np

from local_kernels.core.casts import int64
from local_kernels.core.csr import weight_at
from local_kernels.core.hashing import uniform
from local_kernels.core.jit import jit
from local_kernels.walks.recursion import ARCS, VOLUME
from ncluster.blocks.graph import Block, Graph, by_slot, share
from ncluster.blocks.keys import distinct
from ncluster.engine.base import Shards, Step, Task, outputs

MAX_STEPS = 5
# Faint pulls span this range, so widely that one of them prevails for several hops around.
_FAINTEST, _FAINT = 1e-36, 1e-20
# What a step that calls `choose_sinks` declares.
SINKS_KEPT, SINKS_SENT = ("absorbing",), ("sinks", "pulls")


def choose_sinks(
    task: Task,
    block: Block,
    masses: np.ndarray,
    region_arcs: float,
    salt: int,
    hub_arcs: float = np.inf,
) -> None:
    """For `walk_to_sinks`: a sink for about every `region_arcs` arcs.

    A row of over `hub_arcs` stays alone, or it would take every neighbour that no sink reaches.
    """
    numbers = block.numbers[block.own]
    chosen = draws(numbers, salt) * region_arcs < masses[:, ARCS]
    task.keep("absorbing", chosen)
    faint = _FAINTEST / np.maximum(draws(numbers, ~salt) ** 4, _FAINTEST / _FAINT)
    pulls = np.where(chosen, 1 / (1 + masses[:, VOLUME]), faint)
    pulls[masses[:, ARCS] > hub_arcs] = 0
    _publish(task, block, numbers, pulls.astype(np.float32))


def steps_to_cover(region_arcs: float, degree: float) -> int:
    """A walk in a small world reaches `degree` times as far with each step."""
    return min(math.ceil(math.log(region_arcs, max(degree, 2))), MAX_STEPS)


def walk_to_sinks(
    graph: Graph, blocks: Shards, chosen: Step[Any], steps: int = MAX_STEPS
) -> Shards:
    """The number of each node's sink, by `share`. `blocks` have the bounds of `graph`."""
    step, absorbing = chosen, chosen.kept("absorbing")
    for _ in range(steps):
        walks = {"sinks": step.sent("sinks"), "pulls": step.sent("pulls")}
        step = graph.step(_walk, block=blocks, absorbing=absorbing, **walks)
    return step.sent("sinks")


@outputs(sent=SINKS_SENT)
def _walk(task: Task, block: Block, sinks: Any, pulls: Any, absorbing: np.ndarray) -> None:
    names, codes = distinct(by_slot(sinks))
    best, pull = _nearest(block, codes, by_slot(pulls), absorbing, len(names))
    _publish(task, block, names[best], pull)


def _publish(task: Task, block: Block, sinks: np.ndarray, pulls: np.ndarray) -> None:
    share(task, "sinks", block.border, sinks)
    share(task, "pulls", block.border, pulls)


@jit
def draws(numbers: np.ndarray, salt: int) -> np.ndarray:
    """A number in [0, 1) for each node."""
    values = np.empty(len(numbers))
    for at in range(len(numbers)):
        values[at] = uniform(int64(numbers[at]), salt)
    return values


@jit
def _nearest(
    block: Block, codes: np.ndarray, pulls: np.ndarray, absorbing: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """By row: the code of the sink of greatest pull after one more step, and that pull."""
    indptr, slots, weights = block.indptr, block.slots, block.weights
    best, following = np.empty(len(absorbing), np.int32), np.empty(len(absorbing), np.float32)
    sums, last_row = np.zeros(count), np.zeros(count, np.int32)
    for row in range(len(best)):
        own, own_pull = np.uint32(codes[block.first_slot + row]), pulls[block.first_slot + row]
        best[row], following[row] = own, own_pull
        if absorbing[row]:
            continue
        leader, lead, strength = own, 0.0, 0.0
        sums[own], last_row[own] = 0.0, row + 1
        for arc in range(indptr[row], indptr[row + 1]):
            slot, weight = np.uint32(slots[np.uint64(arc)]), weight_at(weights, arc)
            code, weight = np.uint32(codes[slot]), max(weight, 0.0)
            total = (sums[code] if last_row[code] == row + 1 else 0.0) + weight * pulls[slot]
            sums[code], last_row[code], strength = total, row + 1, strength + weight
            if total > lead:
                leader, lead = code, total
        if strength:
            loop = strength / (indptr[row + 1] - indptr[row])  # to stay is like one more edge
            if sums[own] + loop * own_pull >= lead:
                leader, lead = own, sums[own] + loop * own_pull
            best[row], following[row] = leader, max(lead / (strength + loop), _FAINTEST)
    return best, following
