"""A graph's size from one pass that keeps nothing, for `--dry-run`."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.hashing import mix
from local_kernels.core.jit import jit
from ncluster.blocks.ids import id_hashes, index_ids
from ncluster.blocks.keys import distinct
from ncluster.blocks.rows import BadRows, EdgesAndNodes, clean_rows, graph_id_kind, refuse_bad_rows
from ncluster.blocks.sample import SAMPLE_EDGES, estimate_distinct, sample_edges
from ncluster.engine.base import Engine, Task, outputs
from ncluster.io.table import Edges
from ncluster.options import ReadOptions


class Size(NamedTuple):
    """Nodes and edges are exact below SAMPLE_EDGES, and within about 1% above."""

    rows: int
    nodes: int
    edges: int


class _Scanned(NamedTuple):
    rows: int
    bad: dict[str, BadRows]
    nodes: np.ndarray  # the smallest hashes
    edges: np.ndarray


def scan_ids(engine: Engine, edges: Edges, options: ReadOptions) -> Size:
    kind = graph_id_kind(edges)
    reports = engine.scan(_size_rows, EdgesAndNodes(edges), kind=kind, options=options).reports
    if not options.skip_bad_rows:
        refuse_bad_rows([report.bad for report in reports])
    none = np.empty(0, np.int64)
    nodes = estimate_distinct(distinct(none, *(report.nodes for report in reports))[0])
    edges_found = estimate_distinct(distinct(none, *(report.edges for report in reports))[0])
    return Size(sum(report.rows for report in reports), nodes, edges_found)


@outputs()
def _size_rows(task: Task, rows: pa.Table, kind: pa.DataType, options: ReadOptions) -> _Scanned:
    clean = clean_rows(rows, kind, options)
    ids, codes = index_ids(clean.tails.chunks + clean.heads.chunks, kind)
    ends = codes.reshape(2, -1)
    if len(clean.strengths):
        ends = ends.compress(clean.strengths != 0, axis=1)
    nodes = np.sort(_mixed(id_hashes(ids)))[:SAMPLE_EDGES].copy()
    return _Scanned(len(rows) - clean.listed, clean.bad, nodes, sample_edges(ids, *ends).hashes)


@jit
def _mixed(values: np.ndarray) -> np.ndarray:
    for at in range(len(values)):
        values[at] = mix(values[at], 0)
    return values
