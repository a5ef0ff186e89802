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
from ncluster.io.derived import numbered, two_modes
from ncluster.io.table import ArrowTable, Edges, FrameTable, in_memory, select_exactly
from ncluster.options import ReadOptions

_ARROW_FAULTS = (pa.ArrowException, OverflowError, TypeError, UnicodeError)


class PandasColumns:
    """A pandas table. Only the columns that are used are converted, so others may hold anything.

    A named index counts as columns, and a Series is values by its index.
    """

    def __init__(self, data: Any) -> None:
        if data.ndim == 1:
            data = data.rename_axis("node").rename("value") if data.index.nlevels == 1 else data
            data = data.reset_index()
        elif any(name is not None and name not in data.columns for name in data.index.names):
            data = data.reset_index(allow_duplicates=True)
        self.series = [(str(name), values) for name, values in data.items()]
        self.names = [name for name, _ in self.series]

    def table(self, names: Collection[str], ids: Collection[str], notes: list[str]) -> ArrowTable:
        """The columns in `ids` hold node ids, which end up of one kind."""
        series, arrays = dict(self.series), {}
        for name in names:
            try:
                arrays[name] = pa.array(series[name], from_pandas=True)
            except _ARROW_FAULTS as error:
                if name not in ids:
                    raise InputError(
                        f"column {name!r} holds values of several types; convert it ({error})"
                    ) from None
        if any(name not in arrays or pa.types.is_nested(arrays[name].type) for name in ids):
            cells = [series[name].astype(object) for name in ids]
            cells = [column.where(column.notna(), None).tolist() for column in cells]
            ends, rows = _as_ids([cell for end in cells for cell in end], notes), len(cells[0])
            arrays |= {name: ends.slice(at * rows, rows) for at, name in enumerate(ids)}
        elif len({holds_text(arrays[name].type) for name in ids}) > 1:
            # read_csv types each column by itself, so one end may be integers and the other text.
            notes.append("one end's ids are text, so the other's are read as text too")
            arrays |= {name: _restored(arrays[name], name, []).cast(pa.string()) for name in ids}
        arrays |= {name: _restored(arrays[name], name, notes) for name in ids}
        return ArrowTable(pa.table({name: arrays[name] for name in names}))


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
    if len(values):
        notes.append(f"column {name!r} holds whole floats, read as integer ids")
    return column.cast(pa.int64())


def _as_ids(nodes: list[Any], notes: list[str]) -> pa.Array:
    """Any Python objects as ids: integers or strings if all are, else their text."""
    if any(isinstance(node, list | dict | set | np.ndarray) for node in nodes):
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
    edges = Edges(in_memory(**rows), numbered(0, matrix.shape[0]))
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
    edges = Edges(in_memory(**rows), in_memory(node=ids), None, notes, warnings)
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
