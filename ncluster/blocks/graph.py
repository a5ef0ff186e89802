"""A graph in blocks: what a task sees (`Block`) and what the driver holds (`Graph`).

A node's *number* is the rank of its id, so numbers do not depend on the block count. A block owns
a range of numbers, its *rows*. Its *slots* are its rows together with their neighbours in other
blocks, the *ghosts*, in order of number: comparing slots is comparing numbers.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.csr import Csr
from local_kernels.core.indexing import look_up
from local_kernels.core.threads import concatenated, side_by_side
from ncluster.blocks.sides import Sides
from ncluster.engine.base import Engine, Report, Shards, Step, Task, outputs


class Border(NamedTuple):
    """`rows[starts[b]:starts[b + 1]]` are this block's rows that block b has as ghosts."""

    starts: np.ndarray  # int64
    rows: np.ndarray  # int32


class Block(NamedTuple):
    """Both arcs of an edge exist, each with its tail's block. No loops, repeats or zero weights."""

    indptr: np.ndarray  # int64, by row
    slots: np.ndarray  # int32, the head of each arc; ascending within a row
    weights: np.ndarray  # float64 by arc, or empty for all ones: see `weight_at`
    numbers: np.ndarray  # int32, by slot
    first_slot: int  # the slot of row 0
    bounds: np.ndarray  # int64; block b owns the numbers from bounds[b] to before bounds[b + 1]
    border: Border

    @property
    def size(self) -> int:
        return len(self.indptr) - 1

    @property
    def own(self) -> slice:
        """The rows' slots."""
        return slice(self.first_slot, self.first_slot + self.size)

    @property
    def full_weights(self) -> np.ndarray:
        return self.weights if len(self.weights) else np.ones(len(self.slots))


class BlockCounts(NamedTuple):
    """A block's report of itself. Weights are summed over arcs."""

    arcs: int
    negative_arcs: int
    largest_degree: int
    positive_weight: float
    negative_weight: float  # as a positive number
    weighted: bool


class Names(NamedTuple):
    """The user's ids for the nodes."""

    ids: Shards  # by row: an ascending Arrow array of int64 or large_string
    splitters: list[Any]  # the smallest id that belongs in each block but the first
    kind: pa.DataType  # as the user gave them
    sides: Sides | None = None  # under --bipartite


@dataclass(frozen=True)
class Graph:
    engine: Engine
    blocks: Shards  # Block
    borders: Shards  # each block's Border alone, for steps that need no arcs
    bounds: np.ndarray
    counts: list[BlockCounts]
    max_local_edges: int
    names: Names | None = None  # None for a graph derived with other nodes
    directed: Shards | None = None  # if asked for: by arc, the weight listed in its direction
    # Just under --directed or --bipartite: float64 by row. An edge then weighs as much as its two
    # directions together, so a node's in-strength is its strength less this.
    out_strengths: Shards | None = None
    fixed: Shards | None = None  # just under --fixed: int32 by row, a dense class from 0, or -1
    hubs: int = 0  # nodes that --max-degree isolated, and that will get no community

    @property
    def block_count(self) -> int:
        return len(self.bounds) - 1

    @property
    def nodes(self) -> int:
        return int(self.bounds[-1])

    @property
    def edges(self) -> int:
        return sum(block.arcs for block in self.counts) // 2

    @property
    def negative_edges(self) -> int:
        return sum(block.negative_arcs for block in self.counts) // 2

    @property
    def weighted(self) -> bool:
        return any(block.weighted for block in self.counts)

    @property
    def signed(self) -> bool:
        return self.negative_edges > 0

    @property
    def volumes(self) -> tuple[float, float]:
        """Twice the weight of the positive edges, and of the negative ones."""
        positive = sum(block.positive_weight for block in self.counts)
        return positive, sum(block.negative_weight for block in self.counts)

    @property
    def fits_one_task(self) -> bool:
        return self.block_count == 1 or self.edges <= self.max_local_edges

    def step(self, function: Callable[..., Report], /, **args: Any) -> Step[Report]:
        """A step with one task per block."""
        return self.engine.step(function, self.block_count, **args)


def filled_parts(starts: np.ndarray) -> Iterator[tuple[int, slice]]:
    """The index and the extent of each part that is not empty."""
    filled = np.flatnonzero(np.diff(starts))
    extents = map(slice, starts[filled].tolist(), starts[filled + 1].tolist())
    return zip(filled.tolist(), extents, strict=True)


def share(task: Task, name: str, border: Border, values: np.ndarray) -> None:
    """Send each row's value to the blocks that have it as a ghost. Read it with `by_slot`."""
    task.keep(name, values)
    taken = values.take(border.rows, axis=0)
    for block, part in filled_parts(border.starts):
        task.send(name, block, taken[part])


def by_slot(shared: dict[int, np.ndarray]) -> np.ndarray:
    """A new array with every slot's value, from `step.sent(name)` after `share`."""
    return np.concatenate(list(shared.values()))


def share_rows(graph: Graph, values: Shards) -> Shards:
    """`share` as a step of its own, where no earlier one could do it."""
    return graph.step(_share_with_neighbours, border=graph.borders, values=values).sent("shared")


@outputs(sent="shared")
def _share_with_neighbours(task: Task, border: Border, values: np.ndarray) -> None:
    share(task, "shared", border, values)


def merge(blocks: list[Block]) -> Csr:
    """The whole graph from `graph.blocks.gathered()`. Weights stay empty if they are all ones."""
    if len(blocks) == 1:
        return Csr(blocks[0].indptr, blocks[0].slots, blocks[0].weights)
    starts = np.cumsum([0] + [len(block.slots) for block in blocks])
    indices = np.empty(starts[-1], np.int32)
    side_by_side(
        lambda at: look_up(blocks[at].slots, 0, blocks[at].numbers, indices[starts[at] :]),
        range(len(blocks)),
    )
    offsets = (block.indptr[:-1] + start for block, start in zip(blocks, starts, strict=False))
    weights = concatenated([block.weights for block in blocks])
    return Csr(np.concatenate([*offsets, starts[-1:]]), indices, weights)


def with_weights(graph: Csr) -> Csr:
    """The graph as kernels take it, with a weight on every arc."""
    return graph if len(graph.weights) else graph._replace(weights=np.ones(len(graph.indices)))


def scatter(task: Task, name: str, bounds: np.ndarray, values: np.ndarray) -> None:
    """From one task, give each block its rows of a whole-graph array. Read it as kept."""
    for block in range(len(bounds) - 1):
        task.send(name, block, values[bounds[block] : bounds[block + 1]])


def scatter_cover(task: Task, bounds: np.ndarray, numbers: np.ndarray, labels: np.ndarray) -> None:
    """Likewise for "cover", from memberships in order of node."""
    cuts = np.searchsorted(numbers, bounds)
    for block, first in enumerate(bounds[:-1].tolist()):
        part = slice(cuts[block], cuts[block + 1])
        task.send("cover", block, (numbers[part] - first, labels[part].copy()))
