"""Numbering the nodes of a graph whose ids fit no task, in three steps.

A chunk sends each end of an edge to that end's block, which ranks its own ids and tells the block
of the other end. Both hold their ends in the same order, so only places within a block travel.
Time O(m), memory O(chunk or block).
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.casts import uint64
from local_kernels.core.errors import LimitError
from local_kernels.core.jit import jit
from ncluster.blocks.arc_sort import NO_WEIGHTS, Arcs, by_block
from ncluster.blocks.graph import filled_parts
from ncluster.blocks.keys import joined
from ncluster.blocks.numbering import Chunks, Numbered, id_bounds, ranked_ids
from ncluster.blocks.repeats import BUILD_OUTPUTS, Built, Rules, build_block
from ncluster.blocks.rows import Chunk
from ncluster.engine.base import Engine, Task, outputs
from ncluster.engine.faults import check_count

MAX_NODES = 2**31 - 1


class _Ends(NamedTuple):
    """A chunk's ends in one block, in order of the other end's block."""

    ids: pa.Array
    tails: np.ndarray  # int32: a place among `ids` << 1 | reversed
    sizes: np.ndarray  # int32, by the other end's block


class _Tails(NamedTuple):
    """Those of all the chunks, end to end."""

    tails: np.ndarray  # int32: row << 1 | reversed
    sizes: np.ndarray  # int32, by chunk and then by the other end's block


def by_each_block(engine: Engine, chunks: Chunks, splitters: list[Any]) -> Numbered:
    blocks = len(splitters) + 1
    ids, rows = chunks.take()
    sent = engine.step(_send_ends, chunks.tasks, chunk=rows, ids=ids, splitters=splitters)
    del ids, rows
    ranked = engine.step(_rank_ids, blocks, ends=sent.sent("ends"), blocks=blocks, kind=chunks.kind)
    bounds = np.cumsum([0, *ranked.reports])
    if bounds[-1] > MAX_NODES:
        raise LimitError(f"the graph has {bounds[-1]:,} nodes; the limit is {MAX_NODES:,}")
    given = {
        "own": ranked.kept("tails"),
        "heads": ranked.sent("heads"),
        "weights": sent.sent("weights"),
        "bounds": bounds,
    }
    return Numbered(
        ranked.kept("ids"), lambda rules: engine.step(_join_ends, blocks, rules=rules, **given)
    )


@outputs(sent=("ends", "weights"))
def _send_ends(task: Task, chunk: Chunk, ids: pa.Array, splitters: list[Any]) -> None:
    cuts, blocks = id_bounds(ids, splitters), len(splitters) + 1
    starts, arcs = by_block(*chunk, cuts, both_ways=True, by_head_too=True)
    sizes = np.diff(starts).astype(np.int32).reshape(blocks, blocks)
    tails = np.empty(len(arcs.keys), np.int32)
    for block, own in filled_parts(cuts):
        part = slice(starts[block * blocks], starts[(block + 1) * blocks])
        _tails_of(arcs.keys[part], own.start, tails[part])
        task.send("ends", block, _Ends(ids[own], tails[part], sizes[block]))
        if len(arcs.weights):
            task.send("weights", block, arcs.weights[part])


@jit(allocates=False)
def _tails_of(keys: np.ndarray, first: int, tails: np.ndarray) -> None:
    for arc in range(len(keys)):
        tails[arc] = ((keys[arc] >> 32) - first) << 1 | keys[arc] & 1


@outputs(kept=("ids", "tails"), sent="heads")
def _rank_ids(task: Task, ends: dict[int, _Ends], blocks: int, kind: pa.DataType) -> int:
    ids, rows = ranked_ids([sent.ids for sent in ends.values()], kind)
    if len(ids) > MAX_NODES // 2:
        raise LimitError(f"a block has {len(ids):,} nodes; raise --blocks")
    sizes = joined({chunk: sent.sizes for chunk, sent in ends.items()})
    tails, start = np.empty(sizes.sum(dtype=np.int64), np.int32), 0
    for sent, own in zip(ends.values(), rows, strict=True):
        _look_up_tails(sent.tails, own, tails[start:])
        start += len(sent.tails)
    task.keep("ids", ids)
    task.keep("tails", _Tails(tails, sizes))
    sizes = sizes.reshape(-1, blocks)
    heads = _transposed(tails, sizes)
    heads >>= 1
    for block, part in filled_parts(np.append(0, np.cumsum(sizes.sum(axis=0, dtype=np.int64)))):
        # The two ends of an edge inside the block lie side by side.
        sent_rows = (
            heads[part].reshape(-1, 2)[:, ::-1].ravel() if block == task.index else heads[part]
        )
        task.send("heads", block, sent_rows)
    return len(ids)


@jit(allocates=False)
def _look_up_tails(coded: np.ndarray, rows: np.ndarray, tails: np.ndarray) -> None:
    for arc in range(len(coded)):
        tails[arc] = rows[uint64(coded[arc] >> 1)] << 1 | coded[arc] & 1


def _transposed(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Runs of these sizes that lie row by row, laid column by column."""
    starts = (np.cumsum(sizes, dtype=np.int64) - sizes.ravel()).reshape(sizes.shape)
    moved = np.empty_like(values)
    _copy_runs(values, starts.T.ravel(), sizes.T.ravel().astype(np.int64), moved)
    return moved


@jit(allocates=False)
def _copy_runs(
    values: np.ndarray, starts: np.ndarray, sizes: np.ndarray, moved: np.ndarray
) -> None:
    place = 0
    for run in range(len(starts)):
        for at in range(sizes[run]):
            moved[uint64(place + at)] = values[uint64(starts[run] + at)]
        place += sizes[run]


@outputs(kept=BUILD_OUTPUTS)
def _join_ends(
    task: Task,
    own: _Tails,
    heads: dict[int, np.ndarray],
    weights: dict[int, np.ndarray],
    bounds: np.ndarray,
    rules: Rules,
) -> Built:
    sizes, numbers = own.sizes.reshape(-1, len(bounds) - 1), joined(heads)
    check_count("heads of arcs at a block", len(numbers), len(own.tails))
    numbers += np.repeat(bounds[:-1].astype(np.int32), sizes.sum(axis=0, dtype=np.int64))
    keys = np.empty(len(numbers), np.int64)
    _join(own.tails, int(bounds[task.index]), _transposed(numbers, sizes.T), keys)
    inbox = {0: Arcs(keys, joined(weights) if weights else NO_WEIGHTS)}
    del keys, numbers
    return build_block(task, inbox, bounds, rules)


@jit(allocates=False)
def _join(tails: np.ndarray, first: int, heads: np.ndarray, keys: np.ndarray) -> None:
    for arc in range(len(keys)):
        keys[arc] = (first + (tails[arc] >> 1)) << 32 | heads[arc] << 1 | tails[arc] & 1
