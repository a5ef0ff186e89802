"""Searching each community of a large component on its own.

Modularity merges small groups of a large graph, and no single resolution undoes that where groups
differ in size: one that parts the small ones breaks up the large. So each community gets its own
search and its own choice, and is split only into reproducible groups. A split is judged by the
description length of a component that consists of copies of the community.

Communities are searched in batches that fit the cache, side by side. Time O(m).
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from local_kernels.core.hashing import mix
from local_kernels.core.indexing import group_by
from local_kernels.core.threads import side_by_side
from local_kernels.multilevel.auto import choice
from local_kernels.multilevel.auto.batch import Batch
from local_kernels.multilevel.auto.nesting import resolutions_of, split_levels
from local_kernels.multilevel.auto.search import LOWEST, Contraction, Search
from local_kernels.multilevel.auto.tally import Tally
from local_kernels.multilevel.auto.trials import Extent, Trial
from local_kernels.multilevel.induced import induced
from local_kernels.multilevel.level import (
    SIZE,
    arc_weights,
    components,
    dense,
    intersect,
    sum_masses,
)
from local_kernels.multilevel.moves import BATCHED_ARCS, move

# Between one trial's resolution and the next. Sharp groups hold over a wide range.
_RATIO = 2


class Splits(NamedTuple):
    """Arrays by node. A community that is not split keeps its label, and new labels are higher."""

    labels: np.ndarray
    finer: np.ndarray  # [level, node]: these nest in nothing yet
    # Two masks: where a warm start's own split holds against no split, and against the new one.
    start_holds: np.ndarray
    tally: Tally


def split_communities(
    batch: Batch,
    labels: np.ndarray,
    rows: np.ndarray,
    least: float,
    seed: int,
    *,
    start: np.ndarray | None = None,
    partial: np.ndarray | None = None,
) -> Splits:
    """Search the communities that the `rows` make up, for splits of the `least` stability.

    `labels` are dense, and may go on past the level's rows. The mask `partial` has the nodes of
    communities that are not all here. Only the finer levels split those.
    """
    level, count = batch.level, int(labels.max(initial=-1)) + 1
    leaving = batch.dropped + arc_weights(level)
    starts, members = group_by(labels.take(rows), rows.astype(np.int32), count)
    arcs = np.append(0, np.cumsum(np.diff(level.indptr).take(members))).take(starts)
    ends = starts.take(np.searchsorted(arcs, np.arange(BATCHED_ARCS, arcs[-1], BATCHED_ARCS)))
    levels, holds = np.tile(labels[: level.nodes], (3, 1)), np.zeros((2, level.nodes), bool)

    def search_some(some: slice) -> Tally:
        own = members[some]
        communities, parents = _as_components(batch, labels, own, leaving)
        begin = None if start is None else dense(start.take(own))[0]
        able = np.ones(communities.components, bool)
        if partial is not None and least:
            able[communities.component] = ~partial.take(own)
        found, held, tally = _search(communities, begin, able, least, mix(some.start, seed))
        holds[:, own] = held.take(communities.component, axis=1)
        for whole, parts in zip(levels, found, strict=True):
            pieces = np.bincount(communities.component_of(parts, int(parts.max()) + 1))
            moved = np.flatnonzero((pieces > 1).take(communities.component))
            whole[own.take(moved)] = count + some.start + parts.take(moved)
        return tally.by(parents, batch.components)

    bounds = sorted({0, *ends.tolist(), len(members)})
    tallies = side_by_side(search_some, list(map(slice, bounds, bounds[1:])))
    tally = reduce(Tally.plus, tallies, Tally.empty(batch.components))
    return Splits(levels[0], levels[1:], holds, tally)


def _as_components(
    batch: Batch, labels: np.ndarray, rows: np.ndarray, leaving: np.ndarray
) -> tuple[Batch, np.ndarray]:
    """The rows' communities as the components of a batch, and the component that each lies in."""
    level = induced(batch.level, rows, labels)
    community, count = dense(labels.take(rows))
    parents = np.empty(count, np.int32)
    parents[community] = batch.component.take(rows)
    volumes, nodes = np.split(sum_masses(level.masses[: SIZE + 1], community, count), [SIZE])
    edges, whole = batch.extent.edges[:, parents], batch.extent.volumes[:, parents]
    copies = np.maximum(whole.sum(axis=0) / volumes.sum(axis=0), 1)
    edges = np.divide(edges * volumes * copies, whole, out=np.zeros_like(whole), where=whole > 0)
    dropped = leaving.take(rows, axis=1) - arc_weights(level)
    extent = Extent(nodes[0] * copies, edges, volumes * copies)
    return Batch(level, community, extent, dropped, batch.directed, copies), parents


