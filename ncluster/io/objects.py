"""Graphs and tables that are already in Python: pandas, SciPy, networkx and GraphFrames."""

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa

from local_kernels.catalogue.entry import unknown
from local_kernels.core.errors import InputError
from ncluster.arrays import holds_text
from ncluster.io.columns import unused_numbers
from ncluster.io.derived import Numbered, two_modes
from ncluster.io.table import ArrowTable, Edges, FrameTable, select_exactly, whole
from ncluster.options import ReadOptions

_ARROW_FAULTS = (pa.ArrowException, OverflowError, TypeError, UnicodeError)


def pandas_columns(data: Any) -> list[tuple[str, Any]]:
    """Names and Series. A named index counts as columns, and a Series is values by its index."""
    if data.ndim == 1:
        data = data.rename_axis("node").rename("value") if data.index.nlevels == 1 else data
        data = data.reset_index()
    elif any(name is not None and name not in data.columns for name in data.index.names):
        data = data.reset_index(allow_duplicates=True)
    return [(str(name), values) for name, values in data.items()]


def from_pandas(columns: dict[str, Any], ids: Collection[str], notes: list[str]) -> ArrowTable:
    """The columns in `ids` hold node ids, which end up of one kind."""
    converted = {}
    for name, values in columns.items():
        try:
            converted[name] = pa.array(values, from_pandas=True)
        except _ARROW_FAULTS as error:
            if name not in ids:
                raise InputError(
                    f"column {name!r} holds values of several types; convert it ({error})"
                ) from None
    kinds = {holds_text(converted[name].type) for name in ids if name in converted}
    if len(kinds) > 1 and all(name in converted for name in ids):
        # read_csv types each column by itself, so one end may be integers beside the other's text.
        notes.append("one end's ids are text, so the other's are read as text too")
        converted |= {name: _restored(converted[name], name, []).cast(pa.string()) for name in ids}
    if any(name not in converted or pa.types.is_nested(converted[name].type) for name in ids):
        cells = [columns[name].astype(object) for name in ids]
        cells = [column.where(column.notna(), None).tolist() for column in cells]
        ends = _as_ids([cell for column in cells for cell in column], notes)
        converted |= {
            name: ends.slice(at * len(cells[0]), len(cells[0])) for at, name in enumerate(ids)
        }
    for name in ids:
        converted[name] = _restored(converted[name], name, notes)
    return ArrowTable(pa.table({name: converted[name] for name in columns}))


def _restored(column: Any, name: str, notes: list[str]) -> Any:
    """pandas turns integers into floats when one is missing, or to share an array with weights."""
    if not pa.types.is_floating(column.type):
        return column
    values = column.drop_null().to_numpy()
    exact = 2.0 ** (np.finfo(values.dtype).nmant + 1)
    if np.any(values != np.rint(values)):
        raise InputError(f"node ids must be integers or strings, but column {name!r} has fractions")
    if np.any(np.abs(values) >= exact):
        raise InputError(
            f"column {name!r} holds ids as floats, too large to be exact, so two may have merged. "
            "A missing value makes pandas do that: load the column with dtype='Int64' or str"
        )
    notes += [f"column {name!r} holds whole floats, read as integer ids"] * bool(len(values))
    return column.cast(pa.int64())


def _as_ids(nodes: list[Any], notes: list[str]) -> pa.Array:
    """Any Python objects as ids: integers or strings if all are, else their text."""
    if not all(map(_hashable, nodes)):
        raise InputError("node ids must be integers or strings, not lists or other containers")
    distinct = [node for node in dict.fromkeys(nodes) if node is not None]
    if all(
        isinstance(node, numbers.Integral) and -(2**63) <= int(node) < 2**63 for node in distinct
    ):
        return pa.array([None if node is None else int(node) for node in nodes], pa.int64())
    texts = {node: str(node) for node in distinct}
    if len(set(texts.values())) < len(texts):
        seen: dict[str, Any] = {}
        twin = next(node for node, text in texts.items() if seen.setdefault(text, node) is not node)
        raise InputError(
            f"the ids {seen[texts[twin]]!r} and {twin!r} differ but have the same text; "
            "make all ids integers, or all strings"
        )
    if not all(isinstance(node, str) for node in distinct):
        notes.append(
            "the ids are neither all integers nor all strings, so each is kept as its text"
        )
    try:
        return pa.array([texts.get(node) for node in nodes], pa.string())
    except UnicodeError as error:
        raise InputError(f"a node id is not valid Unicode ({error})") from None


