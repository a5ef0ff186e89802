"""Walks to many sinks at once. A (Voronoi) *region* is the nodes with one likeliest sink.

A node keeps only its likeliest sink and the chance of reaching it, so a step costs O(m) time and
8 bytes a slot for any number of sinks. The walks end once nearly all nodes have reached a sink, or
after MAX_STEPS. For graphs too long for that, every other node starts as a faint sink that does
not absorb: where no true sink is in reach, the faint ones compete and leave small regions.
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.casts import int64
from local_kernels.core.csr import Csr, weight_at
from local_kernels.core.hashing import uniform
from local_kernels.core.jit import jit
from local_kernels.walks.fec import WholeGraph
from local_kernels.walks.recursion import VOLUME, node_masses
from ncluster.blocks.graph import Block, Graph, by_slot, share
from ncluster.blocks.keys import distinct
from ncluster.engine.base import Shards, Task, outputs

MAX_STEPS = 6
# The walks end early if at most this share of the nodes, and this many, have only faint sinks.
_FEW_SHARE, _FEW_NODES = 0.01, 50_000
_FAINT = 1e-24
_LEAST_CHANCE = 1e-37  # so that float32 never rounds a chance to nothing


class Regions(NamedTuple):
    labels: Shards  # by `share`: the number of each node's sink
    masses: Shards  # by row


def walk_to_sinks(
    graph: Graph, context: WholeGraph, unit: float, region_arcs: float, nodes: int, seed: int
) -> Regions:
    """Regions of about `region_arcs` arcs, with weights counted in `unit`.

    `nodes` counts the nodes of the open parts.
    """
    step = graph.step(
        _choose_sinks,
        block=graph.blocks,
        context=context,
        unit=unit,
        region_arcs=region_arcs,
        salt=seed,
    )
    masses, absorbing = step.kept("masses"), step.kept("absorbing")
    for _ in range(MAX_STEPS):
        if sum(step.reports) <= min(_FEW_SHARE * nodes, _FEW_NODES):
            break
        walks = {"sinks": step.sent("sinks"), "chances": step.sent("chances")}
        step = graph.step(_walk, block=graph.blocks, absorbing=absorbing, **walks)
    return Regions(step.sent("sinks"), masses)


@outputs(kept=("masses", "absorbing"), sent=("sinks", "chances"))
def _choose_sinks(
    task: Task, block: Block, context: WholeGraph, unit: float, region_arcs: float, salt: int
) -> int:
    masses = node_masses(Csr(block.indptr, block.slots, block.weights), unit)
    context.restore(masses)
    task.keep("masses", masses)
    numbers = block.numbers[block.own]
    chosen = draws(numbers, salt) * region_arcs < np.diff(block.indptr)
    chosen |= masses[:, VOLUME] == 0
    task.keep("absorbing", chosen)
    chances = np.where(chosen, 1, _FAINT * draws(numbers, ~salt) ** 4 + _LEAST_CHANCE)
    return _publish(task, block, numbers, chances.astype(np.float32))


@outputs(sent=("sinks", "chances"))
def _walk(task: Task, block: Block, sinks: Any, chances: Any, absorbing: np.ndarray) -> int:
    names, codes = distinct(by_slot(sinks))
    best, chance = _likeliest(block, codes, by_slot(chances), len(names))
    own = np.where(absorbing, sinks[task.index], names[best])
    return _publish(task, block, own, np.where(absorbing, np.float32(1), chance))


def _publish(task: Task, block: Block, sinks: np.ndarray, chances: np.ndarray) -> int:
    share(task, "sinks", block.border, sinks)
    share(task, "chances", block.border, chances)
    return int(np.count_nonzero(chances < 2 * _FAINT))


@jit
def draws(numbers: np.ndarray, salt: int) -> np.ndarray:
    """A number in [0, 1) for each node."""
    values = np.empty(len(numbers))
    for at in range(len(numbers)):
        values[at] = uniform(int64(numbers[at]), salt)
    return values


@jit
def _likeliest(
    block: Block, codes: np.ndarray, chances: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """By row: the code of the likeliest sink after one more step, and its chance."""
    indptr, slots, weights = block.indptr, block.slots, block.weights
    best, following = np.empty(len(indptr) - 1, np.int32), np.empty(len(indptr) - 1, np.float32)
    sums, last_row = np.zeros(count), np.zeros(count, np.int32)
    for row in range(len(best)):
        leader, lead, strength = np.uint32(codes[block.first_slot + row]), 0.0, 0.0
        for arc in range(indptr[row], indptr[row + 1]):
            slot, weight = np.uint32(slots[np.uint64(arc)]), weight_at(weights, arc)
            code, weight = np.uint32(codes[slot]), max(weight, 0.0)
            total = (sums[code] if last_row[code] == row + 1 else 0.0) + weight * chances[slot]
            sums[code], last_row[code], strength = total, row + 1, strength + weight
            if total > lead:
                leader, lead = code, total
        best[row], following[row] = leader, max(lead / strength, _LEAST_CHANCE) if lead else 0.0
    return best, following
