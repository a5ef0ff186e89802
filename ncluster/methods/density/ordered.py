"""What `travel` and `hclu` share: running on the order, reading it by place, and drawing it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.csr import Csr
from ncluster.blocks.build import NO_WEIGHTS
from ncluster.blocks.found import Column
from ncluster.blocks.graph import Graph, scatter
from ncluster.blocks.in_task import as_shards, one_block_graph, value_of
from ncluster.blocks.keys import columns, joined
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.density.forest import Forest, Nodes, Sample
from ncluster.methods.density.runs import Ordered, Visit, order_nodes
from ncluster.methods.density.sorting import range_rows
from ncluster.methods.density.spanning import merge_forests

CURVE_POINTS = 2000


class Cut(NamedTuple):
    rows: dict[str, Shards]  # arrays by row
    facts: dict[str, Any]  # small


Cutter = Callable[[Graph, Nodes, Ordered], Cut]


def cut_order(graph: Graph, forest: Forest, visit: Visit, cutter: Cutter) -> Cut:
    """Order the nodes, and cut the order: by the same steps inside one task if the nodes fit.

    The rows also get "order" and "reachability".
    """
    forests, nodes = forest.edges.forests, forest.nodes
    if forest.edges.chosen or graph.nodes > range_rows(graph):
        rest = graph.engine.step(_finish_forest, 1, forests=forests).kept("edges")
        return _in_blocks(graph, nodes, [*forest.edges.chosen, rest], visit, cutter)
    step = graph.engine.step(
        _cut_in_one_task,
        1,
        forests=forests,
        rows=[nodes.core_similarity.gathered(), nodes.strengths.gathered()],
        sample=nodes.sample.gathered(),
        sums=(nodes.volume, nodes.squares),
        plan=(visit, cutter),
        bounds=graph.bounds,
    )
    names, facts = step.reports[0]
    return Cut({name: step.kept(f"rows:{name}") for name in names}, facts)


def _in_blocks(
    graph: Graph, nodes: Nodes, edges: list[Shards], visit: Visit, cutter: Cutter
) -> Cut:
    ordered = order_nodes(graph, nodes, edges, visit)
    rows, facts = cutter(graph, nodes, ordered)
    return Cut(rows | {"order": ordered.places, "reachability": ordered.reachability}, facts)


@outputs(kept="edges")
def _finish_forest(task: Task, forests: list[Any]) -> None:
    edges = merge_forests(forests)
    task.keep("edges", (edges.levels, edges.keys))


@outputs(kept="rows")
def _cut_in_one_task(
    task: Task, forests: Any, rows: Any, sample: Any, sums: Any, plan: Any, bounds: np.ndarray
) -> tuple[list[str], dict[str, Any]]:
    edgeless = Csr(np.zeros(bounds[-1] + 1, np.int64), np.empty(0, np.int32), NO_WEIGHTS)
    graph, edges = one_block_graph(edgeless), merge_forests(forests)
    values = *map(np.concatenate, rows), Sample(*columns(sample)), (edges.levels, edges.keys)
    core_similarity, strengths, sampled, spanning = (as_shards(graph, value) for value in values)
    del edges, values
    found, facts = _in_blocks(
        graph, Nodes(core_similarity, strengths, sampled, *sums), [spanning], *plan
    )
    for name, shards in found.items():
        scatter(task, f"rows:{name}", bounds, value_of(graph, shards))
    return list(found), facts


def order_columns(forest: Forest, cut: Cut) -> dict[str, Column]:
    return {
        "core_similarity": Column(forest.nodes.core_similarity, pa.float64()),
        "reachability": Column(cut.rows["reachability"], pa.float64()),
        "order": Column(cut.rows["order"], pa.int64()),
    }


def own_stretch(task: Task, by_place: dict[int, Any], bounds: np.ndarray) -> np.ndarray:
    """The reachability at the places that this block owns, from `Ordered.by_place`."""
    places, values = columns(by_place, np.int32, float)
    reachability = np.empty(len(places))
    reachability[places - bounds[task.index]] = values
    return reachability


def reply(task: Task, by_place: dict[int, Any], bounds: np.ndarray, values: np.ndarray) -> None:
    """Send "answers": to each node, the value at its place. Read them with `by_row`."""
    for sender, (places, _) in by_place.items():
        task.send("answers", sender, values[places - bounds[task.index]])


def by_row(answers: dict[int, np.ndarray], places: np.ndarray) -> np.ndarray:
    in_order = joined(answers)
    values = np.empty_like(in_order)
    values[np.argsort(places)] = in_order
    return values


def outline(places: np.ndarray, values: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Points to draw. A long curve keeps the lowest and the highest point of each stretch."""
    if nodes <= CURVE_POINTS or not len(places):
        return places, values
    starts = np.flatnonzero(np.diff(places // -(-nodes // (CURVE_POINTS // 2)), prepend=-1))
    kept = []
    for extreme in (np.minimum, np.maximum):
        wanted = np.repeat(extreme.reduceat(values, starts), np.diff(starts, append=len(places)))
        matches = np.flatnonzero(values == wanted)
        kept.append(matches[np.searchsorted(matches, starts)])
    points = np.union1d(*kept)
    return places[points], values[points]


def reachability_plot(outlines: list[Any], nodes: int, eps: float, intervals: list[Any]) -> Any:
    """For the report, from each block's `outline`."""
    places, values = columns(outlines)
    places, values = outline(places, values, nodes)
    return {
        "order": places.tolist(),
        "value": significant(values),
        "eps": eps,
        "intervals": intervals,
    }


def significant(values: np.ndarray) -> list[float]:
    return [float(f"{value:.5g}") for value in values.tolist()]
