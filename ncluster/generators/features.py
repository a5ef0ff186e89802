"""Which columns of a table of features name the nodes, hold the classes, or are features."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from local_kernels.core.errors import InputError
from ncluster.arrays import decoded, holds_numbers, holds_text
from ncluster.io.choice import Question, Reading, choose, described, flagged
from ncluster.io.columns import is_id_name, listed
from ncluster.io.samples import FEW, Sampled, sample_table
from ncluster.io.table import ArrowTable

# The names of ids, and those that pandas and R give to an index that they save.
_ID_NAME = re.compile(r"(?i:id|node|index|unnamed: 0|__index_level_0__|.*[_ .-]id|)|.*[a-z]I[dD]")


class Features(NamedTuple):
    nodes: pa.Array | pa.ChunkedArray
    points: np.ndarray  # node by feature
    labels: pa.ChunkedArray | None


def split_features(
    table: pa.Table, node: str | None, label: str | None, say: Callable[[str], None]
) -> Features:
    """`node` and `label` are flags. Without a column of ids, the nodes are row numbers from 0."""
    names = table.column_names
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"several columns are called {repeated[0]!r}; rename or drop one")
    columns, flags = sample_table(ArrowTable(table)), {"node": node, "label": label}
    found = {role: flagged(columns, name) for role, name in flags.items() if name is not None}
    ids = [c for c in columns if c not in found.values() and _named_like_ids(c, table)]
    if ids and "node" not in found:
        cause = f", and {listed([column.name for column in ids])} are all named like ids"
        question = Question("which column names the nodes", ["node"], columns, cause)
        found = choose((Reading({"node": column}, 0.0) for column in ids), question) | found
    features = [column.name for column in columns if column not in (*found.values(), *ids)]
    nodes = _node_ids(table, found.get("node"))
    if not features:
        raise InputError(f"the table has no feature columns, only {listed(names)}")
    points = np.column_stack([_feature(table, name, say) for name in features])
    roles = [described(found) if found else "", "" if "node" in found else "nodes are row numbers"]
    say(f"note: columns: {', '.join(filter(None, roles))}; features are {listed(features)}")
    if others := [column.name for column in ids if column not in found.values()]:
        say(f"note: left out, being named like ids: {listed(others)}")
    return Features(
        nodes, points, decoded(table[found["label"].name]) if label is not None else None
    )


def _named_like_ids(column: Sampled, table: pa.Table) -> bool:
    """A name such as account_number may also be a measure's, so the values must agree."""
    if _ID_NAME.fullmatch(column.name.strip()):
        return True
    values = decoded(table[column.name])
    return is_id_name(column.name) and _can_be_ids(values) and not _counts_rows(column)


def _counts_rows(column: Sampled) -> bool:
    return column.integers[:FEW] in (list(range(FEW)), list(range(1, FEW + 1)))


def _can_be_ids(values: pa.ChunkedArray) -> bool:
    usable = holds_text(values.type) or pa.types.is_integer(values.type)
    return usable and pc.count_distinct(values).as_py() == len(values)


def _node_ids(table: pa.Table, column: Sampled | None) -> pa.Array | pa.ChunkedArray:
    if column is None:
        return pa.array(np.arange(table.num_rows, dtype=np.int64))
    if not _can_be_ids(ids := decoded(table[column.name])):
        raise InputError(
            f"column {column} is named like an id, or as one, but does not hold a different "
            "integer or text in every row: drop it, or rename it if it is a feature"
        )
    return ids


def _feature(table: pa.Table, name: str, say: Callable[[str], None]) -> np.ndarray:
    column = decoded(table[name])
    if not holds_numbers(column.type) and column.type not in (pa.bool_(), pa.null()):
        raise InputError(
            f"column {name!r} holds {table[name].type}, not numbers: drop it, or name it with "
            "--label if it holds classes, or with --node-column if it names the rows"
        )
    values = column.cast(pa.float64(), safe=False).to_numpy()
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        raise InputError(
            f"column {name!r} is empty, NaN or infinite in {len(bad):,} of its rows, first in row "
            f"{bad[0] + 1:,}: fill in or drop those rows, or drop the column"
        )
    if len(values) < FEW or np.any(values % 1):
        return values
    steps = np.unique(np.diff(values))
    if len(steps) == 1 and steps[0] > 0 and pa.types.is_integer(column.type):
        raise InputError(
            f"column {name!r} only counts the rows: name it with --node-column or drop it, or "
            "write it with decimals if it is a feature"
        )
    if len(np.unique(values)) == len(values) or (is_id_name(name) and len(steps) > FEW):
        say(
            f"warning: {name!r} is taken as a feature, but looks like ids; if it holds them, "
            "drop it, or name it with --node-column"
        )
    return values
