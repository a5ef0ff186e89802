"""`hclu`: nested clusters of different densities, from the traveling order.

Each level is a set of contiguous eps-intervals of the order, and each interval has its own eps. The
membership is the level with the best similarity-weighted modularity.

The paper keeps an interval if its step in eps exceeds those of its ancestors and descendants by a
standard deviation. That breaks down on small groups, where one stray node cuts a step in two. Here
steps are summed along a chain of intervals and judged a layer at a time: see `intervals`.

Time and memory are those of `travel`. So are the steps, with 2 more for each range.
Huang, Sun, Bortner and Liu 2011.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ncluster.blocks.found import Found
from ncluster.blocks.graph import Graph, share_rows
from ncluster.blocks.keys import columns
from ncluster.engine.base import Shards, Task, outputs
from ncluster.io.table import Table
from ncluster.methods.density import ordered as order
from ncluster.methods.density.cores import warn_if_sparse, with_roles
from ncluster.methods.density.forest import Nodes, find_forest
from ncluster.methods.density.intervals import Chosen, find_layers, large_merges
from ncluster.methods.density.modularity import best_modularity
from ncluster.methods.density.runs import Ordered
from ncluster.methods.density.sorting import in_order, range_rows, sort
from ncluster.methods.density.table import similarity_of

DRAWN_INTERVALS = 300


class _Spans(NamedTuple):
    """Intervals, by their places in the order."""

    firsts: np.ndarray
    ends: np.ndarray
    eps: np.ndarray

    def take(self, places: Any) -> "_Spans":
        return _Spans(*(column[places] for column in self))


def hclu(
    graph: Graph, *, mu: int, eps0: float, measure: str, similarity: Table | None, seed: int
) -> Found:
    forest = find_forest(graph, similarity_of(graph, measure, similarity), mu, eps0)
    cut = order.cut_order(graph, forest, partial(large_merges, mu), partial(_nest_intervals, eps0))
    levels = tuple(rows for name, rows in cut.rows.items() if name.startswith("level:"))
    count, best = len(levels), cut.facts["level"]
    found = with_roles(graph, levels[best], share_rows(graph, levels[best]), cut.rows["cores"])
    note = f"level {best} of levels 0 to {count - 1} has {best_modularity(graph.edges)}"
    found = replace(
        found,
        levels=levels,
        columns=order.order_columns(forest, cut),
        details=found.details | cut.facts,
        notes=(note,) if count > 1 else (),
    )
    return warn_if_sparse(graph, found, "try a lower -p mu, or another method")


def _nest_intervals(eps0: float, graph: Graph, nodes: Nodes, ordered: Ordered) -> order.Cut:
    layers, bounds = find_layers(graph, ordered, eps0), graph.bounds
    depth = len(layers.kept)
    placed = graph.step(
        _place_intervals,
        chosen=layers.chosen,
        places=ordered.places,
        kept=layers.kept,
        best=layers.best,
        bounds=bounds,
    )
    filled = graph.step(
        _fill_places,
        spans=placed.sent("spans"),
        by_place=ordered.by_place,
        count=depth,
        best=layers.best,
        bounds=bounds,
    )
    step = graph.step(
        _label_rows,
        answers=filled.sent("answers"),
        places=ordered.places,
        core_similarity=nodes.core_similarity,
        count=depth,
    )
    drawn = []
    for level, parts in enumerate(zip(*placed.reports, strict=True)):
        firsts, ends, eps = _widest(_Spans(*columns(parts)), depth)
        rows = zip(firsts.tolist(), (ends - 1).tolist(), order.significant(eps), strict=True)
        drawn += sorted([level, *row] for row in rows)
    names = ["cores", *(f"level:{level}" for level in range(depth))]
    plot = order.reachability_plot(
        filled.reports, graph.nodes, _median(graph, placed.kept("eps")), drawn
    )
    facts = {"level": layers.best, "reachability": plot}
    return order.Cut({name: step.kept(name) for name in names}, facts)


def _widest(spans: _Spans, depth: int) -> _Spans:
    """A layer's share of the intervals that are drawn."""
    by_width = np.lexsort((spans.firsts, spans.firsts - spans.ends))
    return spans.take(by_width[: DRAWN_INTERVALS // depth])


def _median(graph: Graph, eps: Shards) -> float:
    """Of kept (values, keys); 1 if there are none."""
    ranges = sort(graph, [eps], range_rows(graph))
    count, firsts = int(ranges.weights.sum()), np.cumsum(ranges.weights) - ranges.weights
    wanted = np.array([(count - 1) // 2, count // 2]) - firsts[:, None]
    step = graph.engine.step(_values_at, ranges.size, rows=ranges.rows, wanted=wanted)
    return float(np.concatenate(step.reports).mean()) if count else 1.0


def _values_at(task: Task, rows: dict[int, Any], wanted: np.ndarray) -> np.ndarray:
    values, places = in_order(rows)[0], wanted[task.index]
    return values[places[(places >= 0) & (places < len(values))]]


@outputs(kept="eps", sent="spans")
def _place_intervals(
    task: Task, chosen: Any, places: np.ndarray, kept: list[int], best: int, bounds: np.ndarray
) -> list[_Spans]:
    """Send each block the intervals that touch its places, by layer. Reports the widest."""
    own = Chosen(*columns(chosen, np.int32, np.int32, float, np.int8, np.int8))
    firsts = places[own.leaders - bounds[task.index]]
    spans = _Spans(firsts, firsts + own.widths, own.eps)
    layers = [spans.take((own.coarsest <= layer) & (layer <= own.finest)) for layer in kept]
    layers = [layer.take(np.argsort(layer.firsts)) for layer in layers]
    task.keep("eps", (layers[best].eps, layers[best].firsts))
    lows = np.array([np.searchsorted(layer.ends, bounds[:-1], side="right") for layer in layers])
    highs = np.array([np.searchsorted(layer.firsts, bounds[1:]) for layer in layers])
    for block in np.flatnonzero((lows < highs).any(axis=0)):
        parts = map(slice, lows[:, block], highs[:, block])
        task.send("spans", block, list(map(_Spans.take, layers, parts)))
    return [_widest(layer, len(layers)) for layer in layers]


@outputs(sent="answers")
def _fill_places(
    task: Task, spans: dict[int, Any], by_place: Any, count: int, best: int, bounds: np.ndarray
) -> Any:
    """Answer with each layer's label, the first place of the interval, and the best layer's eps."""
    places = np.arange(bounds[task.index], bounds[task.index + 1])
    table = np.empty((len(places), count + 1))
    for depth in range(count):
        layer = _Spans(*columns([sent[depth] for sent in spans.values()], int, int, float))
        firsts, ends, eps = layer.take(np.argsort(layer.firsts))
        intervals = np.searchsorted(firsts, places, side="right") - 1
        intervals[places >= np.append(ends, 0)[intervals]] = -1
        table[:, depth] = np.append(firsts, -1)[intervals]
        if depth == best:
            table[:, -1] = np.append(eps, np.inf)[intervals]
    order.reply(task, by_place, bounds, table)
    return order.outline(places, order.own_stretch(task, by_place, bounds), int(bounds[-1]))


@outputs(kept=("level", "cores"))
def _label_rows(
    task: Task, answers: Any, places: np.ndarray, core_similarity: Any, count: int
) -> None:
    *levels, eps = order.by_row(answers, places).reshape(-1, count + 1).T
    task.keep("cores", core_similarity >= eps)
    for depth, labels in enumerate(levels):
        task.keep(f"level:{depth}", labels.astype(np.int32))
