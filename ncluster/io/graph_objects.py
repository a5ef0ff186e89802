"""Graphs that are already in Python: networkx, igraph, and arrays or lists of pairs or triples."""

import numbers
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.catalogue.entry import unknown
from local_kernels.core.errors import InputError
from ncluster.arrays import as_text
from ncluster.io.edge_table import table_edges
from ncluster.io.hints import hint_weight
from ncluster.io.id_types import as_ids
from ncluster.io.matrix import Grid, dense_edges, is_adjacency, refuse_incidence, sparse_edges
from ncluster.io.objects import ARROW_FAULTS, python_ids
from ncluster.io.samples import sample_values
from ncluster.io.sources import is_from, is_sparse_matrix
from ncluster.io.table import ArrowTable, Edges, in_memory
from ncluster.options import ReadOptions

_VIEWS = ("OutEdgeView", "OutEdgeDataView")  # networkx's G.edges and G.edges(data=...)


class _Graph(NamedTuple):
    nodes: list[Any]
    ends: Sequence[tuple[int, int]]  # places among the nodes
    node_values: dict[Any, list[Any]] | None  # by attribute; None if only edges are listed
    edge_values: list[dict[Any, Any]]  # by edge
    undirected: bool = False


def object_edges(given: Any, options: ReadOptions) -> Edges | None:
    """None if it is no such object."""
    if is_sparse_matrix(given):
        return sparse_edges(given, options)
    if isinstance(given, np.ndarray):
        return _from_array(np.asarray(given), options)
    if is_from(given, "networkx", "Graph"):
        graph = _networkx(given)
    elif is_from(given, "igraph", "Graph"):
        graph = _igraph(given)
    elif _lists_edges(given):
        rows = list(given)
        if _is_square(rows) and (edges := _as_matrix(np.array(rows, np.float64), options)):
            return edges
        graph = _pairs(_without_keys(given, rows))
    else:
        return None
    if options.src or options.dst or options.format == "matrix":
        raise InputError(
            f"a {type(given).__name__} of edges has no columns to name, and is no matrix"
        )
    return _edges(graph, options)


def _lists_edges(given: Any) -> bool:
    return isinstance(given, list | tuple | set | frozenset) or is_from(given, "networkx", *_VIEWS)


def _without_keys(given: Any, rows: list[Any]) -> list[Any]:
    """A multigraph's edges have a third item that tells parallel ones apart, and is no weight."""
    if is_from(given, "networkx", "OutMultiEdgeView") or getattr(given, "keys", None) is True:
        return [(tail, head, *data) for tail, head, _, *data in rows]
    seen: Counter[Any] = Counter()
    for row in rows:  # in a plain list, they count from 0 for each pair
        keyed = isinstance(row, tuple) and len(row) > 2 and type(row[2]) is int
        if not keyed or row[2] != seen[repr(row[:2])]:
            return rows
        seen[repr(row[:2])] += 1
    return [(tail, head, *data) for tail, head, _, *data in rows]


def _is_square(rows: list[Any]) -> bool:
    """Whether they are lists of numbers that could be a matrix. Tuples are always edges."""
    shaped = bool(rows) and all(isinstance(row, list) and len(row) == len(rows) for row in rows)
    return shaped and all(isinstance(cell, numbers.Real) for row in rows for cell in row)


def own_nodes(given: Any) -> list[Any]:
    """The node objects of a networkx graph, or of a list of edges."""
    if is_from(given, "networkx", "Graph"):
        return list(given)
    if _lists_edges(given) and not _is_square(rows := list(given)):
        return list(dict.fromkeys(node for tail, head, *_ in rows for node in (tail, head)))
    return []


def objects_by_id(nodes: list[Any], two_sided: bool) -> dict[Any, Any]:
    """Each of a graph's node objects, by the id that it has in a result."""
    nodes = [node for node in nodes if node is not None and node == node]
    ids = python_ids(nodes, [])
    if not two_sided:
        return dict(zip(ids.to_pylist(), nodes, strict=True))
    texts = zip(as_text(ids).to_pylist(), nodes, strict=True)
    return {f"{side}:{text}": node for text, node in texts for side in ("src", "dst")}


def _networkx(graph: Any) -> _Graph:
    places = {node: at for at, node in enumerate(graph)}
    listed, data = list(graph.edges(data=True)), [values for _, values in graph.nodes(data=True)]
    keys = dict.fromkeys(key for values in data for key in values)
    return _Graph(
        list(graph),
        [(places[tail], places[head]) for tail, head, _ in listed],
        {key: [values.get(key) for values in data] for key in keys},
        [values for _, _, values in listed],
        not graph.is_directed(),
    )


def _igraph(graph: Any) -> _Graph:
    """Vertices are known by `name` if each has its own, as in igraph itself; else by index."""
    values = {key: graph.vs[key] for key in graph.vs.attributes()}
    nodes = list(range(graph.vcount()))
    if "name" in values and len(set(map(str, filter(_is_set, values["name"])))) == len(nodes):
        nodes = values.pop("name")
    columns = {key: graph.es[key] for key in graph.es.attributes()}
    rows = zip(*columns.values(), strict=True)
    edge_values = [{k: v for k, v in zip(columns, row, strict=True) if _is_set(v)} for row in rows]
    return _Graph(nodes, graph.get_edgelist(), values, edge_values, not graph.is_directed())


def _is_set(value: Any) -> bool:
    return value is not None


