"""Sums over a contracted level, which add across blocks."""

from typing import NamedTuple

import numpy as np

from local_kernels.core.quality import log_factorials
from local_kernels.multilevel.level import SIZE, Level


class _Sums(NamedTuple):
    """A row of a `tally`. Volumes and squares are of positive weight unless they say otherwise."""

    all_communities: float
    nodes: float
    communities: float
    log_sizes: float
    cut: float
    negative_cut: float
    volume: float
    negative_volume: float
    squares: float
    negative_squares: float


def tally(level: Level) -> np.ndarray:
    """Sums over the partition whose communities are a level's nodes. They add across blocks.

    One row covers the communities with any edge, and one those with an edge to another.
    """
    volumes, weights = level.masses[:SIZE], level.weights
    cut = weights.sum(dtype=float) if len(weights) else float(len(level.indices))
    against = -weights.sum(dtype=float, where=weights < 0) if volumes[1].any() else 0.0
    rows = []
    for counted in (volumes.any(axis=0), np.diff(level.indptr) > 0):
        sizes, kept = level.masses[SIZE, counted], volumes[:, counted]
        counts = level.nodes, sizes.sum(), len(sizes), log_factorials(sizes)
        rows.append(_Sums(*counts, cut + against, against, *kept.sum(1), *(kept**2).sum(1)))
    return np.array(rows)
