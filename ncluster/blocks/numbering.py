"""From chunks of coded rows to blocks: the nodes get their numbers, and the arcs their blocks.

A number is the rank of an id among all of them. There are two ways, by how much there is to rank,
and both give the same blocks:

- `by_each_chunk`, in two steps: every chunk ranks all the ids for itself, and sends its arcs.
- `numbering_at_scale.by_each_block`, in three: no task sees more than a chunk's or a block's ids.

The last step can be run again with other `Rules`, for weights that need a scale.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ncluster.blocks.arc_sort import SAME_NUMBERS, Arcs
from ncluster.blocks.build import send_arcs
from ncluster.blocks.ids import index_ids, split_ids
from ncluster.blocks.repeats import BUILD_OUTPUTS, Built, Rules, build_block
from ncluster.blocks.rows import Chunk
from ncluster.engine.base import Engine, Shards, Step, Task, outputs


class Chunks(NamedTuple):
    """What the scan left."""

    tasks: list[int]
    id_bytes: int
    kind: pa.DataType
    outputs: list[Shards]  # each chunk's ascending ids, and its `Chunk`

    def take(self) -> list[Shards]:
        """The outputs, once: they are freed as soon as the step that reads them has run."""
        return [self.outputs.pop(0), self.outputs.pop(0)]


class Numbered(NamedTuple):
    ids: Shards  # by block
    build: Callable[[Rules], Step[Built]]


def ranked_ids(parts: list[pa.Array], kind: pa.DataType) -> tuple[pa.Array, list[np.ndarray]]:
    """The ascending distinct ids of several such arrays, and the places of each one's."""
    if len(parts) == 1:
        return parts[0], [np.arange(len(parts[0]), dtype=np.int32)]
    ids, ranks = index_ids(parts, kind)
    return ids, np.split(ranks, np.cumsum([len(part) for part in parts], dtype=np.int64))[:-1]


def id_bounds(ids: pa.Array, splitters: list[Any]) -> np.ndarray:
    ends = np.zeros(len(splitters) + 2, np.int64)
    for block, part in split_ids(ids, splitters):
        ends[block + 1] = part.stop
    return np.maximum.accumulate(ends)


def by_each_chunk(engine: Engine, chunks: Chunks, splitters: list[Any]) -> Numbered:
    ids, rows = chunks.take()
    sent = engine.step(
        _send_arcs,
        chunks.tasks,
        chunk=rows,
        ids=ids.gathered(),
        tasks=chunks.tasks,
        splitters=splitters,
        kind=chunks.kind,
    )
    blocks, given = len(splitters) + 1, {"arcs": sent.sent("arcs"), "bounds": sent.reports[0]}
    return Numbered(
        sent.kept("ids"), lambda rules: engine.step(_build_blocks, blocks, rules=rules, **given)
    )


@outputs(kept="ids", sent="arcs")
def _send_arcs(
    task: Task,
    chunk: Chunk,
    ids: list[pa.Array],
    tasks: list[int],
    splitters: list[Any],
    kind: pa.DataType,
) -> np.ndarray:
    every_id, numbers = ranked_ids(ids, kind)
    bounds, place = id_bounds(every_id, splitters), tasks.index(task.index)
    for block in range(place, len(bounds) - 1, len(tasks)):
        task.send("ids", block, every_id[int(bounds[block]) : int(bounds[block + 1])])
    own = numbers[place] if len(numbers[place]) < len(every_id) else SAME_NUMBERS
    send_arcs(task, "arcs", bounds, *chunk, both_ways=True, numbers=own)
    return bounds


@outputs(kept=BUILD_OUTPUTS)
def _build_blocks(task: Task, arcs: dict[int, Arcs], bounds: np.ndarray, rules: Rules) -> Built:
    return build_block(task, arcs, bounds, rules)