def _pairs(rows: list[Any]) -> _Graph:
    """A third item is the weight, or a dict of attributes."""
    places: dict[Any, int] = {}
    ends, values = [], []
    for row in rows:
        try:
            tail, head, *rest = [] if isinstance(row, str | bytes | dict) else list(row)
            (third,) = rest or [{}]
            ends.append(
                (places.setdefault(tail, len(places)), places.setdefault(head, len(places)))
            )
        except (TypeError, ValueError):
            raise InputError(
                f"an edge must be a pair of nodes, perhaps with a weight, not {row!r:.80}. For a "
                "matrix, pass a NumPy array; for records, a pandas table"
            ) from None
        values.append(third if isinstance(third, dict) else {"weight": third})
    nodes = [None if node != node else node for node in places]  # NaN is a missing end
    return _Graph(nodes, ends, None, values)


def _edges(graph: _Graph, options: ReadOptions) -> Edges:
    notes: list[str] = []
    warnings: list[str] = []
    ids, ends = python_ids(graph.nodes, notes), np.array(graph.ends, np.int64).reshape(-1, 2)
    rows = {"src": ids.take(ends[:, 0]), "dst": ids.take(ends[:, 1])}
    examples = {key: value for values in graph.edge_values for key, value in values.items()}
    if options.weight and options.weight not in examples:
        raise unknown("edge attribute", options.weight, map(str, examples))
    if (weight := options.weight or "weight") in examples and not options.unweighted:
        if lacking := sum(weight not in values for values in graph.edge_values):
            notes.append(f"{lacking:,} edges have no {weight!r}, and count as 1")
        rows["weight"] = _weights([values.get(weight, 1) for values in graph.edge_values], weight)
    elif not options.unweighted:
        numeric = [key for key, value in examples.items() if isinstance(value, numbers.Real)]
        columns = {str(key): [row.get(key) for row in graph.edge_values] for key in numeric}
        hint_weight(list(starmap(sample_values, columns.items())), [], notes, warnings)
    edges = Edges(in_memory(**rows), None, None, notes, warnings, graph.undirected)
    edges.nodes = None if graph.node_values is None else in_memory(node=ids)
    if attributes := _plain_attributes(graph.node_values or {}):
        edges.attributes = ArrowTable(pa.table({"node": ids, **attributes}))
    return edges


def _weights(values: list[Any], name: str) -> pa.Array:
    for value in filter(_is_set, values):
        if isinstance(value, str | bytes | complex) or not hasattr(value, "__float__"):
            raise InputError(f"weights must be numbers, but an edge's {name!r} is {value!r:.60}")
    return pa.array([None if value is None else float(value) for value in values], pa.float64())


def _plain_attributes(values: dict[Any, list[Any]]) -> dict[str, pa.Array]:
    """Those that hold plain values of one type."""
    columns = {}
    for key, cells in values.items():
        try:
            column = pa.array(cells)
        except ARROW_FAULTS:
            continue
        if not pa.types.is_nested(column.type):
            columns["input_node" if key == "node" else str(key)] = column
    return columns


def _as_matrix(array: np.ndarray, options: ReadOptions) -> Edges | None:
    rows, width = array.shape
    sure = options.format == "matrix" or rows == width > 3
    if sure or (rows == width and is_adjacency(Grid(array.astype(np.float64)), False, "the array")):
        return dense_edges(Grid(array.astype(np.float64)), options, "the array")
    if width == 3:
        refuse_incidence(Grid(array[:1000].astype(np.float64)), "the array")
    return None


def _from_array(array: np.ndarray, options: ReadOptions) -> Edges:
    if array.dtype.names and array.ndim == 1:
        records = {name: array[name].tolist() for name in array.dtype.names}
        return table_edges(ArrowTable(pa.table(records)), options)
    if array.ndim != 2 or array.dtype.kind not in "biufOUS":
        raise InputError(f"a graph needs a real matrix, not {array.dtype} of shape {array.shape}")
    chosen, width = bool(options.src or options.dst), array.shape[1]
    numeric = array.dtype.kind in "biuf"
    if numeric and not chosen and (edges := _as_matrix(array, options)):
        return edges
    if width not in (2, 3) and not (chosen and numeric):
        raise InputError(
            f"an array of shape {array.shape} is neither square nor a row for each edge. For an "
            "incidence matrix, pass --format matrix; for a column for each edge, transpose it"
        )
    if not numeric:
        return _edges(_pairs([_with_number(*row) for row in array.tolist()]), options)
    table = pa.table({str(at + 1): array[:, at] for at in range(width)})
    options = replace(options, src=options.src or "1", dst=options.dst or "2", format=None)
    if width == 3 and not (
        options.weight or options.unweighted or "3" in (options.src, options.dst)
    ):
        options = replace(options, weight="3")
    edges = table_edges(ArrowTable(table), options)
    if array.dtype.kind == "f":  # for the sake of the weights
        rows = edges.rows.read()
        ends = {end: as_ids(rows[end], pa.int64()) for end in ("src", "dst")}
        edges.rows = in_memory(**(dict(zip(rows.column_names, rows.columns, strict=True)) | ends))
    return edges


def _with_number(tail: Any, head: Any, *rest: Any) -> tuple[Any, ...]:
    """NumPy makes text of the weights beside text ids."""
    try:
        return tail, head, *(float(w) if isinstance(w, str | bytes) else w for w in rest)
    except ValueError:
        return tail, head, *rest
