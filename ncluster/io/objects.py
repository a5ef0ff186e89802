"""Tables that are already in Python, and Python's objects as ids."""

import numbers
from collections.abc import Collection, Mapping, Set
from typing import Any

import numpy as np
import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.arrays import as_text, holds_text, unpacked
from ncluster.io.columns import DEFAULT_INDEX, INDEX, OWN_INDEX, is_index
from ncluster.io.id_types import as_ids
from ncluster.io.table import ArrowTable

ARROW_FAULTS = (pa.ArrowException, OverflowError, TypeError, UnicodeError)
_GROUPS = (Set, list, tuple, np.ndarray)
# By what pandas infers. Any other column is taken for text.
_KINDS = dict.fromkeys(("floating", "mixed-integer-float", "decimal"), pa.float64())
_KINDS |= dict.fromkeys(("date", "datetime", "datetime64", "time", "timedelta64"), pa.date32())
_KINDS |= {"integer": pa.int64(), "boolean": pa.bool_()}


class PandasColumns:
    """A pandas table. Only the columns that are used are converted, so others may hold anything.

    A named index counts as columns, and a Series is values by its index. `schema` is approximate.
    """

    fingerprint = None

    def __init__(self, data: Any) -> None:
        from pandas import RangeIndex
        from pandas.api.types import infer_dtype

        self._labels = None  # an index without a name, which only a matrix has a use for
        if data.ndim == 1:
            data = data.rename_axis("node").rename("value") if data.index.nlevels == 1 else data
            data = data.reset_index()
        elif any(name is not None and name not in data.columns for name in data.index.names):
            data = data.reset_index(allow_duplicates=True)
        elif data.index.nlevels == 1 and not data.index.equals(RangeIndex(len(data))):
            self._labels = data.index
        self._data = data
        self._series = {str(name): values for name, values in data.items()}
        self.names, self.rows = [str(name) for name in data.columns], len(data)
        kinds = (_KINDS.get(infer_dtype(cells), pa.string()) for _, cells in data.head(99).items())
        self.schema = pa.schema(zip(self.names, kinds, strict=True))

    def with_index(self) -> "PandasColumns":
        """With the index as a last column, as it may name the nodes."""
        data = self._data
        if data.index.nlevels > 1 or any(map(is_index, self.names)):
            return self
        name = DEFAULT_INDEX if self._labels is None else OWN_INDEX
        return PandasColumns(data.reset_index(drop=True).assign(**{name: data.index}))

    def head(self, columns: list[str], rows: int) -> pa.Table:
        """Some first rows, and their labels."""
        series = {name: self._series[name].iloc[:rows] for name in columns}
        labelled = INDEX in series or any(map(holds_text, self.schema.types[:1]))
        if self._labels is not None and not labelled:
            series[INDEX] = self._labels[:rows].to_series()
        arrays = {name: _as_array(values) for name, values in series.items()}
        for name, array in arrays.items():
            if array is None or pa.types.is_nested(array.type):
                arrays[name] = pa.array(list(map(str, series[name])), pa.string())
        return pa.table(arrays)

    def table(self, names: Collection[str], ids: Collection[str], notes: list[str]) -> ArrowTable:
        """The columns in `ids` hold node ids, which end up of one kind."""
        arrays = {name: _as_array(self._series[name]) for name in names}
        if mixed := [name for name in names if arrays[name] is None and name not in ids]:
            raise InputError(f"column {mixed[0]!r} holds values of several types; convert it")
        if any(arrays[name] is None or pa.types.is_nested(arrays[name].type) for name in ids):
            cells = [self._series[name].astype(object) for name in ids]
            cells = [column.where(column.notna(), None).tolist() for column in cells]
            ends, rows = python_ids([cell for end in cells for cell in end], notes), self.rows
            arrays |= {name: ends.slice(at * rows, rows) for at, name in enumerate(ids)}
        for name in ids:
            # pandas makes floats of integers if one is missing, or shares an array with weights.
            if pa.types.is_floating(arrays[name].type):
                arrays[name] = as_ids(pa.chunked_array([arrays[name]]), pa.int64())
                notes.append(f"column {name!r} holds whole floats, read as integer ids")
        if len({holds_text(arrays[name].type) for name in ids}) > 1:
            # read_csv types each column by itself, so one end may be integers and the other text.
            notes.append("one end's ids are text, so the other's are read as text too")
            arrays |= {name: as_text(arrays[name]) for name in ids}
        return ArrowTable(pa.table(arrays))


def _as_array(series: Any) -> Any:
    """None if it holds values of several types."""
    try:
        array = unpacked(pa.array(series, from_pandas=True))
    except ARROW_FAULTS:
        return None
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def python_ids(nodes: list[Any], notes: list[str]) -> pa.Array:
    """Any Python objects as ids: integers, strings or bytes if all are, else their text."""
    try:
        distinct = [node for node in dict.fromkeys(nodes) if node is not None]
    except TypeError:
        raise InputError(
            "node ids must be integers or strings, not lists or other containers"
        ) from None
    if all(isinstance(node, numbers.Integral) for node in distinct):
        low, high = int(min(distinct, default=0)), int(max(distinct, default=0))
        for kind in (np.int64, np.uint64):
            if np.iinfo(kind).min <= low and high <= np.iinfo(kind).max:
                whole = [None if node is None else int(node) for node in nodes]
                return pa.array(whole, pa.from_numpy_dtype(kind))
    if all(isinstance(node, bytes) for node in distinct):
        return pa.array(nodes, pa.binary())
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


def python_labels(given: Any) -> Any:
    """A dict by node, a list of groups or a label for each node, as a pandas table."""
    import pandas as pd

    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif len(given) and isinstance(given[0], _GROUPS):
        lists = all(isinstance(group, _GROUPS) for group in given)
        if not lists or all(not isinstance(group, Set) and len(group) == 2 for group in given):
            raise InputError(
                "a list must hold a label for each node, or a set of nodes for each group; for "
                "pairs of a node and its label, pass a dict or a table"
            )
        pairs = [(node, number) for number, group in enumerate(given) for node in group]
    else:
        return pd.DataFrame({"community": list(given)})
    return pd.DataFrame(pairs, columns=["node", "community"], dtype=object)
