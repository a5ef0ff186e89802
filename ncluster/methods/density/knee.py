"""The paper's choice of eps: the knee of the sorted core similarities.

It is the point with the sharpest angle to the curve's two ends, with both axes scaled to 1. Four
steps.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ncluster.blocks.graph import Graph
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.density.sorting import in_order, range_rows, sort

# The knee is sought where this share of the possible cores, at least, lies on either side.
MARGINS = (0.05, 0.5)


class _Curve(NamedTuple):
    points: int
    lowest: float
    highest: float


def find_knee(graph: Graph, core_similarity: Shards, least: float) -> float:
    """Among the core similarities from `least` on, of which there must be one."""
    step = graph.step(_list_cores, values=core_similarity, least=least, bounds=graph.bounds)
    counts, lows, highs = zip(*step.reports, strict=True)
    curve = _Curve(sum(counts), min(lows), max(highs))
    if curve.points < 3 or curve.lowest == curve.highest:
        return curve.lowest
    ranges = sort(graph, [step.kept("cores")], range_rows(graph))
    lower = curve.points - np.cumsum(ranges.weights)
    bends = graph.engine.step(_sharpest, ranges.size, rows=ranges.rows, lower=lower, curve=curve)
    return max(reversed(bends.reports), key=lambda bend: bend[0])[1]


@outputs(kept="cores")
def _list_cores(task: Task, values: np.ndarray, least: float, bounds: np.ndarray) -> _Curve:
    rows = np.flatnonzero(values >= least)
    task.keep("cores", (values[rows], rows + bounds[task.index]))
    return _Curve(len(rows), float(values[rows].min(initial=1)), float(values.max(initial=0)))


def _sharpest(task: Task, rows: Any, lower: np.ndarray, curve: _Curve) -> tuple[float, float]:
    """The range's sharpest bend and its eps. `lower` counts the points below each range."""
    values, last = in_order(rows)[0][::-1], curve.points - 1
    low, high = (math.ceil(margin * last) for margin in MARGINS)
    places = lower[task.index] + np.arange(len(values))
    inside = (places >= low) & (places <= high)
    if not inside.any():
        return -math.inf, 0.0
    values, along = values[inside], places[inside] / last
    rise = (values - curve.lowest) / (curve.highest - curve.lowest)
    bends = np.arctan2(rise, along) - np.arctan2(1 - rise, 1 - along)
    return float(bends.max()), float(values[np.argmax(bends)])
