"""Levels above and below a membership, which nest since each is made from the one before.

A level is asked for by a resolution for each component, or 0 where the component has none.
"""

import numpy as np

from local_kernels.core.hashing import mix
from local_kernels.multilevel.auto import choice
from local_kernels.multilevel.auto.batch import Batch
from local_kernels.multilevel.auto.trials import Trial
from local_kernels.multilevel.level import dense


def resolutions_of(trials: Trial, chosen: np.ndarray, levels: list[np.ndarray]) -> list[np.ndarray]:
    """For the choices of levels that go outwards from the `chosen` trials."""
    return [
        np.where(level != inner, choice.at(trials.resolution, level), 0.0)
        for inner, level in zip([chosen, *levels], levels, strict=False)
    ]


def merged_levels(
    batch: Batch, labels: np.ndarray, resolutions: list[np.ndarray], seed: int
) -> list[np.ndarray]:
    """The communities, merged at each resolution in turn."""
    groups = labels = dense(labels)[0]
    levels: list[np.ndarray] = []
    for resolution in resolutions:
        if (due := resolution > 0).any():
            batch, seed = batch.contracted(groups), mix(1, seed)
            merged = batch.leiden(None, np.where(due, resolution, 1), seed, thorough=True)[0].labels
            groups = batch.either(due, merged, np.arange(len(merged), dtype=np.int32))
            labels = groups.take(labels)
        levels.append(labels)
    return levels


def split_levels(
    batch: Batch, labels: np.ndarray, resolutions: list[np.ndarray], seed: int
) -> list[np.ndarray]:
    """The communities, split at each resolution in turn."""
    levels = []
    for resolution in resolutions:
        if (due := resolution > 0).any():
            batch, seed = batch.within(labels), mix(1, seed)
            parts = batch.leiden(None, np.where(due, resolution, 1), seed)[0].labels
            labels = batch.either(due, parts, labels)
        levels.append(labels)
    return levels
