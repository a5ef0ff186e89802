"""From an edge table to blocks, in three or four steps. The input is read once.

The scan checks each chunk of rows, codes it against its own sorted ids, and reports a sample, which
gives the blocks their ranges of ids. Two or three steps of `numbering` follow. The last of them
sorts each block's arcs and merges repeats; it runs again if the weights need a scale.

Only distinct ids travel. Time O(m) and that of sorting the ids; memory O(chunk or block).
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.blocks.graph import Graph, Names
from ncluster.blocks.ingest_warnings import overlap_suspected, scale_warnings, table_warnings
from ncluster.blocks.numbering import Chunks, Numbered, by_each_chunk
from ncluster.blocks.numbering_at_scale import by_each_block
from ncluster.blocks.repeats import Built, Merged, Rules
from ncluster.blocks.rows import RowCounts, asymmetry, graph_id_kind, read_chunk, refuse_bad_rows
from ncluster.blocks.sample import (
    ONE_BLOCK_EDGES,
    Sample,
    choose_splitters,
    default_blocks,
    estimate_distinct,
    node_hashes,
    sample_edges,
    to_report,
    whole_sample,
)
from ncluster.blocks.sides import Sides
from ncluster.blocks.source import EdgesAndNodes, source_of
from ncluster.blocks.weights import SAMPLE_WEIGHTS, Spread, scale_from_sample
from ncluster.engine.base import Engine, Step, Task, outputs
from ncluster.engine.bit_packing import narrowed
from ncluster.engine.faults import check_count
from ncluster.io.table import Edges
from ncluster.options import Options, ReadOptions

# Every chunk ranks all the ids for itself while they read at most this many bytes of ids together.
SHARED_ID_BYTES = 2**27


class Ingested(NamedTuple):
    graph: Graph
    rows: dict[str, Any]  # how many were read, dropped or merged, and why
    weighted: bool  # as the user sees it: a directed graph's blocks always have weights
    warnings: list[str]


class _ChunkReport(NamedTuple):
    counts: RowCounts
    id_bytes: int
    asymmetry: int
    sample: Sample


class _Scan(NamedTuple):
    chunks: Chunks
    counts: list[RowCounts]
    edges: int  # an estimate
    splitters: list[Any]
    mirrored: bool


def ingest(
    engine: Engine, edges: Edges, options: Options, directed: bool = False, at_scale: bool = False
) -> Ingested:
    """With `directed`, the graph also has `Graph.directed`.

    `at_scale` takes the steps of a large input whatever the size, to compile them.
    """
    read, source = options.read, source_of(edges, options.read)
    kind, has_weights = graph_id_kind(source.edges), "weight" in source.edges.rows.columns
    scan = _scan(engine, source, kind, read, options.engine.blocks)
    rules = Rules(
        read,
        weighted=has_weights or read.duplicates == "count",
        keep_forward=directed or bool(read.max_degree and (read.directed or read.bipartite)),
        find_overlap=overlap_suspected(edges, read),
        mirrored=has_weights and scan.mirrored,
    )
    if rules.weighted and read.weight_scale != "linear":
        rules = rules._replace(sample_share=SAMPLE_WEIGHTS / max(scan.edges, 1))
    numbered = (by_each_block if at_scale else _number_nodes)(engine, scan.chunks, scan.splitters)
    step, warnings = _build_in_scale(numbered, rules)
    graph = Graph(
        engine,
        step.kept("block"),
        step.kept("border"),
        np.cumsum([0, *(built.nodes for built in step.reports)]),
        [built.counts for built in step.reports],
        options.engine.max_local_edges,
        Names(numbered.ids, scan.splitters, kind, source.sides),
        directed=step.kept("forward") if rules.keep_forward else None,
        out_strengths=step.kept("out_strengths") if read.directed or read.bipartite else None,
    )
    rows = _account(scan.counts, step.reports, rules)
    warnings = table_warnings(edges, rules, rows, step.reports) + warnings
    return Ingested(graph, rows, rules.weighted and graph.edges > 0, warnings)


def _scan(
    engine: Engine, source: EdgesAndNodes, kind: pa.DataType, read: ReadOptions, blocks: int | None
) -> _Scan:
    step = engine.scan(_read_rows, source, kind=kind, sides=source.sides, read=read)
    reports, counts = step.reports, [report.counts for report in step.reports]
    refuse_bad_rows(counts, read)
    if (expected := source.edges.rows.table.exact_rows) is not None:
        check_count("rows of input", sum(one.read - one.bad_nodes for one in counts), expected)
    sample = whole_sample(engine, [report.sample for report in reports], step.sent("samples"))
    edges = estimate_distinct(sample)
    splitters = choose_splitters(sample, kind, blocks or default_blocks(edges))
    mirrored = edges > 0 and sum(report.asymmetry for report in reports) % 2**64 == 0
    id_bytes = sum(report.id_bytes for report in reports)
    chunks = Chunks(step.tasks, id_bytes, kind, [step.kept("ids"), step.kept("rows")])
    return _Scan(chunks, counts, edges, splitters, mirrored)


@outputs(kept=("ids", "rows"), sent="samples")
def _read_rows(
    task: Task, rows: pa.Table, kind: pa.DataType, sides: Sides | None, read: ReadOptions
) -> _ChunkReport:
    ids, chunk, counts = read_chunk(rows, kind, sides, read)
    task.keep("ids", ids)
    keys = node_hashes(ids)
    sample = to_report(task, "samples", sample_edges(ids, keys, chunk.tails, chunk.heads))
    unmatched = asymmetry(keys, chunk)
    if len(rows) >= ONE_BLOCK_EDGES:  # counts and the like wait for their blocks in half the memory
        exact = narrowed(chunk.weights, np.float32) if len(chunk.weights) else None
        chunk = chunk if exact is None else chunk._replace(weights=exact)
    task.keep("rows", chunk)
    return _ChunkReport(counts, ids.nbytes, unmatched, sample)


def _number_nodes(engine: Engine, chunks: Chunks, splitters: list[Any]) -> Numbered:
    count = len(chunks.tasks)
    if count == 1 or (count > 1 and count * chunks.id_bytes <= SHARED_ID_BYTES):
        return by_each_chunk(engine, chunks, splitters)
    return by_each_block(engine, chunks, splitters)


def _build_in_scale(numbered: Numbered, rules: Rules) -> tuple[Step[Built], list[str]]:
    """The blocks, built again if their weights need a scale, and the warnings about weights."""
    step = numbered.build(rules)
    given = Spread.joined([built.spread for built in step.reports])
    if given.overflowed:
        raise InputError(
            "the weights of an edge's rows add up to more than a float can hold; divide the "
            "weights, or merge them with --duplicates max"
        )
    scale, edges = given.scale_into_range(), int(given.arcs.sum()) // 2
    if rules.sample_share and edges:
        if rules.sample_share < min(1, SAMPLE_WEIGHTS / 16 / edges):  # most edges were dropped
            step = numbered.build(rules._replace(sample_share=SAMPLE_WEIGHTS / edges))
        sample = np.concatenate([built.sample for built in step.reports])
        scale = scale_from_sample(rules.options.weight_scale, sample)
    if scale is not None:
        step = numbered.build(rules._replace(sample_share=0.0, scale=scale))
    final = Spread.joined([built.spread for built in step.reports])
    return step, scale_warnings(rules.options, given, scale, final)


def _account(counts: list[RowCounts], blocks: list[Built], rules: Rules) -> dict[str, Any]:
    """What became of the rows. The chunks and the blocks count apart, and must agree."""
    kept = sum(one.kept for one in counts)
    check_count("arcs at the blocks", sum(built.arrived for built in blocks), 2 * kept)
    gone = Merged(*(sum(ends) // 2 for ends in zip(*(one.merged for one in blocks), strict=True)))
    edges = sum(built.counts.arcs for built in blocks) // 2
    placed = edges + gone.merged + gone.cancelled + gone.light
    check_count("rows that became edges, were merged or were dropped", placed, kept)
    return {
        "read": sum(one.read for one in counts),
        "bad": sum(rows.total for one in counts for rows in one.bad.values()),
        "self_loops": sum(one.loops for one in counts),
        "zero_weight": sum(one.zeros for one in counts),
        "cancelled": gone.cancelled,
        "merged": gone.merged,
        **({} if rules.options.min_weight is None else {"light": gone.light}),
        "listed_both_ways": rules.mirrored,
    }
