"""What sets communities apart: the values of the nodes' own columns that they over-represent.

A scan brings the columns to the blocks, and those count each value in each held community. A
value's owner adds its counts up and reports only each community's best few, so counts are exact.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ncluster.arrays import as_text, holds_numbers, holds_text, value_type
from ncluster.blocks.graph import Graph
from ncluster.blocks.ids import id_hashes, index_ids, split_ids, take_ids
from ncluster.blocks.keys import distinct, send_grouped, sum_by
from ncluster.engine.base import Shards, Task, outputs
from ncluster.io.id_types import as_ids, id_kind, matching_ids
from ncluster.io.open import carried, open_table
from ncluster.io.sources import find_location, names_files
from ncluster.io.table import Edges, Selection, Table
from ncluster.options import ReadOptions
from ncluster.redaction import without_secrets
from ncluster.report.best import best_few
from ncluster.report.measures import HELD, ranks_in
from ncluster.report.text import clip
from ncluster.scoring.sizes import owner_count
from ncluster.storage.result_rows import name_column

COLUMNS, TRAITS = 12, 6
# In nats: chance alone gives a community this much of a value less than once in a hundred.
_LEAST_EVIDENCE = 4.6
_VALUE_LENGTH = 48
_PLAIN = (holds_text, holds_numbers, pa.types.is_decimal, pa.types.is_boolean, pa.types.is_date)


class NodeTable(NamedTuple):
    table: Table | None
    node: str = "node"  # its column of ids
    place: str | None = None  # if the result lacks its columns


class Described(NamedTuple):
    """The nodes' own columns, in the blocks."""

    texts: Shards  # by row: a list of Arrow arrays of text, one for each of `columns`
    columns: list[str]
    name: str | None  # the one that people know the nodes by


class Trait(NamedTuple):
    evidence: float
    column: str
    value: str
    inside: int  # the members with the value
    total: int  # all nodes with it


def node_table(edges: Edges, read: ReadOptions, spark: Any) -> NodeTable:
    """The table of `--nodes` or, if that has only ids, of the input's own nodes."""
    if edges.node_table is None:
        return NodeTable(edges.attributes)
    node = edges.node_table.columns["node"]
    table = open_table(read.nodes, spark, carried(replace(read, node_column=node)))
    if len(table.names) == 1:
        return NodeTable(edges.attributes)
    found = find_location(read.nodes, spark) if names_files(read.nodes, None) else None
    place = f"{found}/*.parquet" if found and found.is_folder() else str(found or read.nodes)
    return NodeTable(table, node, without_secrets(place))


def usable_columns(schema: pa.Schema, left_out: Any) -> tuple[list[str], str | None]:
    """The first few of plain values, and which of those holds names."""
    names = [one.name for one in schema if any(test(value_type(one.type)) for test in _PLAIN)]
    names = [name for name in names if name not in left_out]
    name = name_column(names)
    return [*filter(None, [name]), *[one for one in names if one != name][:COLUMNS]], name


def describe_nodes(graph: Graph, nodes: NodeTable) -> Described | None:
    """Of a node that the table lists twice, one row counts."""
    assert graph.names
    table, node, _ = nodes
    if table is None:
        return None
    names, name = usable_columns(table.schema, [node])
    if not names:
        return None
    rows = Selection(table, {"node": node} | {f"c{at}": one for at, one in enumerate(names)})
    own = id_kind(table.schema.field(node).type, "the node column")
    kind, splitters = graph.names.kind, graph.names.splitters
    routed = graph.engine.scan(_route_columns, rows, own=own, kind=kind, splitters=splitters)
    placed = graph.step(
        _place_columns, ids=graph.names.ids, sent=routed.sent("rows"), count=len(names)
    )
    return Described(placed.kept("texts"), names, name)


@outputs(sent="rows")
def _route_columns(
    task: Task, rows: pa.Table, own: pa.DataType, kind: pa.DataType, splitters: list[Any]
) -> None:
    nodes = matching_ids(as_ids(rows["node"], own), own, kind)
    known = pa.table([nodes, *map(as_text, rows.columns[1:])], rows.column_names)
    known = known.filter(nodes.is_valid()).sort_by("node")
    arrays = [column.combine_chunks() for column in known.columns]
    for block, part in split_ids(arrays[0], splitters):
        task.send("rows", block, tuple(array[part] for array in arrays))


