"""Nested levels of communities for a level of any shape, each component as it would be alone.

Most small components are settled by one pass over their edges. Large components, and the few
largest of the rest, get a search each, so they come out node for node as they would alone. All
others share one search, in which only the order of visits differs from their own.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from local_kernels.core.components import link_inside
from local_kernels.core.hashing import mix
from local_kernels.core.union_find import flatten
from local_kernels.multilevel.auto import choice
from local_kernels.multilevel.auto.exact_count import exact_count
from local_kernels.multilevel.auto.nesting import MEMBERSHIP, least_nodes, nested_levels
from local_kernels.multilevel.auto.pack import Pack, pack_of
from local_kernels.multilevel.auto.small import SMALL_NODES, find_stars, worth_searching
from local_kernels.multilevel.auto.start import Start
from local_kernels.multilevel.auto.trials import (
    Extent,
    Figures,
    Sums,
    agreement,
    all_pairs,
    figures_of,
    intersect,
    log_factorial,
    measure,
    pairs_of,
)
from local_kernels.multilevel.level import NEGATIVE, POSITIVE, SIZE, Level, components, dense
from local_kernels.multilevel.objective import Scale

# A component with this many arcs repays the fixed cost of a search; so many others get one too.
_OWN_ARCS, _OWN_SEARCHES = 50_000, 8


class Largest(NamedTuple):
    """The search of the largest component."""

    trials: list[Figures]  # by rising resolution
    volume: float
    moved: bool  # whether the membership is another trial than the anchor
    exhausted: bool  # whether finer trials would need finer nodes than the level has


class Outline(NamedTuple):
    """All that a search found but the labels. It is small enough for a step's report."""

    levels: list[Figures]  # the largest component's, but with the mean stability of searched nodes
    membership: int  # its place among the levels
    largest: Largest | None  # None if nothing was searched
    significant: bool
    components: int
    searched: int  # components
    communities: int  # in the membership

    def five_levels(self) -> list[int]:
        """Places among the levels, with repeats, such that the membership is at MEMBERSHIP."""
        own, last = self.membership, len(self.levels) - 1
        return [0, max(own - 1, 0), own, min(own + 1, last), last]


class Hierarchy(NamedTuple):
    levels: list[np.ndarray]  # nested, coarsest first; a community is named after its least node
    outline: Outline

    @property
    def labels(self) -> np.ndarray:
        return self.levels[self.outline.membership]


def find_hierarchy(
    level: Level,
    scale: Scale,
    seed: int,
    *,
    select: str = "stable",
    k: int | None = None,
    start: Start | None = None,
    dropped: np.ndarray | None = None,
) -> Hierarchy:
    """Up to five levels of communities that positive arcs connect; with `k`, just one.

    The level may be contracted, and may be only some whole components of the graph that `scale`
    describes. `dropped` is each node's positive weight on arcs that were left out, which counts as
    cut. The arcs that remain must connect each component.
    """
    nothing = np.zeros(level.nodes, np.int32)
    roots = flatten(link_inside(level.indptr, level.indices, 0, nothing))
    count = int(np.count_nonzero(roots == np.arange(level.nodes)))
    if k and level.masses[POSITIVE].any():
        everything = pack_of(level, np.arange(level.nodes), nothing, scale, dropped)
        return _with_count(everything, start, k, count, seed)
    stars = find_stars(level, roots, dropped)
    bare, bare_roots = level, roots
    if len(stars.leaves):
        bare = stars.without_leaves(level)
        bare_roots = roots.copy()
        bare_roots[stars.leaves] = level.nodes + stars.leaves
        bare_roots = least_nodes(bare_roots)
    found = _search_all(bare, bare_roots, scale, seed, select, start, dropped)
    levels, outline = found
    if len(stars.leaves):
        apart = stars.apart(level, found.labels, roots)
        levels = [stars.restore(level, labels, apart) for labels in levels]
    counts = [int(np.count_nonzero(labels == np.arange(level.nodes))) for labels in levels]
    kept = distinct_levels(counts)
    outline = outline._replace(
        levels=[outline.levels[place] for place in kept],
        membership=kept.index(MEMBERSHIP),
        significant=outline.significant or _apart_is_significant(level, roots, scale),
        components=count,
        communities=counts[MEMBERSHIP],
    )
    return Hierarchy([levels[place] for place in kept], outline)


def distinct_levels(counts: list[int]) -> list[int]:
    """From the numbers of communities in five nested levels, the places of those to keep."""
    inward = [*counts[1 : MEMBERSHIP + 1], -1, *counts[MEMBERSHIP:-1]]
    return [place for place, count in enumerate(counts) if count != inward[place]]


