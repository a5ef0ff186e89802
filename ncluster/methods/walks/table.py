"""`compute walk`: for every node and sink, the chance that a walk arrives within `steps`.

Walks follow positive edges in proportion to weight. Each sink is a walk of its own, in which the
other sinks are plain nodes. A row's terms are added in order of neighbour, so the result is the
same to the last bit for any block count.

Time O(steps m) a sink; memory 16 bytes a sink for each of a block's slots. Rounds: `steps`, or one
for a small graph.
"""

import numpy as np
import pyarrow as pa

from local_kernels.core.csr import Csr
from local_kernels.core.errors import InputError, LimitError
from local_kernels.walks.chances import advance, hitting_chances
from ncluster.arrays import to_arrow
from ncluster.blocks.found import Computed
from ncluster.blocks.graph import Block, Graph, by_slot, merge, scatter, share
from ncluster.blocks.ids import take_ids
from ncluster.engine.base import Task, outputs

# The most probabilities that one block may hold: half a GiB.
MAX_BLOCK_VALUES = 2**26
# Up to this many multiplications, one task is quicker than a round for every step.
_ONE_TASK_WORK = 10**8


def walk(graph: Graph, *, sinks: tuple[int, ...] | None, steps: int, seed: int) -> Computed:
    if not sinks:
        raise InputError("walk needs one or more sinks: pass node ids, as in -p sinks=1,34")
    assert graph.names
    numbers = np.unique(np.array(sinks, np.int32))
    arcs = np.array([block.arcs for block in graph.counts])
    slots = min(graph.nodes, int((np.diff(graph.bounds) + arcs).max()))
    if slots * len(numbers) > MAX_BLOCK_VALUES:
        raise LimitError(
            f"{len(numbers):,} sinks are too many for blocks that see up to {slots:,} nodes: give "
            f"at most {MAX_BLOCK_VALUES // slots:,} a run, or raise --blocks"
        )
    work = (2 * graph.edges + graph.nodes) * len(numbers) * steps
    if graph.fits_one_task and work <= _ONE_TASK_WORK:
        blocks = graph.blocks.gathered()
        step = graph.engine.step(_walk_whole, 1, blocks=blocks, sinks=numbers, steps=steps)
    else:
        shared = None
        for _ in range(steps):
            step = graph.step(_walk_one_step, block=graph.blocks, shared=shared, sinks=numbers)
            shared = step.sent("shared")
    names = graph.step(_name_sinks, ids=graph.names.ids, sinks=numbers, bounds=graph.bounds)
    kind = graph.names.kind
    args = {
        "ids": graph.names.ids,
        "sinks": pa.concat_arrays(names.reports),
        "chances": step.kept("chances"),
    }
    schema = pa.schema([("node", kind), ("sink", kind), ("probability", pa.float64())])
    return Computed(_rows, graph.block_count, schema, args, {}, {})


@outputs(kept="chances")
def _walk_whole(task: Task, blocks: list[Block], sinks: np.ndarray, steps: int) -> None:
    scatter(task, "chances", blocks[0].bounds, hitting_chances(merge(blocks), sinks, steps))


@outputs(kept="chances", sent="shared")
def _walk_one_step(
    task: Task, block: Block, shared: dict[int, np.ndarray] | None, sinks: np.ndarray
) -> None:
    chances = by_slot(shared) if shared else (block.numbers[:, None] == sinks).astype(np.float64)
    following = np.empty((block.size, len(sinks)))
    rows = sinks - np.int32(block.bounds[task.index])
    advance(Csr(block.indptr, block.slots, block.weights), rows, chances, following)
    task.keep("chances", following)
    share(task, "shared", block.border, following)


def _name_sinks(task: Task, ids: pa.Array, sinks: np.ndarray, bounds: np.ndarray) -> pa.Array:
    rows = sinks - bounds[task.index]
    return take_ids(ids, rows[(rows >= 0) & (rows < len(ids))])


def _rows(task: Task, ids: pa.Array, sinks: pa.Array, chances: np.ndarray) -> pa.Table:
    rows, columns = np.divmod(np.arange(chances.size), len(sinks))
    arrays = [take_ids(ids, rows), take_ids(sinks, columns), to_arrow(chances.ravel())]
    return pa.Table.from_arrays(arrays, names=["node", "sink", "probability"])
