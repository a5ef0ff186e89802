"""`ascent=any`, the paper's rule: in blocks, or by the same steps inside one task if it fits."""

from typing import Any, NamedTuple

import numpy as np

from ncluster.blocks.build import NO_WEIGHTS
from ncluster.blocks.graph import Block, Graph, merge, scatter, scatter_cover, share_rows
from ncluster.blocks.in_task import as_shards, one_block_graph, value_of
from ncluster.blocks.keys import Asked, distinct, send_by_key, sum_by
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.potential.boundary import find_boundary
from ncluster.methods.potential.peaks import find_basins
from ncluster.methods.potential.vote import settle_boundary


class Summary(NamedTuple):
    vote_rounds: int
    unsettled: int
    largest_volume: int  # the most arcs that one community has
    other_interior_volume: int  # the arcs of the other communities' interior nodes
    warnings: list[str]


class _Volumes(NamedTuple):
    largest: int
    interior_of_largest: int
    interior: int


def find_communities(
    graph: Graph, heights: Shards, shared: Shards, reach: int
) -> tuple[list[Shards], Summary]:
    """The `labels`, `roles` and `cover` of a `Found`, from the heights by row and by `share`."""
    if not graph.fits_one_task:
        return _in_blocks(graph, shared, reach)
    whole = {"blocks": graph.blocks.gathered(), "heights": heights.gathered()}
    step = graph.engine.step(_find_communities_in_one_task, 1, reach=reach, **whole)
    return list(map(step.kept, ("labels", "roles", "cover"))), step.reports[0]


def _in_blocks(graph: Graph, heights: Shards, reach: int) -> tuple[list[Shards], Summary]:
    basins = find_basins(graph, heights, reach)
    boundary, warnings = find_boundary(graph, heights, basins)
    settled = settle_boundary(graph, heights, basins, boundary)
    step = graph.step(_send_volumes, block=graph.blocks, labels=settled.labels, boundary=boundary)
    volumes = graph.step(_add_up_volumes, volumes=step.sent("volumes")).reports
    others = sum(owned.interior for owned in volumes) - max(volumes).interior_of_largest
    summary = Summary(settled.rounds, settled.unsettled, max(volumes).largest, others, warnings)
    return [settled.labels, settled.roles, settled.cover], summary


@outputs(sent="volumes")
def _send_volumes(task: Task, block: Block, labels: np.ndarray, boundary: np.ndarray) -> None:
    (keys, codes), degrees = distinct(labels), np.diff(block.indptr)
    volumes = (sum_by(codes, arcs, len(keys)) for arcs in (degrees, np.where(boundary, 0, degrees)))
    send_by_key(task, "volumes", block.bounds, keys, *volumes)


def _add_up_volumes(task: Task, volumes: dict[int, Any]) -> _Volumes:
    asked = Asked(volumes)
    whole, interior = asked.sum(0).astype(int), asked.sum(1).astype(int)
    largest, its_interior = max(zip(whole.tolist(), interior.tolist(), strict=True), default=(0, 0))
    return _Volumes(largest, its_interior, int(interior.sum()))


@outputs(kept=("labels", "roles", "cover"))
def _find_communities_in_one_task(
    task: Task, blocks: list[Block], heights: list[np.ndarray], reach: int
) -> Summary:
    graph = one_block_graph(merge([block._replace(weights=NO_WEIGHTS) for block in blocks]))
    shared = share_rows(graph, as_shards(graph, np.concatenate(heights)))
    parts, summary = _in_blocks(graph, shared, reach)
    labels, roles, cover = (value_of(graph, part) for part in parts)
    bounds = blocks[0].bounds
    scatter(task, "labels", bounds, labels)
    scatter(task, "roles", bounds, roles)
    scatter_cover(task, bounds, *cover)
    return summary
