"""The subgraph of a level that some rows, and the arcs inside their labels, make up."""

import numpy as np

from local_kernels.core.indexing import gather
from local_kernels.core.jit import jit
from local_kernels.core.threads import pieces, side_by_side
from local_kernels.multilevel.level import Level, level_from


def induced(level: Level, rows: np.ndarray, labels: np.ndarray) -> Level:
    """The `rows` with their arcs inside `labels`, all of which must lead to such rows."""
    places = np.empty(level.nodes, np.int32)
    places[rows] = np.arange(len(rows), dtype=np.int32)
    rows, degrees = rows.astype(np.int32), np.empty(len(rows), np.int64)
    before = level.indptr.take(rows + 1) - level.indptr.take(rows)
    renumbered = len(rows) < level.nodes or bool((np.diff(rows) < 0).any())

    def copy_piece(piece: slice) -> tuple[np.ndarray, np.ndarray]:
        room = int(before[piece].sum()) + 1
        heads = np.empty(room, np.int32)
        weights = np.empty(room if len(level.weights) else 0, np.float32)
        arcs = _copy_rows(*level[:3], rows[piece], labels, degrees[piece], heads, weights)
        heads = gather(places, heads[:arcs]) if renumbered else heads[:arcs]
        return heads, weights[:arcs]

    copied = side_by_side(copy_piece, pieces(len(rows), int(before.sum()) // 8))
    return level_from(degrees, copied, level.masses.take(rows, axis=1))


@jit(allocates=False)
def _copy_rows(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    labels: np.ndarray,
    degrees: np.ndarray,
    new_indices: np.ndarray,
    new_weights: np.ndarray,
) -> int:
    arcs = 0
    for place in range(len(rows)):
        row, before = np.uint32(rows[place]), arcs
        label = labels[row]
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            new_indices[np.uint64(arcs)] = indices[arc]
            if len(weights):
                new_weights[np.uint64(arcs)] = weights[arc]
            arcs += labels[np.uint32(indices[arc])] == label  # a branch would be mispredicted
        degrees[place] = arcs - before
    return arcs
