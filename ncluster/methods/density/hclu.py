"""`hclu`: nested clusters of different densities, from the traveling order.

Each level is a set of contiguous eps-intervals of the order, and each interval has its own eps. The
membership is the level with the best similarity-weighted modularity.

The paper keeps an interval if its step in eps exceeds those of its ancestors and descendants by a
standard deviation. That breaks down on small groups, where one stray node cuts a step in two. Here
steps are summed along a chain of intervals and judged a layer at a time: see `intervals`.

Time, memory and steps are those of `travel`, but one task also holds the tree of intervals: at most
2n / mu of them, at about 200 bytes each.
Huang, Sun, Bortner and Liu 2011.
"""

import itertools
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ncluster.blocks.found import Found
from ncluster.blocks.graph import Graph, share_rows
from ncluster.blocks.keys import Asked, distinct, joined, send_by_key
from ncluster.engine.base import Task, outputs
from ncluster.io.table import Table
from ncluster.methods.density import ordered as order
from ncluster.methods.density.cores import warn_if_sparse, with_roles
from ncluster.methods.density.forest import Nodes, find_forest
from ncluster.methods.density.intervals import Growing, Intervals, finish_tree, grow_tree, layers_of
from ncluster.methods.density.runs import Ordered
from ncluster.methods.density.table import similarity_of

DRAWN_INTERVALS = 300


class _Layers(NamedTuple):
    depth: int
    best: int  # by similarity-weighted modularity
    eps: float  # the median in that layer


def hclu(
    graph: Graph, *, mu: int, eps0: float, measure: str, similarity: Table | None, seed: int
) -> Found:
    forest = find_forest(graph, similarity_of(graph, measure, similarity), mu, eps0)
    cut = order.cut_order(graph, forest, partial(grow_tree, mu), partial(_nest_intervals, eps0))
    levels = tuple(rows for name, rows in cut.rows.items() if name.startswith("level:"))
    count, best = len(levels), cut.facts["level"]
    found = with_roles(graph, levels[best], share_rows(graph, levels[best]), cut.rows["cores"])
    note = f"level {best} of levels 0 to {count - 1} has the best similarity-weighted modularity"
    found = replace(
        found,
        levels=levels,
        columns=order.order_columns(forest, cut),
        details=found.details | cut.facts,
        notes=(note,) if count > 1 else (),
    )
    return warn_if_sparse(graph, found, "try a lower -p mu, or another method")


def _nest_intervals(eps0: float, graph: Graph, nodes: Nodes, ordered: Ordered) -> order.Cut:
    bounds, holder = graph.bounds, [len(ordered.visits)]
    tree = ordered.visits[-1].kept("passed")
    chosen = graph.engine.step(
        _choose_layers, holder, tree=tree, eps0=eps0, linked=ordered.linked, bounds=bounds
    )
    layers = chosen.reports[0]
    told = graph.step(_tell_places, asks=chosen.sent("asks"), places=ordered.places, bounds=bounds)
    sent = graph.engine.step(
        _send_layers,
        holder,
        chosen=chosen.kept("layers"),
        answers=told.sent("answers"),
        bounds=bounds,
    )
    filled = graph.step(
        _fill_places,
        layers=sent.kept("layers"),
        by_place=ordered.by_place,
        best=layers.best,
        bounds=bounds,
    )
    step = graph.step(
        _label_rows,
        answers=filled.sent("answers"),
        places=ordered.places,
        core_similarity=nodes.core_similarity,
        count=layers.depth,
    )
    names = ["cores", *(f"level:{depth}" for depth in range(layers.depth))]
    plot = order.reachability_plot(filled.reports, graph.nodes, layers.eps, sent.reports[0])
    facts = {"level": layers.best, "reachability": plot}
    return order.Cut({name: step.kept(name) for name in names}, facts)


@outputs(kept="layers", sent="asks")
def _choose_layers(task: Task, tree: Growing, eps0: float, linked: int, bounds: Any) -> _Layers:
    whole = finish_tree(tree, eps0, linked)
    layers = [Intervals(*(column[layer] for column in whole)) for layer in layers_of(whole)]
    leaders, codes = distinct(*(layer.leaders for layer in layers))
    task.keep("layers", (layers, codes))
    send_by_key(task, "asks", bounds, leaders)
    best = int(np.argmax([layer.gains.sum() for layer in layers]))
    eps = layers[best].eps
    return _Layers(len(layers), best, float(np.median(eps)) if len(eps) else 1.0)


@outputs(sent="answers")
def _tell_places(task: Task, asks: dict[int, Any], places: np.ndarray, bounds: np.ndarray) -> None:
    asked = Asked(asks)
    asked.reply(task, "answers", places[asked.keys - bounds[task.index]])


@outputs(kept="layers")
def _send_layers(task: Task, chosen: Any, answers: Any, bounds: np.ndarray) -> list[list[Any]]:
    """Send each block the intervals that touch its places, by layer, as (firsts, ends, eps).

    Reports [level, first, last, eps] of each level's widest intervals.
    """
    layers, codes = chosen
    cuts = np.cumsum([len(layer.eps) for layer in layers])[:-1]
    spans, drawn = [], []
    for depth, firsts in enumerate(np.split(joined(answers, np.int64)[codes], cuts)):
        by_place = np.argsort(firsts)
        firsts, widths, eps = (
            column[by_place] for column in (firsts, layers[depth].widths, layers[depth].eps)
        )
        spans.append((firsts, firsts + widths, eps))
        wide = np.argsort(-widths, kind="stable")[: DRAWN_INTERVALS // len(layers)]
        ends = firsts[wide].tolist(), (firsts + widths - 1)[wide].tolist()
        drawn += [[depth, *row] for row in zip(*ends, order.significant(eps[wide]), strict=True)]
    for block, (low, high) in enumerate(itertools.pairwise(bounds)):
        touching = [
            slice(np.searchsorted(ends, low, side="right"), np.searchsorted(firsts, high))
            for firsts, ends, _ in spans
        ]
        parts = [
            [column[part] for column in span] for span, part in zip(spans, touching, strict=True)
        ]
        task.send("layers", block, parts)
    return sorted(drawn)


@outputs(sent="answers")
def _fill_places(
    task: Task, layers: list[Any], by_place: Any, best: int, bounds: np.ndarray
) -> Any:
    """Answer with each layer's label, the first place of the interval, and the best layer's eps."""
    places = np.arange(bounds[task.index], bounds[task.index + 1])
    table = np.empty((len(places), len(layers) + 1))
    for depth, (firsts, ends, eps) in enumerate(layers):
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
