"""Judging partitions by description length: which resolutions to try, and which one wins.

Isolated nodes are left out of every length. They are alone in every candidate, and paying to say
so would only hide what the edges show. For the same reason a partition is also significant if it is
so without those communities that are whole components, of which sparse graphs have hundreds.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.quality import Totals, log_factorials
from local_kernels.multilevel.level import SIZE, Level
from local_kernels.multilevel.objective import Scale

LOWEST = 1 / 64
# Lengths that differ by less than this share of the saving count as equal.
CLOSE = 0.002
# A share of the weight up to this, such as a modularity, is only rounding.
_ROUNDING = 1e-6


class Trial(NamedTuple):
    """The partition found at one resolution."""

    resolution: float
    length: float
    saving: float  # against one community, with or without whole components, whichever is more
    modularity: float
    communities: int  # isolated nodes included
    fitted: float  # the resolution at which modularity is this partition's likelihood

    @property
    def significant(self) -> bool:
        return self.saving > 0 and self.modularity > _ROUNDING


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


def trial_of(figures: np.ndarray, scale: Scale, resolution: float) -> Trial:
    sums = [_Sums(*row) for row in figures]
    whole, linked = (_totals(row, scale) for row in sums)
    length = whole.description_length
    saving = max(-length, -linked.description_length if linked.modularity > _ROUNDING else 0.0)
    fitted = 1.0
    if whole.inside[0] and whole.communities > 1:
        volume = whole.volume[0]
        fitted = fitted_resolution(whole.inside[0] / volume, whole.squares[0] / volume**2, scale)
    return Trial(resolution, length, saving, whole.modularity, int(sums[0].all_communities), fitted)


def _totals(sums: _Sums, scale: Scale) -> Totals:
    cut = np.array([sums.cut, sums.negative_cut])
    volume = np.array([sums.volume, sums.negative_volume])
    squares = np.array([sums.squares, sums.negative_squares])
    edges = np.array(scale.edges) * volume / np.maximum(scale.volumes, 1e-300)
    inside = np.where(volume - cut > _ROUNDING * volume, volume - cut, 0)
    return Totals(
        int(sums.nodes), int(sums.communities), sums.log_sizes, edges, inside, volume, squares
    )


def fitted_resolution(inside: float, expected: float, scale: Scale) -> float:
    """From the share of positive weight inside communities, and the share that chance puts there.

    Newman (2016): the logarithmic mean of the densities inside and between communities.
    """
    inside, expected = min(inside, 1 - 1 / scale.arcs), min(expected, 1 - 1e-9)
    if inside <= 1.01 * expected:
        return 1.0
    within, between = inside / expected, (1 - inside) / (1 - expected)
    return float((within - between) / math.log(within / between))


def power_of_two(value: float) -> float:
    return max(2.0 ** round(math.log2(value)), LOWEST)


def finest_resolution(linked_nodes: int, scale: Scale) -> float:
    """A power of two near the fitted resolution of the finest communities that there could be.

    Those are cliques as large as the mean degree.
    """
    cliques = max(linked_nodes**2 / max(2 * scale.edges[0], linked_nodes, 1), math.e)
    return power_of_two(cliques / math.log(cliques))


def best_of(trials: Iterable[Trial]) -> Trial:
    """Of the nearly shortest, the one whose resolution is nearest to its own fitted one.

    The model has one density for all communities, so gluing two tiny ones can save it a few nats.
    """
    return min(
        near_shortest(trials), key=lambda trial: abs(math.log(trial.resolution / trial.fitted))
    )


def near_shortest(trials: Iterable[Trial]) -> list[Trial]:
    """Those CLOSE to the shortest significant partition, else real split; else the coarsest.

    A real split has at least half the modularity of the best: it does not chip off a few nodes.
    """
    trials = list(trials)
    least = max(max(trial.modularity for trial in trials) / 2, _ROUNDING)
    real = [trial for trial in trials if trial.modularity > least]
    able = [trial for trial in trials if trial.significant] or real
    able = able or [min(trials, key=lambda trial: trial.communities)]
    shortest = min(able, key=lambda trial: trial.length)
    longest = shortest.length + CLOSE * max(shortest.saving, 0) + 1e-6
    return [trial for trial in able if trial.length <= longest]


def past_minimum(trials: list[Trial], share: float) -> bool:
    """Whether the last partition has lost over `share` of what the best one saves."""
    best = best_of(trials)
    return best.significant and trials[-1].length - best.length > 1e-6 + share * best.saving


def explain(trials: Iterable[Trial], best: Trial) -> dict[str, Any]:
    """The `chosen`, `details` and `warnings` of an answer. Later trials replace earlier ones."""
    curve = sorted({trial.resolution: trial for trial in (*trials, best)}.values())
    lengths = {
        "resolution": [trial.resolution for trial in curve],
        "length": [trial.length for trial in curve],
        "communities": [trial.communities for trial in curve],
        "chosen": curve.index(best),
    }
    warning = (
        "the graph shows no significant community structure: no partition describes it more "
        "briefly than a single community does"
    )
    if best.modularity > _ROUNDING:
        warning += ". The best split is given, but the evidence for it is weak"
    return {
        "chosen": {"resolution": best.resolution},
        "details": {"description_lengths": lengths},
        "warnings": () if best.significant else (warning,),
    }
