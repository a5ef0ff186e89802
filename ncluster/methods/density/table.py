"""The similarity table: writing it, and reading it back for the graph that it came from.

Rows are the edges in order of (src, dst), with src < dst. Reading checks every row against the
graph's edges, and the weights against a digest in the folder's record. Three rounds.
"""

import json
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.csr import arc_rows
from local_kernels.core.errors import InputError
from local_kernels.core.hashing import mix
from local_kernels.core.jit import jit
from ncluster.arrays import to_arrow
from ncluster.blocks.found import Computed
from ncluster.blocks.graph import Block, Graph
from ncluster.blocks.ids import id_hashes, split_ids, take_ids
from ncluster.engine.base import Shards, Task, outputs
from ncluster.io.columnar import ColumnarTable
from ncluster.io.id_types import as_ids
from ncluster.io.table import Selection, Table
from ncluster.methods.density.arcs import send_to_twins, upper_arcs
from ncluster.methods.density.similarity import Similarity, by_arc, measure_similarity
from ncluster.storage.result_folder import TABLE_RUN

_COLUMNS = ("src", "dst", "similarity")
_BY_EDGE = [("src", "ascending"), ("dst", "ascending")]
_DIGESTS = 2**62
_WAY_OUT = "write it again with `ncluster compute similarity` from this input, or leave it out"


class _Named(NamedTuple):
    ids: Shards  # an inbox of Arrow arrays: end to end, by slot
    digest: str


def similarity_table(graph: Graph, *, measure: str, seed: int) -> Computed:
    assert graph.names
    named, kind = _share_ids(graph), graph.names.kind
    schema = pa.schema(zip(_COLUMNS, (kind, kind, pa.float64()), strict=True))
    args = {"block": graph.blocks, "ids": named.ids, **measure_similarity(graph, measure)._asdict()}
    return Computed(_table_rows, graph.block_count, schema, args, {}, {"digest": named.digest})


def similarity_of(graph: Graph, measure: str, stored: Table | None) -> Similarity:
    with graph.engine.progress.stage("similarity"):
        if stored is None:
            return measure_similarity(graph, measure)
        return _read(graph, measure, stored)


def _share_ids(graph: Graph) -> _Named:
    assert graph.names
    step = graph.step(_send_ids, block=graph.blocks, ids=graph.names.ids)
    return _Named(step.sent("ids"), f"{sum(step.reports) % _DIGESTS:016x}")


@outputs(sent="ids")
def _send_ids(task: Task, block: Block, ids: pa.Array) -> int:
    starts, rows = block.border
    task.keep("ids", ids)
    for owner in np.flatnonzero(np.diff(starts)):
        task.send("ids", owner, take_ids(ids, rows[starts[owner] : starts[owner + 1]]))
    return _digest(block.indptr, block.full_weights.view(np.int64), id_hashes(ids))


@jit
def _digest(indptr: np.ndarray, weight_bits: np.ndarray, hashes: np.ndarray) -> int:
    """A sum over the nodes with edges, so that blocks and isolated nodes do not matter."""
    total = 0
    for row in range(len(hashes)):
        for arc in range(indptr[row], indptr[row + 1]):
            term = mix(weight_bits[arc] ^ mix(hashes[row], arc - indptr[row]), 0) >> 1
            total = (total + term) & (_DIGESTS - 1)
    return total


def _edge_ids(block: Block, ids: dict[int, pa.Array], upper: np.ndarray) -> list[pa.Array]:
    known = pa.concat_arrays(list(ids.values()))
    tails = arc_rows(block.indptr)[upper] + block.first_slot
    return [take_ids(known, tails), take_ids(known, block.slots[upper])]


def _table_rows(task: Task, block: Block, ids: dict[int, pa.Array], **similarity: Any) -> pa.Table:
    upper = np.flatnonzero(upper_arcs(block))
    values = to_arrow(by_arc(block, similarity)[upper])
    return pa.Table.from_arrays([*_edge_ids(block, ids, upper), values], names=_COLUMNS)


