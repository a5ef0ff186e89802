"""From chunks of coded rows to blocks: the nodes get their numbers, and the arcs their blocks.

A number is the rank of an id among all of them. There are three ways, by how much there is to rank,
and all give the same blocks:

- `in_one_task`, in one step: the graph is one block.
- `by_each_chunk`, in two: every chunk ranks all the ids for itself, and sends its arcs.
- `numbering_at_scale.by_each_block`, in three: no task sees more than a chunk's or a block's ids.

The last step can be run again with other `Rules`, for weights that need a scale.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ncluster.blocks.arc_sort import SAME_NUMBERS, Arcs, by_block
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
    ids: Shards | None  # by block; None if the last step keeps them
    build: Callable[[Rules], Step[Built]]


def in_one_task(engine: Engine, chunks: Chunks) -> Numbered:
    ids, rows = chunks.take()
    given = {"ids": ids.gathered(), "chunks": rows.gathered(), "kind": chunks.kind}
    return Numbered(None, lambda rules: engine.step(_build_graph, 1, rules=rules, **given))


@outputs(kept=(*BUILD_OUTPUTS, "ids"))
def _build_graph(
    task: Task, ids: list[pa.Array], chunks: list[Chunk], kind: pa.DataType, rules: Rules
) -> Built:
    every_id, numbers = ranked_ids(ids, kind)
    task.keep("ids", every_id)
    return build_whole(task, chunks, numbers, len(every_id), rules)


def build_whole(
    task: Task, chunks: list[Chunk], numbers: list[np.ndarray], nodes: int, rules: Rules
) -> Built:
    """The graph as one block. `numbers` holds those of each chunk's ids."""
    bounds, arcs = np.array([0, nodes]), []
    for chunk, own in zip(chunks, numbers, strict=True):
        arcs.append(by_block(*chunk, bounds, both_ways=True, numbers=own)[1])
    return build_block(task, dict(enumerate(arcs)), bounds, rules)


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
