"""The potential and its entropy, from counts per hop: an int64 array of hops by rows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from local_kernels.core.jit import jit
from ncluster.engine.base import Task

SIGMA_PER_HOP = math.sqrt(2) / 3
# A sigma printed to four decimals keeps the reach of the half that it stands for.
_HALF_UP = 0.5 + 1e-4
# Sums are kept in fixed point, so they do not depend on how the nodes are split into blocks.
_FRACTION_BITS = 31

Scale = float  # turns units of mass into shares of the largest mass


class HopReport(NamedTuple):
    """A block's report of one hop."""

    reached: bool  # whether any of its counts is above zero
    sums: np.ndarray  # for `entropies`


def reach_of(sigma: float) -> int:
    """3 sigma / sqrt 2, to the nearest whole number of hops."""
    return int(sigma / SIGMA_PER_HOP + _HALF_UP)


def gaussian(sigma: float) -> np.ndarray:
    """The Gaussian at each hop within reach."""
    return np.array([math.exp(-((hop / sigma) ** 2)) for hop in range(reach_of(sigma) + 1)])


def unscaled_potential(counts: np.ndarray, sigma: float) -> np.ndarray:
    """In units of mass. Nodes with equal counts get exactly equal values."""
    total = np.zeros(counts.shape[1])
    for shell, weight in zip(counts, gaussian(sigma), strict=False):
        total += shell * weight
    return total


def add_hop(
    task: Task, counts: np.ndarray, shell: np.ndarray, sigmas: Sequence[float], scale: Scale
) -> HopReport:
    counts = np.vstack([counts, shell])
    task.keep("counts", counts)
    return HopReport(bool(shell.any()), sum_entropy(task, counts, sigmas, scale))


def sum_entropy(
    task: Task, counts: np.ndarray, sigmas: Sequence[float], scale: Scale
) -> np.ndarray:
    sums = np.zeros((len(sigmas), 4), np.int64)
    for row, sigma in zip(sums, sigmas, strict=True):
        _add_up(unscaled_potential(counts, sigma), scale, row)
    return sums


@jit
def _add_up(potential: np.ndarray, scale: float, sums: np.ndarray) -> None:
    """The whole and fractional parts of the sums of x and of x log x."""
    for value in potential:
        plain = value * scale
        logged = plain * math.log(plain) if plain > 0 else 0.0
        whole_plain, whole_logged = np.int64(plain), np.int64(logged)
        sums[0] += whole_plain
        sums[1] += np.int64((plain - whole_plain) * 2.0**_FRACTION_BITS)
        sums[2] += whole_logged
        sums[3] += np.int64((logged - whole_logged) * 2.0**_FRACTION_BITS)


def entropies(reports: Sequence[np.ndarray]) -> list[float]:
    """By sigma, from every block's `sum_entropy`."""
    sums = np.sum(reports, axis=0)
    plain, logged = (sums[:, ::2] + sums[:, 1::2] * 2.0**-_FRACTION_BITS).T
    return [
        math.log(total) - weighted / total if total else 0.0
        for total, weighted in zip(plain.tolist(), logged.tolist(), strict=True)
    ]