def _read(graph: Graph, measure: str, stored: Table) -> Similarity:
    assert graph.names
    edges, stored_measure, digest = _record(stored)
    if edges != graph.edges:
        raise _foreign(f"it has {edges:,} edges, and this graph {graph.edges:,}")
    if stored_measure != measure:
        raise InputError(
            f"the similarity table holds {stored_measure} values, not {measure}: "
            f"pass -p measure={stored_measure}, or {_WAY_OUT}"
        )
    named = _share_ids(graph)
    if digest != named.digest:
        raise _foreign("its edges, weights or ids differ")
    rows = Selection(stored, {name: name for name in _COLUMNS})
    scan = graph.engine.scan(
        _route_rows, rows, kind=graph.names.kind, splitters=graph.names.splitters
    )
    step = graph.step(_place_rows, block=graph.blocks, ids=named.ids, rows=scan.sent("rows"))
    return Similarity(step.kept("values"), step.sent("twins"), None, measure)


def _record(stored: Table) -> tuple[int, str, str]:
    """The edges, measure and digest that `compute` noted beside the table's files."""
    files = [file.location for file, _ in stored.files] if isinstance(stored, ColumnarTable) else []
    folders = {file.parent.uri: file.parent for file in files}
    try:
        (folder,) = folders.values()
        record = json.loads((folder / TABLE_RUN).read())
        if set(_COLUMNS) <= set(stored.schema.names):
            return int(record["edges"]), record["params"]["measure"], record["details"]["digest"]
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise InputError(
        "similarity must be a folder as `ncluster compute similarity` wrote it, with the columns "
        f"src, dst and similarity and the file {TABLE_RUN}, which tells what graph it belongs to"
    )


def _foreign(cause: str) -> InputError:
    return InputError(
        f"the similarity table is from another graph or other weights: {cause}; {_WAY_OUT}"
    )


@outputs(sent="rows")
def _route_rows(task: Task, rows: pa.Table, kind: pa.DataType, splitters: list[Any]) -> None:
    import pyarrow.compute as pc

    values = rows["similarity"]
    if values.type != pa.float64() or any(column.null_count for column in rows.columns):
        raise _foreign("it has nulls, or values that are not doubles")
    if not pc.all(pc.equal(values, pc.abs(values))).as_py() or pc.max(values).as_py() > 1:
        raise _foreign("it has values outside 0 to 1")
    ends = [as_ids(rows[name], kind) for name in _COLUMNS[:2]]
    rows = pa.Table.from_arrays([*ends, values], names=_COLUMNS)
    if pc.any(pc.less(rows["src"][1:], rows["src"][:-1])).as_py():
        rows = rows.sort_by(_BY_EDGE)
    arrays = [column.combine_chunks() for column in rows.columns]
    for block, part in split_ids(arrays[0], splitters):
        task.send("rows", block, [array[part] for array in arrays])


@outputs(kept="values", sent="twins")
def _place_rows(task: Task, block: Block, ids: dict[int, pa.Array], rows: dict[int, Any]) -> None:
    upper, values = np.flatnonzero(upper_arcs(block)), np.zeros(len(block.slots))
    if sum(len(part[0]) for part in rows.values()) != len(upper):
        raise _foreign("its rows are not this graph's edges")
    if rows:
        parts = sorted(rows.values(), key=lambda part: (part[0][0].as_py(), part[1][0].as_py()))
        table = pa.concat_tables(pa.Table.from_arrays(part, names=_COLUMNS) for part in parts)
        edges = pa.Table.from_arrays(_edge_ids(block, ids, upper), names=_COLUMNS[:2])
        if not table.select([0, 1]).equals(edges):
            table = table.sort_by(_BY_EDGE)
            if not table.select([0, 1]).equals(edges):
                raise _foreign("its rows are not this graph's edges")
        values[upper] = np.from_dlpack(table["similarity"].combine_chunks())
    task.keep("values", values)
    send_to_twins(task, "twins", block, values)
