"""`travel`: the traveling order, and SCAN's clustering at an eps chosen from it.

The paper's traversal is sequential. A maximum spanning forest holds the same clusters for every
eps, and blocks can compute it, so the order comes from the forest. The paper takes eps at the knee
of the sorted core similarities, which often leaves most nodes out; the default here is the eps
whose clustering has the best similarity-weighted modularity.

Time O(m log n) beyond the similarity. Memory O(block), and a range of the forest within the
hand-off limit. Steps: 10 and log4(blocks) if the nodes fit that; else see `spanning` and `runs`.
Huang, Sun, Bortner and Liu 2011.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ncluster.blocks.found import Found
from ncluster.blocks.graph import Border, Graph, share
from ncluster.blocks.keys import columns, owners
from ncluster.engine.base import Shards, Task, outputs
from ncluster.io.table import Table
from ncluster.methods.density import ordered as order
from ncluster.methods.density.cores import Nearest, around_cores, keep_candidates, warn_if_sparse
from ncluster.methods.density.forest import Nodes, find_forest
from ncluster.methods.density.knee import find_knee
from ncluster.methods.density.merges import Merged
from ncluster.methods.density.modularity import ONE, best_modularity
from ncluster.methods.density.runs import Ordered
from ncluster.methods.density.table import similarity_of

EPS_POINTS = 200


class _Piece(NamedTuple):
    """A range's piece of the curve: every eps at which the clustering changes, and its gain."""

    points: int
    highest: float
    lowest: float
    best_gain: int
    best_eps: float
    below_best: float  # the next eps of the curve, or -1


def travel(
    graph: Graph,
    *,
    mu: int,
    eps0: float,
    select: str,
    measure: str,
    similarity: Table | None,
    seed: int,
) -> Found:
    forest = find_forest(graph, similarity_of(graph, measure, similarity), mu, eps0)
    cut = order.cut_order(graph, forest, _trace_curve, partial(_cut_at_best, select, eps0))
    eps, compared = cut.facts["reachability"]["eps"], cut.facts["eps_curve"]["eps"]
    step = graph.step(
        _mark_cores,
        border=graph.borders,
        nearest=forest.nearest,
        core_similarity=forest.nodes.core_similarity,
        runs=cut.rows["runs"],
        eps=eps,
    )
    found = around_cores(graph, step.sent("cores"), step.kept("candidates"))
    found = replace(
        found,
        columns=order.order_columns(forest, cut),
        chosen={"eps": eps},
        details=found.details | cut.facts,
        notes=(
            _choice(graph, select, eps) if compared else f"took eps={eps}, as none gives a cluster",
        ),
    )
    return warn_if_sparse(graph, found, "try a lower -p mu, or another method")


def _choice(graph: Graph, select: str, eps: float) -> str:
    if select == "knee":
        return f"chose eps={eps} at the knee of the sorted core similarities"
    return f"chose eps={eps} for {best_modularity(graph.edges)}"


@outputs(kept="candidates", sent="cores")
def _mark_cores(
    task: Task, border: Border, nearest: Nearest, core_similarity: Any, runs: np.ndarray, eps: float
) -> None:
    keep_candidates(task, nearest, core_similarity >= eps, eps)
    share(task, "cores", border, np.where(core_similarity >= eps, runs, np.int32(-1)))


def _trace_curve(merged: Merged, before: int | None) -> tuple[int, Any, _Piece | None]:
    """A `Visit`. A level that goes on in the next range is left to that."""
    gains = np.cumsum(np.append(before or 0, merged.gains))
    lasts = np.flatnonzero(np.diff(merged.levels, append=merged.next_level))
    levels, curve = merged.levels[lasts], gains[lasts + 1]
    if not len(lasts):
        return int(gains[-1]), (levels, curve), None
    best = int(np.argmax(curve))
    below = np.append(merged.levels, merged.next_level)[lasts[best] + 1]
    piece = _Piece(len(lasts), levels[0], levels[-1], int(curve[best]), levels[best], below)
    return int(gains[-1]), (levels, curve), piece


