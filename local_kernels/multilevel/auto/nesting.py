"""From the trials of a search to the nested levels of a pack of components."""

from typing import NamedTuple

import numpy as np

from local_kernels.core.hashing import mix
from local_kernels.multilevel.auto import choice
from local_kernels.multilevel.auto.pack import Pack, fixed_nodes
from local_kernels.multilevel.auto.search import Search
from local_kernels.multilevel.auto.small import SMALL_NODES
from local_kernels.multilevel.auto.trials import Trial, intersect
from local_kernels.multilevel.iteration import SETTLED
from local_kernels.multilevel.level import SIZE, components, dense
from local_kernels.multilevel.moves import move

# A pack has five levels, some of which may be the same. This one is the membership.
MEMBERSHIP = 2
# Without significance, a small component is split only if that has this much modularity.
_PLAIN = 0.3


class Nested(NamedTuple):
    labels: list[np.ndarray]  # coarsest first; a community is named after its smallest node
    chosen: list[np.ndarray]  # the trial that each level was made from
    trials: Trial
    stability: np.ndarray


def nested_levels(
    pack: Pack, start: np.ndarray | None, select: str, seed: int, all_deep: bool
) -> Nested:
    """Small components get no level but the membership, unless `all_deep`."""
    search = Search(pack, start, seed)
    choose = choice.choose_again if search.warm else choice.choose
    search.go_finer()
    # Coarser trials need the whole cut, and nothing would come of them above sharp groups.
    stability = search.stability()
    membership = choose(search.trials(), stability, 0, select)
    sharp = (choice.at(stability, membership) >= choice.SHARP) & (search.warm | (membership > 1))
    settled = search.large and sharp.all()
    if not settled:
        search.go_coarser()
    trials, stability, anchor = search.trials(), search.stability(), search.steps.index(0)
    membership = choose(trials, stability, anchor, select)
    whole = _kept_whole(pack, trials, membership)
    deep = (all_deep | (pack.extent.nodes > SMALL_NODES)) & ~whole
    wanted = deep & (stability >= (choice.SHARP if settled else -1))
    coarser, finer = choice.other_levels(trials, stability, membership, wanted)

    labels = _labels_of(search, membership)
    if (membership != anchor)[~whole].any():
        resolution = choice.at(trials.resolution, membership)
        settled_labels, trial = settle(search, pack, labels, resolution)
        labels = np.where(
            (membership == anchor)[pack.component], labels, settled_labels + len(labels)
        )
        for figures, exact in zip(trials, trial or (), strict=False):
            moved = np.flatnonzero(membership != anchor)
            figures[membership[moved], moved] = exact[moved]
    labels = np.where(whole[pack.component], pack.component + 2 * len(labels), labels)
    levels = _around(search, components(pack.level, dense(labels)[0]), membership, coarser, finer)
    return Nested(levels, [*coarser[::-1], membership, *finer], trials, stability)


def _kept_whole(pack: Pack, trials: Trial, membership: np.ndarray) -> np.ndarray:
    """The components that have no split worth the name, and no other reason to be split."""
    weak = (pack.extent.nodes <= SMALL_NODES) & (choice.at(trials.length, membership) >= 0)
    weak &= choice.at(trials.modularity, membership) < _PLAIN
    fixed = np.bincount(pack.component, fixed_nodes(pack.level)) > 0
    signed = pack.extent.volumes[1] > 0
    return (weak | ~choice.splits(trials).any(axis=0)) & ~fixed & ~signed


def settle(
    search: Search, pack: Pack, labels: np.ndarray, resolution: np.ndarray
) -> tuple[np.ndarray, Trial | None]:
    """Let the original nodes move. On a large graph that is all, unless they gain much."""
    seed = mix(1, ~search.seed)
    if search.large:
        level, objective = pack.at(resolution)
        labels, _, gain = move(level, *dense(labels), objective, seed)
        if gain <= SETTLED * pack.extent.volumes.sum() / 2:
            return labels, None
    found, trial = pack.leiden(labels, resolution, seed, thorough=not search.large)
    return found.labels, trial


def _around(
    search: Search,
    labels: np.ndarray,
    membership: np.ndarray,
    coarser: list[np.ndarray],
    finer: list[np.ndarray],
) -> list[np.ndarray]:
    """The five levels. Finer ones are cut along the membership, and the rest follow by vote."""
    pack, (between, finest) = search.pack, finer
    levels, last = [labels], membership
    for chosen in coarser:
        levels.insert(0, _joined(search, levels[0], chosen, chosen != last))
        last = chosen
    if (finest == membership).all():
        return [*levels, labels, labels]
    parts = intersect(labels, _labels_of(search, finest))
    resolution = choice.at(search.trials().resolution, finest)
    level, objective = (pack if search.large else pack.within(labels)).at(resolution)
    parts = move(level, *dense(parts), objective, mix(2, ~search.seed))[0]
    parts = np.where((finest != membership)[pack.component], parts, 0)
    parts = components(pack.level, intersect(parts, labels))
    if (between == membership).all():
        return [*levels, labels, parts]
    votes = np.where((between != membership)[pack.component], _votes(search, parts, between), 0)
    return [*levels, components(pack.level, intersect(votes, labels)), parts]


def _joined(search: Search, labels: np.ndarray, chosen: np.ndarray, due: np.ndarray) -> np.ndarray:
    """Whole communities, joined as the chosen trial has them, in the components that are `due`."""
    if not due.any():
        return labels
    votes = _votes(search, labels, chosen) + len(labels)
    joined = np.where(due[search.pack.component], votes, labels)
    return components(search.pack.level, dense(joined)[0])


def _votes(search: Search, labels: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """For each node, the label in the chosen trial that most of its community has."""
    theirs = _labels_of(search, chosen)
    cells = intersect(labels, theirs)
    support = np.bincount(cells, search.pack.level.masses[SIZE]).take(cells)
    best = np.zeros(len(labels), np.int64)
    np.maximum.at(best, labels, support.astype(np.int64) << 32 | theirs)
    return best.take(labels).astype(np.int32)


def _labels_of(search: Search, chosen: np.ndarray) -> np.ndarray:
    """Dense labels, from each component's chosen trial."""
    pack, places = search.pack, np.unique(chosen)
    if len(places) == 1:
        return search.labels(search.steps[places[0]])
    labels, count = np.empty(pack.level.nodes, np.int32), 0
    for place in places:
        rows = np.flatnonzero((chosen == place)[pack.component])
        part, used = dense(search.labels(search.steps[place])[rows])
        labels[rows], count = part + count, count + used
    return labels