@outputs(kept="texts")
def _place_columns(task: Task, ids: pa.Array, sent: dict[int, Any], count: int) -> None:
    import pyarrow.compute as pc

    nodes, *texts = (
        pa.chunked_array([rows[at] for rows in sent.values()], kind).combine_chunks()
        for at, kind in enumerate([ids.type, *[pa.large_string()] * count])
    )
    rows = pc.index_in(ids, nodes)
    task.keep("texts", [column.take(rows) for column in texts])


def find_traits(
    graph: Graph, described: Described, numbers: Shards, held: list[np.ndarray], sizes: np.ndarray
) -> dict[int, list[Trait]]:
    """By key, best first. `numbers` has each row's community at each level."""
    places = {at: name for at, name in enumerate(described.columns) if name != described.name}
    if not places:
        return {}
    owners = owner_count(graph)
    counted = graph.step(
        _count_values,
        texts=described.texts,
        numbers=numbers,
        held=held,
        places=list(places),
        owners=owners,
    )
    weighed = graph.engine.step(
        _weigh_values,
        owners,
        counts={clip(name): counted.sent(f"counts:{at}") for at, name in places.items()},
        sizes=sizes,
        nodes=graph.nodes,
    )
    traits: dict[int, list[Trait]] = {}
    for key, trait in sorted((pair for part in weighed.reports for pair in part), reverse=True):
        traits.setdefault(key, []).append(trait)
    return {key: found[:TRAITS] for key, found in traits.items()}


@outputs(sent="counts")
def _count_values(
    task: Task,
    texts: list[pa.Array],
    numbers: np.ndarray,
    held: list[np.ndarray],
    places: list[int],
    owners: int,
) -> None:
    """Sends (value, key, count). The key -1 counts every node."""
    import pyarrow.compute as pc

    ranks = [*map(ranks_in, held, numbers.T)]
    for at in places:
        known = pc.not_equal(texts[at], "").fill_null(False)
        values, codes = index_ids([texts[at].filter(known)], pa.string())
        rows, codes = np.flatnonzero(known.to_numpy(zero_copy_only=False)), codes.astype(np.int64)
        parts = [codes << 16]
        for depth, rank in enumerate(ranks):
            parts.append((codes << 16 | 1 + depth * HELD + rank[rows])[rank[rows] >= 0])
        pairs, entries = distinct(*parts)
        sent = take_ids(values, pairs >> 16), (pairs & 0xFFFF) - 1, np.bincount(entries)
        send_grouped(task, f"counts:{at}", (id_hashes(values) % owners)[pairs >> 16], *sent)


def _weigh_values(
    task: Task, counts: dict[str, dict[int, Any]], sizes: np.ndarray, nodes: int
) -> list[tuple[int, Trait]]:
    found = []
    for column, inbox in counts.items():
        if not inbox:
            continue
        texts, keys, parts = zip(*inbox.values(), strict=True)
        values, codes = index_ids(texts, pa.string())
        pairs, entries = distinct(codes.astype(np.int64) << 16 | np.concatenate(keys) + 1)
        sums = sum_by(entries, np.concatenate(parts), len(pairs))
        codes, keys = pairs >> 16, (pairs & 0xFFFF) - 1
        totals = sums[keys < 0][codes]
        likely = np.flatnonzero((keys >= 0) & (sums > 1) & (sums * nodes > totals * sizes[keys]))
        evidence = _evidence(sums[likely], sizes[keys[likely]], totals[likely] / nodes)
        for best in best_few(keys[likely], evidence, TRAITS):
            if evidence[best] >= _LEAST_EVIDENCE:
                at = likely[best]
                value = clip(values[codes[at]].as_py(), _VALUE_LENGTH)
                trait = Trait(float(evidence[best]), column, value, int(sums[at]), int(totals[at]))
                found.append((int(keys[at]), trait))
    return found


def _evidence(counts: np.ndarray, sizes: np.ndarray, overall: np.ndarray) -> np.ndarray:
    """The log-likelihood ratio of a community's own share of a value against the graph's."""
    rest = sizes - counts
    others = rest * np.log(np.maximum(rest, 1) / (sizes * (1 - overall)))
    return np.asarray(counts * np.log(counts / (sizes * overall)) + others)
