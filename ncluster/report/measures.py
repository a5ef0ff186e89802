"""Measuring the communities that the report holds: scores, leading members and neighbours.

Blocks measure their parts in one pass over the arcs for each level. Owners add the parts up, and
report only the best few of each community. Two steps; time O(m) a level, memory O(block).
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.csr import weight_at
from local_kernels.core.jit import jit
from ncluster.blocks.graph import Block, Graph, by_slot
from ncluster.blocks.keys import columns, distinct, send_grouped, sum_by
from ncluster.engine.base import Shards, Task, outputs
from ncluster.scoring.sizes import owner_blocks

HELD = 500  # communities of a level. One's *key* is its level's place * HELD + its rank by size
NEIGHBOURS = 6
_MAP_NEIGHBOURS = 3  # those beside them that are held, so that the map hangs together
_MEMBERS_EACH, _MEMBERS_OF_A_LEVEL = 48, 10_000


class Sums(NamedTuple):
    """By key. Weights are over arcs."""

    size: np.ndarray
    inside: np.ndarray
    cut: np.ndarray
    absolute_cut: np.ndarray
    absolute_volume: np.ndarray


class Ranking(NamedTuple):
    """By key, and then best first."""

    keys: np.ndarray
    numbers: np.ndarray  # of nodes or of communities
    weights: np.ndarray


class Measures(NamedTuple):
    sums: Sums
    members: Ranking  # by weight inside
    neighbours: Ranking  # by weight between


def measure_communities(graph: Graph, shared: Shards, held: list[np.ndarray]) -> Measures:
    """`shared` has each row's community at each level, from `share`; `held` their numbers."""
    owners = len(owner_blocks(graph))
    parts = graph.step(_measure_held, block=graph.blocks, shared=shared, held=held, owners=owners)
    sent = {name: parts.sent(name) for name in Measures._fields}
    pooled = graph.engine.step(_pool_held, owners, held=held, **sent).reports
    sums, members, neighbours = zip(*pooled, strict=True)
    return Measures(Sums(*np.sum(sums, axis=0)), _by_key(members), _by_key(neighbours))


def best_few(keys: np.ndarray, scores: np.ndarray, most: Any) -> np.ndarray:
    """The places of each key's `most` highest scores, in order. Ties go to the earlier."""
    order = np.lexsort((-scores, keys))
    behind = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return order[behind < (most[order] if np.ndim(most) else most)]