def _cut_at_best(
    select: str, eps0: float, graph: Graph, nodes: Nodes, ordered: Ordered
) -> order.Cut:
    pieces: list[_Piece] = [step.reports[0] for step in ordered.visits if step.reports[0]]
    if not pieces:
        eps = 1.0  # no eps from eps0 on has a core
    elif select == "knee":
        eps = find_knee(graph, nodes.core_similarity, pieces[-1].lowest)
    else:
        best = max(pieces, key=lambda piece: piece.best_gain)
        eps = _shortest_decimal(max(best.below_best, eps0), float(best.best_eps))
    runs, outlines = _runs_at(graph, ordered, eps)
    plot = order.reachability_plot(outlines, graph.nodes, eps, [])
    curve = _eps_curve(graph, nodes, ordered, pieces, eps)
    return order.Cut({"runs": runs}, {"reachability": plot, "eps_curve": curve})


def _runs_at(graph: Graph, ordered: Ordered, eps: float) -> tuple[Shards, list[Any]]:
    """By row, the first place of its run: labels so spread also spread the later work."""
    cut = graph.step(_cut_places, by_place=ordered.by_place, eps=eps, bounds=graph.bounds)
    lasts, outlines = zip(*cut.reports, strict=True)
    step = graph.step(
        _name_runs,
        answers=cut.sent("answers"),
        places=ordered.places,
        earlier=np.maximum.accumulate([-1, *lasts[:-1]]).astype(np.int32),
        bounds=graph.bounds,
    )
    return step.kept("runs"), list(outlines)


@outputs(sent="answers")
def _cut_places(task: Task, by_place: Any, eps: float, bounds: np.ndarray) -> tuple[int, Any]:
    """Reports the last place that starts a run, and the outline. -1 is a run that began earlier."""
    reachability = order.own_stretch(task, by_place, bounds)
    places = np.arange(bounds[task.index], bounds[task.index + 1], dtype=np.int32)
    firsts = np.maximum.accumulate(np.where(reachability < eps, places, np.int32(-1)))
    order.reply(task, by_place, bounds, firsts)
    return int(firsts.max(initial=-1)), order.outline(places, reachability, int(bounds[-1]))


@outputs(kept="runs")
def _name_runs(
    task: Task, answers: Any, places: np.ndarray, earlier: np.ndarray, bounds: Any
) -> None:
    task.keep("runs", np.maximum(order.by_row(answers, places), earlier[owners(bounds, places)]))


def _eps_curve(
    graph: Graph, nodes: Nodes, ordered: Ordered, pieces: list[_Piece], eps: float
) -> dict[str, list[float]]:
    """For the report: modularity at rising eps, on a grid if the curve is long."""
    grid = None
    if sum(piece.points for piece in pieces) > EPS_POINTS:
        grid = np.append(np.linspace(pieces[-1].lowest, pieces[0].highest, EPS_POINTS), eps)
    curves = [step.kept("kept") for step in ordered.visits]
    step = graph.engine.step(_points_on_grid, len(curves), curves=curves, grid=grid)
    levels, gains = _points_on_grid(None, step.reports, grid)
    alone = -nodes.squares / nodes.volume**2 if nodes.squares else 0.0
    modularity = alone + gains[::-1] / ONE
    return {"eps": order.significant(levels[::-1]), "modularity": order.significant(modularity)}


def _points_on_grid(task: Task | None, curves: list[Any], grid: Any) -> tuple[np.ndarray, ...]:
    """The points that are in force at each eps of the grid."""
    levels, gains = columns([curve for curve in curves if curve])
    if grid is None:
        return levels, gains
    shown = np.unique(np.searchsorted(-levels, -grid, side="right") - 1)
    return levels[shown[shown >= 0]], gains[shown[shown >= 0]]


def _shortest_decimal(above: float, most: float) -> float:
    """An eps that is easy to type again, and gives the same runs as `most`."""
    for digits in range(2, 16):
        scale = 10 ** (digits - 1 - math.floor(math.log10(most)))
        if scale < 1e300 and above < (short := math.floor(most * scale) / scale) <= most:
            return short
    return most
