"""A graph's size from one pass that keeps no edges, for `--dry-run`."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ncluster.blocks.rows import RowCounts, graph_id_kind, read_chunk, refuse_bad_rows
from ncluster.blocks.sample import (
    SAMPLE_EDGES,
    Sample,
    estimate_distinct,
    node_hashes,
    sample_edges,
    to_report,
    whole_sample,
)
from ncluster.blocks.sides import Sides
from ncluster.blocks.source import source_of
from ncluster.engine.base import Engine, Task, outputs
from ncluster.io.table import Edges
from ncluster.options import ReadOptions


class Size(NamedTuple):
    """Nodes and edges are exact below SAMPLE_EDGES, and within about 1% above.

    Edges are counted before any cancel out or fall under --min-weight, as for the default blocks.
    """

    rows: int
    nodes: int
    edges: int


class _Scanned(NamedTuple):
    counts: RowCounts
    nodes: Sample
    edges: Sample


def scan_ids(engine: Engine, edges: Edges, options: ReadOptions) -> Size:
    source = source_of(edges, options)
    kind = graph_id_kind(source.edges)
    scan = engine.scan(_size_rows, source, kind=kind, sides=source.sides, options=options)
    refuse_bad_rows([report.counts for report in scan.reports], options)
    nodes = whole_sample(engine, [report.nodes for report in scan.reports], scan.sent("nodes"))
    pairs = whole_sample(engine, [report.edges for report in scan.reports], scan.sent("edges"))
    rows = sum(report.counts.read for report in scan.reports)
    return Size(rows, estimate_distinct(nodes), estimate_distinct(pairs))


@outputs(sent=("nodes", "edges"))
def _size_rows(
    task: Task, rows: pa.Table, kind: pa.DataType, sides: Sides | None, options: ReadOptions
) -> _Scanned:
    ids, chunk, counts = read_chunk(rows, kind, sides, options)
    keys = node_hashes(ids)
    nodes = Sample(np.sort(keys)[:SAMPLE_EDGES].copy())
    edges = Sample(sample_edges(ids, keys, chunk.tails, chunk.heads).hashes)
    return _Scanned(counts, to_report(task, "nodes", nodes), to_report(task, "edges", edges))
