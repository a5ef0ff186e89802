"""From an edge table to blocks, in five steps. The input is read once.

1. Each chunk of rows is checked and coded against its own sorted ids, and reports a sample.
2. It sends those ids to the blocks that the sample's splitters give them.
3. Each block merges them, which numbers the nodes, and tells each chunk its ids' rows.
4. Each chunk sends both arcs of every edge to their tails' blocks.
5. Each block sorts its arcs and merges repeats.

Only steps 1 to 3 see ids, and only distinct ones travel. Time O(m log m), memory O(chunk or block).
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.errors import InputError, LimitError
from ncluster.blocks.build import (
    BLOCK_OUTPUTS,
    NO_WEIGHTS,
    Arcs,
    from_keys,
    keep_block,
    run_starts,
    send_arcs,
    sorted_arcs,
    with_blocks,
)
from ncluster.blocks.graph import Block, BlockCounts, Graph, Names
from ncluster.blocks.ids import index_ids, split_ids
from ncluster.blocks.rows import (
    BadRows,
    EdgesAndNodes,
    clean_rows,
    combine_repeats,
    graph_id_kind,
    refuse_bad_rows,
)
from ncluster.blocks.sample import Sample, choose_splitters, sample_edges
from ncluster.engine.base import Engine, Task, outputs
from ncluster.io.table import Edges
from ncluster.options import Options, ReadOptions

MAX_NODES = 2**31 - 1
# Weights are squared and multiplied in pairs, which must stay within floating point.
WEIGHT_RANGE = (1e-100, 1e100)


class Ingested(NamedTuple):
    graph: Graph
    rows: dict[str, Any]  # how many were read, dropped or merged, and why


class _Chunk(NamedTuple):
    tails: np.ndarray  # places among the chunk's ids
    heads: np.ndarray
    strengths: np.ndarray


class _ChunkReport(NamedTuple):
    rows: int
    loops: int
    zeros: int
    bad: dict[str, BadRows]
    sample: Sample


class _Built(NamedTuple):
    counts: BlockCounts
    mirrored: bool
    cancelled: int


def ingest(engine: Engine, edges: Edges, options: Options, directed: bool = False) -> Ingested:
    kind = graph_id_kind(edges)
    scan = engine.scan(_read_rows, EdgesAndNodes(edges), kind=kind, options=options.read)
    chunks, reports = scan.tasks, scan.reports
    if not options.read.skip_bad_rows:
        refuse_bad_rows([report.bad for report in reports])
    splitters = choose_splitters([report.sample for report in reports], kind, options.engine.blocks)
    blocks = len(splitters) + 1

    asked = engine.step(_send_ids, chunks, ids=scan.kept("ids"), splitters=splitters).sent("ids")
    numbered = engine.step(_number_nodes, blocks, asked=asked, kind=kind)
    bounds = np.cumsum([0, *numbered.reports])
    if bounds[-1] > MAX_NODES:
        raise LimitError(f"the graph has {bounds[-1]:,} nodes; the limit is {MAX_NODES:,}")
    names = Names(numbered.kept("ids"), splitters, kind)
    arcs = engine.step(
        _send_edges, chunks, chunk=scan.kept("chunk"), rows=numbered.sent("rows"), bounds=bounds
    ).sent("arcs")
    del scan, asked, numbered
    rule = options.read.duplicates
    step = engine.step(_build_block, blocks, arcs=arcs, bounds=bounds, rule=rule, directed=directed)
    del arcs
    counts = [built.counts for built in step.reports]
    stored = step.kept("block"), step.kept("border")
    graph = Graph(engine, *stored, bounds, counts, options.engine.max_local_edges, names)
    mirrored = graph.weighted and all(built.mirrored for built in step.reports)
    if mirrored and rule == "sum":
        graph = with_blocks(graph, graph.step(_halve_weights, block=graph.blocks))
    graph = replace(graph, directed=step.kept("forward") if directed else None)

    rows = {
        "read": sum(report.rows for report in reports),
        "bad": sum(rows.total for report in reports for rows in report.bad.values()),
        "self_loops": sum(report.loops for report in reports),
        "zero_weight": sum(report.zeros for report in reports),
        "cancelled": sum(built.cancelled for built in step.reports) // 2,
    }
    merged = 2 * rows["read"] - sum(rows.values()) - graph.edges
    return Ingested(graph, {**rows, "merged": merged, "listed_both_ways": mirrored})


@outputs(kept=("ids", "chunk"))
def _read_rows(task: Task, rows: pa.Table, kind: pa.DataType, options: ReadOptions) -> _ChunkReport:
    clean = clean_rows(rows, kind, options)
    ids, codes = index_ids(clean.tails.chunks + clean.heads.chunks, kind)
    tails, heads = codes.reshape(2, -1)
    chunk, loops = _Chunk(tails, heads, clean.strengths), int(np.count_nonzero(tails == heads))
    if len(chunk.strengths) and (zero := (chunk.strengths == 0) & (tails != heads)).any():
        chunk = _Chunk(*(column[~zero] for column in chunk))
    task.keep("ids", ids)
    task.keep("chunk", chunk)
    zeros, sample = len(tails) - len(chunk.tails), sample_edges(ids, chunk.tails, chunk.heads)
    return _ChunkReport(len(rows) - clean.listed, loops - clean.listed, zeros, clean.bad, sample)


@outputs(sent="ids")
def _send_ids(task: Task, ids: pa.Array, splitters: list[Any]) -> None:
    for block, part in split_ids(ids, splitters):
        task.send("ids", block, ids[part])


@outputs(kept="ids", sent="rows")
def _number_nodes(task: Task, asked: dict[int, pa.Array], kind: pa.DataType) -> int:
    ids, rows = index_ids(list(asked.values()), kind)
    task.keep("ids", ids)
    for chunk, part in asked.items():
        task.send("rows", chunk, rows[: len(part)])
        rows = rows[len(part) :]
    return len(ids)


@outputs(sent="arcs")
def _send_edges(task: Task, chunk: _Chunk, rows: dict[int, np.ndarray], bounds: np.ndarray) -> None:
    if rows:
        numbers = np.concatenate([part + np.int32(bounds[block]) for block, part in rows.items()])
        tails, heads = numbers[chunk.tails], numbers[chunk.heads]
        send_arcs(task, "arcs", bounds, tails, heads, chunk.strengths, both_ways=True)


@outputs(kept=(*BLOCK_OUTPUTS, "forward"))
def _build_block(
    task: Task, arcs: dict[int, Arcs], bounds: np.ndarray, rule: str, directed: bool
) -> _Built:
    own = sorted_arcs(arcs)
    forward, mirrored, cancelled = NO_WEIGHTS, True, 0
    if len(own.weights):
        own, forward, mirrored, cancelled = combine_repeats(own, rule)
        sizes = np.abs(own.weights)
        if len(wild := own.weights[~((sizes >= WEIGHT_RANGE[0]) & (sizes <= WEIGHT_RANGE[1]))]):
            raise InputError(
                f"an edge has strength {wild[0]:g}, but sizes must lie between "
                f"{WEIGHT_RANGE[0]:g} and {WEIGHT_RANGE[1]:g}; rescale or round the weights"
            )
    elif directed:
        forward = 1.0 - (own.keys[run_starts(own.keys >> 1)] & 1)
    if directed:
        task.keep("forward", forward)
    return _Built(keep_block(task, from_keys(*own, bounds, task.index)), mirrored, cancelled)


@outputs(kept=BLOCK_OUTPUTS)
def _halve_weights(task: Task, block: Block) -> BlockCounts:
    return keep_block(task, block._replace(weights=block.weights / 2))
