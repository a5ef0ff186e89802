"""The exact nearest-neighbour graph of a table of features.

Distances are Euclidean, and among equally near rows the earlier one wins. scikit-learn proposes
candidates; their distances are then taken afresh, and more are fetched wherever a tie or its
rounding could hide a nearer row. So the graph does not depend on its algorithm or its threads.
Time is about O(n k log n) in few dimensions and O(n^2 d) in many; memory is O(n (d + k)).
"""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from local_kernels.catalogue.entry import Param, unknown
from local_kernels.core.errors import InputError
from ncluster.generators.features import split_features

SCALES = ("none", "standard", "minmax")
_CHUNK_VALUES = 4_000_000


def knn_graph(
    features: pa.Table,
    k: int,
    label: str | None = None,
    scale: str = "none",
    node: str | None = None,
    say: Callable[[str], None] = lambda _: None,
) -> tuple[pa.Table, pa.Table | None]:
    """A row (`src`, `dst`) from each node to each of its `k` nearest, and the `label` as truth.

    `scale` brings each feature to a standard deviation of 1 ("standard") or a range of 1
    ("minmax"). `say` is told which columns were taken.
    """
    k = Param("k", int, 0, "", least=1).parse(k)
    if scale not in SCALES:
        raise unknown("scale", scale, SCALES)
    if not 0 < k < features.num_rows:
        raise InputError(f"k must be from 1 to below the {features.num_rows:,} rows, not {k}")
    nodes, points, labels = split_features(features, node, label, say)
    nearest = _nearest(_scaled(points, scale), k)
    sources = np.repeat(np.arange(len(nearest)), k)
    edges = pa.table({"src": nodes.take(sources), "dst": nodes.take(nearest.ravel())})
    if labels is None:
        return edges, None
    known = pc.invert(pc.is_null(labels, nan_is_null=True))
    return edges, pa.table({"node": nodes, "community": labels}).filter(known)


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
