"""The last step of numbering: owners add up the blocks' parts of communities, and rank them."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.quality import log_factorials
from ncluster.arrays import to_arrow
from ncluster.blocks.ids import take_ids
from ncluster.blocks.keys import Asked, least_by, sum_by
from ncluster.engine.base import Task, outputs
from ncluster.scoring.measures import best_by


class Sums(NamedTuple):
    """Of a block's part of each community, sent by key. Weights are over arcs, as in `Weights`."""

    size: np.ndarray  # of the whole community
    volume: np.ndarray
    other_volume: np.ndarray  # outgoing in a directed graph, and else negative
    # The rest is for the primary layer only, and is followed by the ids of the best members.
    inside: np.ndarray = np.empty(0)
    negative_inside: np.ndarray = np.empty(0)
    best_inside: np.ndarray = np.empty(0)


class Starts(NamedTuple):
    sizes: np.ndarray  # ascending
    counts: np.ndarray
    first: np.ndarray  # by size and owner, the first number


class Heaviest(NamedTuple):
    """The community with the most positive arc weight inside."""

    inside: float
    number: int
    size: int


class Ranked(NamedTuple):
    squares: np.ndarray  # a pair for each layer
    log_sizes: np.ndarray  # by layer
    conductance: float  # summed
    heaviest: Heaviest


def squares_of(volume: np.ndarray, other_volume: np.ndarray, directed: bool) -> np.ndarray:
    """As in `Totals`. Leicht and Newman's null model has out * in for Newman's (volume / 2)^2."""
    if directed:
        return np.array([4 * (other_volume * (volume - other_volume)).sum(), 0.0])
    return np.array([(volume**2).sum(), (other_volume**2).sum()])


@outputs(kept=("own_numbers", "columns"), sent="numbers")
def rank_communities(
    task: Task,
    layers: list[dict[int, Any]],
    starts: list[Starts],
    volume: float,
    directed: bool,
    kind: pa.DataType,
) -> Ranked:
    squares, log_sizes = np.empty((len(layers), 2)), np.empty(len(layers))
    for depth in reversed(range(len(layers))):  # the primary layer's values serve below
        asked = Asked(layers[depth])
        codes, count = asked.codes, len(asked.keys)
        parts = Sums._make(asked.column(at, np.float64) for at in range(len(Sums._fields)))
        sizes = least_by(codes, parts.size, count).astype(np.int64)
        positive, other = (
            sum_by(codes, part, count) for part in (parts.volume, parts.other_volume)
        )
        order = np.argsort(sizes, kind="stable")
        numbers = starts[depth].first[np.searchsorted(starts[depth].sizes, sizes), task.index]
        numbers[order] += np.arange(count) - np.searchsorted(sizes[order], sizes[order])
        asked.reply(task, f"numbers:{depth}", numbers)
        squares[depth] = squares_of(positive, other, directed)
        log_sizes[depth] = log_factorials(sizes)
    negative = 0.0 if directed else other
    inside, against = (sum_by(codes, part, count) for part in (parts.inside, parts.negative_inside))
    smaller_side = np.minimum(positive + negative, volume - positive - negative)
    cut = np.maximum(positive - inside + negative - against, 0)
    conductance = np.minimum(cut / np.where(smaller_side > 0, smaller_side, np.inf), 1)
    best = best_by(codes, parts.best_inside, count)[1]
    candidates = pa.concat_arrays([pa.nulls(0, kind), *(ids for *_, ids in layers[0].values())])
    representatives = take_ids(candidates, best)
    if not sizes.all():
        representatives = candidates.take(to_arrow(best, sizes > 0))
    columns = {
        "size": to_arrow(sizes),
        "internal_weight": to_arrow((inside - against) / 2),
        "cut_weight": to_arrow(positive - inside - (negative - against)),
        "conductance": to_arrow(conductance),
        "representative": representatives,
    }
    task.keep("own_numbers", numbers)
    task.keep("columns", columns)
    heaviest = Heaviest(0.0, -1, 0)
    if count:
        at = inside.argmax()
        heaviest = Heaviest(float(inside[at]), int(numbers[at]), int(sizes[at]))
    return Ranked(squares, log_sizes, conductance.sum(), heaviest)