def _hashable(value: Any) -> bool:
    return not isinstance(value, list | dict | set | np.ndarray)


def from_matrix(matrix: Any, options: ReadOptions) -> Edges:
    """Nodes are row numbers. An entry of a boolean matrix is an unweighted edge."""
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise InputError(f"a graph needs a real matrix, not {matrix.dtype} of shape {matrix.shape}")
    entries = matrix.tocoo(copy=True)
    if matrix.format == "coo" or not getattr(matrix, "has_canonical_format", True):
        entries.sum_duplicates()
    entries.eliminate_zeros()
    rows = {"src": entries.row.astype(np.int64), "dst": entries.col.astype(np.int64)}
    if not options.unweighted and np.any(entries.data != 1):
        rows["weight"] = entries.data.astype(np.float64)
    edges = Edges(whole(ArrowTable(pa.table(rows))), whole(Numbered(0, matrix.shape[0])))
    return edges if matrix.shape[0] == matrix.shape[1] else two_modes(edges, matrix.shape, first=0)


def from_networkx(graph: Any, options: ReadOptions) -> Edges:
    notes: list[str] = []
    warnings: list[str] = []
    ids = _as_ids(list(graph), notes)
    places = {node: at for at, node in enumerate(graph)}
    listed = list(graph.edges(data=True))
    rows = {
        name: ids.take(np.array([places[edge[end]] for edge in listed], np.int64))
        for end, name in enumerate(("src", "dst"))
    }
    examples = {key: value for edge in listed for key, value in edge[2].items()}
    if options.weight and options.weight not in examples:
        raise unknown("edge attribute", options.weight, map(str, examples))
    if (weight := options.weight or "weight") in examples and not options.unweighted:
        if lacking := sum(weight not in edge[2] for edge in listed):
            notes.append(f"{lacking:,} edges have no {weight!r}, and count as 1")
        rows["weight"] = _weights([edge[2].get(weight, 1) for edge in listed], weight)
    elif not options.unweighted:
        numeric = [str(key) for key, value in examples.items() if isinstance(value, numbers.Real)]
        unused_numbers(numeric, notes, warnings)
    nodes = ArrowTable(pa.table({"node": ids}))
    edges = Edges(whole(ArrowTable(pa.table(rows))), whole(nodes), None, notes, warnings)
    if columns := _node_attributes(graph):
        edges.attributes = ArrowTable(pa.table({"node": ids, **columns}))
    return edges


def _weights(values: list[Any], name: str) -> pa.Array:
    for value in values:
        if value is not None and (
            isinstance(value, str | bytes) or not hasattr(value, "__float__")
        ):
            raise InputError(f"weights must be numbers, but an edge's {name!r} is {value!r:.60}")
    return pa.array([None if value is None else float(value) for value in values], pa.float64())


def _node_attributes(graph: Any) -> dict[str, pa.Array]:
    """Those that hold plain values of one type."""
    data = [values for _, values in graph.nodes(data=True)]
    columns = {}
    for key in dict.fromkeys(key for values in data for key in values):
        try:
            column = pa.array([values.get(key) for values in data])
        except _ARROW_FAULTS:
            continue
        if not pa.types.is_nested(column.type):
            columns["input_node" if key == "node" else str(key)] = column
    return columns


def graphframe_vertices(graph: Any) -> FrameTable:
    """With `id` as `node`."""
    names = graph.vertices.columns
    others = [name for name in names if name != "id"]
    renamed = ["input_node" if name.lower() == "node" else name for name in others]
    return FrameTable(select_exactly(graph.vertices, ["id", *others]).toDF("node", *renamed))