def _search(
    batch: Batch, start: np.ndarray | None, able: np.ndarray, least: float, seed: int
) -> tuple[list[np.ndarray], np.ndarray, Tally]:
    """Three dense labellings, and by community `start_holds` and a tally."""
    outside = batch.by_component(batch.dropped.sum(axis=0)) * batch.copies
    # At this resolution, modularity is about what it would be on the community alone.
    own = np.maximum(batch.copies * (1 - outside / batch.extent.volumes.sum(axis=0)), 1)
    contractions = [_first_moves(batch, own, mix(turn, seed)) for turn in range(2)]
    groups, graph = contractions[0]
    whole = graph.contracted(graph.component).measured(LOWEST * own)
    search = Search(batch, (batch.component, whole), _RATIO, seed, contractions)
    search.go_finer()
    trials, stability = search.results()
    stability[0] = 0  # that the community holds together says nothing of its borders
    # A split that is no shorter than the whole community does not count, however close it comes.
    shorter = (trials.length < whole.length) & (trials.communities > whole.communities) & able
    chosen = choice.choose(trials, np.where(shorter, stability, -1), least, 0 * able)
    labels, holds = search.labels(chosen), np.zeros((2, batch.components), bool)
    if start is not None:
        given = batch.contracted(dense(intersect(batch.component, start))[0]).measured(own)
        for held, other in zip(holds, (0 * chosen, chosen), strict=True):
            held[:] = choice.start_holds(given, trials, stability, other) | ~able
        nearest = choice.most_alike(trials, given, chosen) * (given.communities > whole.communities)
        chosen = np.where(holds[1], nearest, chosen)
    finer = choice.finer_levels(trials, stability, chosen)
    parts = split_levels(graph, graph.component, resolutions_of(trials, chosen, finer), seed)
    levels = [labels, *(dense(intersect(labels, each.take(groups)))[0] for each in parts)]
    return levels, holds, _tally(batch, trials, stability, [chosen, *finer])


def _tally(batch: Batch, trials: Trial, stability: np.ndarray, levels: list[np.ndarray]) -> Tally:
    sizes, places = batch.extent.nodes / batch.copies, np.array(levels)
    own = Trial(*(choice.at(figures, places[0]) for figures in trials))
    nodes, finer = sizes * (places[0] > 0), sizes * (np.diff(places, axis=0) > 0)
    stable = np.take_along_axis(stability, places, 0)
    return Tally(
        nodes,
        nodes * stable[0],
        nodes * np.log(own.resolution),
        nodes * abs(trials.modularity[0] - own.modularity),
        nodes * (own.length < 0),
        finer,
        finer * stable[1:],
    )


def _first_moves(batch: Batch, resolution: np.ndarray, seed: int) -> Contraction:
    """The connected groups that single nodes' moves make."""
    level, objective = batch.at(resolution)
    labels = move(level, np.arange(level.nodes, dtype=np.int32), level.nodes, objective, seed)[0]
    labels = dense(components(level, labels))[0]
    return labels, batch.contracted(labels)