def ranks_in(held: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Each number's place in `held`, or -1."""
    order = np.append(np.argsort(held), -1)
    found = order[np.searchsorted(held[order[:-1]], numbers)]
    return np.where(np.append(held, -2)[found] == numbers, found, -1).astype(np.int16)


def _members_each(held: np.ndarray) -> int:
    return min(_MEMBERS_EACH, _MEMBERS_OF_A_LEVEL // max(len(held), 1))


def _by_key(parts: tuple[Ranking, ...]) -> Ranking:
    joined = columns(parts)
    order = np.argsort(joined[0], kind="stable")
    return Ranking(*(column[order] for column in joined))


@outputs(sent=Measures._fields)
def _measure_held(
    task: Task, block: Block, shared: dict[int, np.ndarray], held: list[np.ndarray], owners: int
) -> None:
    found: dict[str, list[Any]] = {name: [] for name in Measures._fields}
    for depth, (numbers, wanted) in enumerate(zip(by_slot(shared).T, held, strict=True)):
        present, codes = distinct(numbers)
        ranks = ranks_in(wanted, present)[codes[block.own]]
        rows = np.flatnonzero(ranks >= 0)
        rows = rows[np.argsort(ranks[rows], kind="stable")]
        starts = np.searchsorted(ranks[rows], np.arange(len(wanted) + 1))
        sums = np.zeros((len(Sums._fields), len(wanted)))
        leaders = np.full((len(wanted), _members_each(wanted)), -1)
        inside = np.full(leaders.shape, -np.inf)
        room = min(len(block.slots), len(wanted) * len(present))
        ends, between = np.empty((2, room), np.int32), np.empty(room)
        places = np.full(len(present), -1)
        count = _measure(block, codes, rows, starts, sums, leaders, inside, ends, between, places)
        keys = depth * HELD + np.arange(len(wanted))
        found["sums"].append((keys, *sums))
        ranks, at = np.nonzero(leaders >= 0)
        first = block.bounds[task.index]
        found["members"].append((keys[ranks], first + leaders[ranks, at], inside[ranks, at]))
        others = present[ends[1, :count]].astype(np.int64)
        links = keys[ends[0, :count]], others, between[:count]
        found["neighbours"].append([column[others >= 0] for column in links])
    for name, parts in found.items():
        keys, *values = columns(parts)
        send_grouped(task, name, keys % owners, keys, *values)


@jit(allocates=False)
def _measure(
    block: Block,
    codes: np.ndarray,
    rows: np.ndarray,
    starts: np.ndarray,
    sums: np.ndarray,
    leaders: np.ndarray,
    leaders_inside: np.ndarray,
    ends: np.ndarray,
    between: np.ndarray,
    places: np.ndarray,
) -> int:
    """`rows[starts[r]:starts[r + 1]]` are the members of rank r. Returns the count of `ends`."""
    count = 0
    for rank in range(len(starts) - 1):
        first_link = count
        for row in rows[starts[rank] : starts[rank + 1]]:
            own, inside = codes[block.first_slot + row], 0.0
            cut = absolute_cut = volume = 0.0
            for arc in range(block.indptr[row], block.indptr[row + 1]):
                other, weight = codes[block.slots[arc]], weight_at(block.weights, arc)
                volume += abs(weight)
                if other == own:
                    inside += weight
                    continue
                cut, absolute_cut = cut + weight, absolute_cut + abs(weight)
                if places[other] < first_link:
                    places[other], between[count] = count, 0.0
                    ends[0, count], ends[1, count] = rank, other
                    count += 1
                between[places[other]] += weight
            for at, value in enumerate((1.0, inside, cut, absolute_cut, volume)):
                sums[at, rank] += value
            best, best_inside, at = leaders[rank], leaders_inside[rank], leaders.shape[1] - 1
            if inside > best_inside[at]:
                while at and inside > best_inside[at - 1]:
                    best[at], best_inside[at] = best[at - 1], best_inside[at - 1]
                    at -= 1
                best[at], best_inside[at] = row, inside
    return count


def _pool_held(
    task: Task, held: list[np.ndarray], sums: Any, members: Any, neighbours: Any
) -> Measures:
    keys, *parts = columns(sums, np.int64, *[np.float64] * len(Sums._fields))
    totals = Sums(*(sum_by(keys, part, HELD * len(held)) for part in parts))
    keys, nodes, inside = columns(members, np.int64, np.int64, np.float64)
    best = best_few(keys, inside, np.array([*map(_members_each, held)])[keys // HELD])
    leading = Ranking(keys[best], nodes[best], inside[best])

    keys, others, weights = columns(neighbours, np.int64, np.int64, np.float64)
    span = int(others.max(initial=0)) + 1
    pairs, codes = distinct(keys * span + others)
    keys, others = np.divmod(pairs, span)
    weights = sum_by(codes, weights, len(pairs))
    cuts = np.searchsorted(keys, HELD * np.arange(1, len(held)))
    mapped = np.flatnonzero(np.concatenate([*map(np.isin, np.split(others, cuts), held)]))
    best = np.union1d(
        best_few(keys, np.abs(weights), NEIGHBOURS),
        mapped[best_few(keys[mapped], weights[mapped], _MAP_NEIGHBOURS)],
    )
    best = best[best_few(keys[best], np.abs(weights[best]), len(best))]
    return Measures(totals, leading, Ranking(keys[best], others[best], weights[best]))
