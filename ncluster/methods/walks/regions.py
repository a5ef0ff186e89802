"""Walks to many sinks at once. A (Voronoi) *region* is the nodes with one likeliest sink.

A node keeps only its likeliest sink and the chance of reaching it, so a step costs O(m) time and
8 bytes a slot for any number of sinks. The walks end once every node has a sink. Where the graph
is too long for that, nodes still out of reach become sinks themselves, more of them each step.
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.casts import int64
from local_kernels.core.csr import Csr, weight_at
from local_kernels.core.hashing import mix, uniform
from local_kernels.core.jit import jit
from local_kernels.walks.fec import WholeGraph
from local_kernels.walks.recursion import VOLUME, node_masses
from ncluster.blocks.graph import Block, Graph, by_slot, share
from ncluster.blocks.keys import distinct
from ncluster.engine.base import Shards, Task, outputs

# For each step, the chance that a node which it leaves out of reach becomes a sink.
_NEW_SINKS = (0, 0, 0, 0, 1 / 64, 1 / 32, 1 / 16, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
_LEAST_CHANCE = 1e-37  # so that float32 never rounds a chance to nothing


class Regions(NamedTuple):
    labels: Shards  # by `share`: the number of each node's sink
    masses: Shards  # by row


def walk_to_sinks(
    graph: Graph, context: WholeGraph, unit: float, region_arcs: float, seed: int
) -> Regions:
    """Regions of about `region_arcs` arcs, with weights counted in `unit`."""
    step = graph.step(
        _choose_sinks,
        block=graph.blocks,
        context=context,
        unit=unit,
        region_arcs=region_arcs,
        salt=seed,
    )
    masses = step.kept("masses")
    for count, new_sinks in enumerate(_NEW_SINKS):
        if not any(step.reports):
            break
        walks = {"sinks": step.sent("sinks"), "chances": step.sent("chances")}
        salt = mix(count, seed)
        step = graph.step(_walk, block=graph.blocks, new_sinks=float(new_sinks), salt=salt, **walks)
    return Regions(step.sent("sinks"), masses)


@outputs(kept="masses", sent=("sinks", "chances"))
def _choose_sinks(
    task: Task, block: Block, context: WholeGraph, unit: float, region_arcs: float, salt: int
) -> int:
    masses = node_masses(Csr(block.indptr, block.slots, block.weights), unit)
    context.restore(masses)
    task.keep("masses", masses)
    numbers = block.numbers[block.own]
    chosen = draws(numbers, salt) * region_arcs < np.diff(block.indptr)
    chosen |= masses[:, VOLUME] == 0
    return _publish(task, block, np.where(chosen, numbers, np.int32(-1)), chosen.astype(np.float32))


@outputs(sent=("sinks", "chances"))
def _walk(task: Task, block: Block, sinks: Any, chances: Any, new_sinks: float, salt: int) -> int:
    names, codes = distinct(by_slot(sinks))
    best, chance = _likeliest(block, codes, by_slot(chances), len(names))
    own, numbers = names[best], block.numbers[block.own]
    absorbing = (sinks[task.index] == numbers) | ((own < 0) & (draws(numbers, salt) < new_sinks))
    own[absorbing], chance[absorbing] = numbers[absorbing], 1
    return _publish(task, block, own, chance)


def _publish(task: Task, block: Block, sinks: np.ndarray, chances: np.ndarray) -> int:
    share(task, "sinks", block.border, sinks)
    share(task, "chances", block.border, chances)
    return int(np.count_nonzero(sinks < 0))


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
