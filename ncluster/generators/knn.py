"""The exact nearest-neighbour graph of a table of features.

Distances are Euclidean, and among equally near rows the earlier one wins. scikit-learn proposes
candidates; their distances are then taken afresh, and more are fetched wherever a tie or its
rounding could hide a nearer row. So the graph does not depend on its algorithm or its threads.
Time is about O(n k log n) in few dimensions and O(n^2 d) in many; memory is O(n (d + k)).
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from local_kernels.catalogue.entry import Param, unknown
from local_kernels.core.errors import InputError
from ncluster.arrays import decoded, holds_numbers, holds_text

SCALES = ("none", "standard", "minmax")

# The names of ids, and those that pandas and R give to an index that they save.
_ID_NAME = re.compile(r"(?i:id|node|index|unnamed: 0|__index_level_0__|.*[_ .-]id|)|.*[a-z]I[dD]")
_CHUNK_VALUES = 4_000_000


def knn_graph(
    features: pa.Table, k: int, label: str | None = None, scale: str = "none"
) -> tuple[pa.Table, pa.Table | None]:
    """A row (`src`, `dst`) from each node to each of its `k` nearest, and the `label` as truth.

    A column named like an id (`id`, `node`, `sample_id`, ...) names the nodes; without one they are
    row numbers from 0. Every other column but `label` is a feature. `scale` brings each feature to
    a standard deviation of 1 ("standard") or a range of 1 ("minmax").
    """
    k = Param("k", int, 0, "", least=1).parse(k)
    if scale not in SCALES:
        raise unknown("scale", scale, SCALES)
    names = features.column_names
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"several columns are called {repeated[0]!r}; rename or drop one")
    if label is not None and label not in names:
        raise unknown("label column", label, names)
    if not 0 < k < features.num_rows:
        raise InputError(f"k must be from 1 to below the {features.num_rows:,} rows, not {k}")
    id_names = [name for name in names if name != label and _ID_NAME.fullmatch(name.strip())]
    nodes = _node_ids(features, id_names)
    columns = [_feature(features, name) for name in names if name not in (label, *id_names)]
    if not columns:
        raise InputError(f"the table has no feature columns, only {', '.join(map(repr, names))}")
    nearest = _nearest(_scaled(np.column_stack(columns), scale), k)
    sources = np.repeat(np.arange(len(nearest)), k)
    edges = pa.table({"src": nodes.take(sources), "dst": nodes.take(nearest.ravel())})
    if label is None:
        return edges, None
    communities = decoded(features[label])
    known = pc.invert(pc.is_null(communities, nan_is_null=True))
    return edges, pa.table({"node": nodes, "community": communities}).filter(known)


def _node_ids(features: pa.Table, names: list[str]) -> pa.Array | pa.ChunkedArray:
    if not names:
        return pa.array(np.arange(features.num_rows, dtype=np.int64))
    if len(names) > 1:
        raise InputError(
            f"the columns {', '.join(map(repr, names))} are all named like ids: "
            "keep one, and drop the others or rename those that are features"
        )
    ids = decoded(features[names[0]])
    usable = holds_text(ids.type) or pa.types.is_integer(ids.type)
    if not usable or pc.count_distinct(ids).as_py() < len(ids):
        raise InputError(
            f"column {names[0]!r} is named like an id, but does not hold a different integer or "
            "text in every row: drop it, or rename it if it is a feature"
        )
    return ids


def _feature(features: pa.Table, name: str) -> np.ndarray:
    column = decoded(features[name])
    if not holds_numbers(column.type) and column.type not in (pa.bool_(), pa.null()):
        raise InputError(
            f"column {name!r} holds {features[name].type}, not numbers: drop it, name it with "
            "--label, or call it 'id' if it names the rows"
        )
    values = column.cast(pa.float64(), safe=False).to_numpy()
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        raise InputError(
            f"column {name!r} is empty, NaN or infinite in {len(bad):,} of its rows, first in row "
            f"{bad[0] + 1:,}: fill in or drop those rows, or drop the column"
        )
    counts_rows = len(values) >= 10 and values[0] in (0, 1) and (np.diff(values) == 1).all()
    if counts_rows and pa.types.is_integer(column.type):
        raise InputError(
            f"column {name!r} only counts the rows: call it 'id' or drop it, "
            "or write it with decimals if it is a feature"
        )
    return values


def _scaled(points: np.ndarray, scale: str) -> np.ndarray:
    """Powers of two come first: they are exact, and keep squares from overflowing or vanishing."""
    points = points * (points != points[0]).any(axis=0)  # a constant column adds no distance
    largest = np.abs(points).max(axis=None if scale == "none" else 0)
    points = np.ldexp(points, -np.frexp(largest)[1])
    if scale == "none":
        return points
    spread = points.std(axis=0) if scale == "standard" else np.ptp(points, axis=0)
    return (points - points.min(axis=0)) / np.where(spread > 0, spread, 1)


def _nearest(points: np.ndarray, k: int) -> np.ndarray:
    """Row by k: the nearest other rows, nearest first."""
    from sklearn.neighbors import NearestNeighbors

    rows, dimensions = points.shape
    eligible = _first_copies(points, k + 1)
    centred = points - np.median(points, axis=0)
    lengths = np.linalg.norm(centred, axis=1)
    index = NearestNeighbors().fit(centred[eligible])
    nearest, pending, wanted = np.empty((rows, k), np.int64), np.arange(rows), k + 3
    while len(pending):
        wanted, unsure = min(wanted, len(eligible)), []
        chunk = max(1, _CHUNK_VALUES // wanted)
        for asking in np.split(pending, range(chunk, len(pending), chunk)):
            reported, found = index.kneighbors(centred[asking], wanted)
            found, squares = eligible[found], np.zeros(found.shape)
            for feature in points.T:
                squares += (feature[found] - feature[asking, None]) ** 2
            squares[found == asking[:, None]] = np.inf
            order = np.lexsort((found, squares))[:, :k]
            nearest[asking] = np.take_along_axis(found, order, axis=1)
            last = np.take_along_axis(squares, order[:, -1:], axis=1)[:, 0]
            rounding = 2e-15 * (dimensions + 2) * (lengths[asking] + np.sqrt(last)) ** 2
            unsure.append(asking[reported[:, -1] ** 2 <= last + rounding])
        pending = np.concatenate(unsure) if wanted < len(eligible) else pending[:0]
        wanted *= 4
    return nearest


def _first_copies(points: np.ndarray, copies: int) -> np.ndarray:
    """The rows that are among the first `copies` of their point. No later one can win a tie."""
    order = np.lexsort(points.T)
    is_new = np.append(True, (points[order[1:]] != points[order[:-1]]).any(axis=1))
    places = np.arange(len(points))
    return np.sort(order[places - np.maximum.accumulate(places * is_new) < copies])