def _search_all(
    level: Level,
    roots: np.ndarray,
    scale: Scale,
    seed: int,
    select: str,
    start: Start | None,
    dropped: np.ndarray | None,
) -> Hierarchy:
    """Five levels, some of which may be the same."""
    levels, largest = [roots] * 5, None
    figures = [Figures(1.0, 0.0, 0.0, 1, 1.0)] * 5
    stable, nodes, searched, support = np.zeros(5), 0.0, 0, 0.0
    for rows in _rows_of_packs(level, roots):
        pack = pack_of(level, rows, roots, scale, dropped)
        begin = None
        if start and not (start.chosen_at and largest):
            labels = dense(start.labels.take(rows))[0]
            begin = start._replace(labels=dense(intersect(labels, pack.component))[0])
        # A small component's levels are not worth a table of every node in a large graph.
        found = nested_levels(pack, begin, select, seed, scale.nodes <= 100 * SMALL_NODES)
        for place, labels in enumerate(found.labels):
            if levels[place] is roots:
                levels[place] = roots.copy()
            levels[place][rows] = rows.take(labels)
        if not largest:
            volumes = np.bincount(pack.component, level.masses[:SIZE].sum(axis=0).take(rows))
            heaviest = int(volumes.argmax())
            trials = figures_of(found.trials, found.stability, heaviest)
            figures = [trials[chosen[heaviest]] for chosen in found.chosen]
            moved = bool(found.chosen[MEMBERSHIP][heaviest] != found.anchor)
            largest = Largest(trials, float(volumes[heaviest]), moved, found.exhausted)
        sizes = pack.extent.nodes
        stable += [choice.at(found.stability, chosen) @ sizes for chosen in found.chosen]
        significant = ((found.trials.length < 0) & choice.splits(found.trials)).any(axis=0)
        support += np.where(significant, 1, -1) @ pack.extent.edges.sum(axis=0)
        nodes, searched = nodes + sizes.sum(), searched + pack.components
    if searched:
        means = (stable / nodes).tolist()
        figures = [own._replace(stability=mean) for own, mean in zip(figures, means, strict=True)]
    return Hierarchy(
        levels, Outline(figures, MEMBERSHIP, largest, bool(support > 0), 0, searched, 0)
    )


def _rows_of_packs(level: Level, roots: np.ndarray) -> Iterator[np.ndarray]:
    """The ascending nodes of each search, largest component first."""
    worth = worth_searching(level, roots)
    rows = np.flatnonzero(worth.take(roots)).astype(np.int32)
    component, count = dense(roots.take(rows))
    arcs = np.bincount(component, np.diff(level.indptr).take(rows), count)
    sizes = np.bincount(component, level.masses[SIZE].take(rows), count)
    order = np.argsort(-arcs, kind="stable")
    among_largest = (np.arange(count) < _OWN_SEARCHES) & (sizes[order] > SMALL_NODES)
    own = order[among_largest | (arcs[order] >= _OWN_ARCS)]
    packs = np.full(count, len(own), np.min_scalar_type(len(own)))
    packs[own] = np.arange(len(own))
    packs = packs.take(component)
    ends = np.cumsum(np.bincount(packs))
    yield from filter(len, np.split(rows[np.argsort(packs, kind="stable")], ends))


def _with_count(pack: Pack, start: Start | None, k: int, count: int, seed: int) -> Hierarchy:
    """One level. Its stability is its agreement with a second run."""
    labels, resolution = exact_count(pack, start, k, seed)
    again = exact_count(pack, None, k, mix(1, seed))[0]
    pairs = pairs_of(labels, again, pack.level.masses[SIZE], pack.component, 1)
    top = pack.contracted(*dense(labels))
    trial = top.measured(resolution)
    stability = agreement(pairs, all_pairs(pack.extent.nodes)).item()
    own = Figures(
        resolution.item(), trial.length.item(), trial.modularity.item(), top.level.nodes, stability
    )
    outline = Outline([own], 0, None, own.length < 0, count, count, own.communities)
    return Hierarchy([components(pack.level, labels)], outline)


def _apart_is_significant(level: Level, roots: np.ndarray, scale: Scale) -> bool:
    """Whether the components themselves, isolated nodes aside, are shorter than one community."""
    volumes = np.array([np.bincount(roots, level.masses[sign]) for sign in (POSITIVE, NEGATIVE)])
    linked = np.flatnonzero(volumes.any(axis=0))
    if len(linked) < 2:
        return False
    sizes, volumes = np.bincount(roots, level.masses[SIZE]).take(linked), volumes.take(linked, 1)
    totals = volumes.sum(axis=1, keepdims=True)
    edges = totals * np.divide(scale.edges, np.maximum(scale.volumes, 1e-300))[:, None]
    squares = (volumes**2).sum(axis=1, keepdims=True)
    sums = Sums(
        np.array([len(linked)]), log_factorial(sizes).sum(keepdims=True), 0 * totals, squares
    )
    trial = measure(sums, Extent(sizes.sum(keepdims=True), edges, totals), np.ones(1))
    return bool(trial.length[0] < 0 < trial.modularity[0])
