"""Basins merge into communities by climbing again, level after level, while modularity gains.

A group's height is its volume. It joins the higher neighbour with which its link most exceeds the
null model's, in standard deviations, if that is at least half of the best on offer. A link that is
slight beside the weight inside both groups does not count: modularity alone would join small
communities in a large graph.

Weights are whole numbers and a group is named after its peak, so blocks change nothing. Time O(m) a
level and memory O(block). A level takes 3 steps and those of `find_roots`, until the links fit one
task, which finishes.
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.casts import int64
from local_kernels.core.csr import Csr, arc_rows
from local_kernels.core.hashing import mix
from local_kernels.core.jit import inline, jit
from ncluster.blocks import keys
from ncluster.blocks.graph import Block, Graph
from ncluster.blocks.keys import Asked, columns, distinct, send_by_key, sum_by
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods import roots
from ncluster.methods.links import Links, add_links, send_links, sum_links

# The least weight of a link, as a share of the weight inside the lighter of its two groups.
LEAST_LINK = 0.1
LEAST_OF_BEST = 0.5
# Merging ends when no more than this share of the volume would climb. Groups grow about fourfold a
# level, so only an odd graph meets MAX_LEVELS.
SETTLED = 0.001
MAX_LEVELS = 16
# One task needs about 130 bytes a link to finish, and gives the same answer as the blocks do.
ONE_TASK_LINKS = 6_000_000


class Slots(NamedTuple):
    """The groups that a block sees, and each slot's place among them."""

    names: np.ndarray  # int32, ascending
    codes: np.ndarray


class Merged(NamedTuple):
    """The joined `answers` line up with the names in `slots`."""

    slots: Shards
    answers: Shards  # (labels, their volumes)
    volume: float  # of the graph, in whole weights
    basins: int
    settled: bool  # or else MAX_LEVELS ended the merging


class _Groups(NamedTuple):
    names: np.ndarray  # int32, ascending
    volumes: np.ndarray
    inside: np.ndarray  # the volume less the weight of the links

    def take(self, places: np.ndarray) -> "_Groups":
        return _Groups(*(column[places] for column in self))


class _Size(NamedTuple):
    groups: int
    arcs: int
    volume: float


class _Climbed(NamedTuple):
    volume: float
    pointers: roots.Pointers


def whole_weights(block: Block, exponent: int) -> Csr:
    """The block's arcs, with weights times 2 ** exponent and rounded, so that sums are exact."""
    return Csr(block.indptr, block.slots, _scale_and_round(block.weights, exponent))


@jit
def _scale_and_round(weights: np.ndarray, exponent: int) -> np.ndarray:
    """Two factors, as one could overflow, and `ldexp` is slow."""
    first, second = 2.0 ** (exponent // 2), 2.0 ** (exponent - exponent // 2)
    whole = np.empty(len(weights))
    for arc in range(len(weights)):
        whole[arc] = max(np.rint(weights[arc] * first * second), 1.0)
    return whole


@inline
def altitude(height: float, number: int) -> tuple[float, int]:
    """Ties are broken at random, so that a plateau has many peaks whatever the order of its ids."""
    return height, mix(int64(number), 0)


def merge_basins(graph: Graph, basins: dict[str, Shards], exponent: int) -> Merged:
    """`basins` is what `find_roots` found for each block's slots."""
    bounds, counts = graph.bounds, []
    step = graph.step(_contract, block=graph.blocks, exponent=exponent, found=basins)
    for level in range(MAX_LEVELS + 1):
        parts = {"volumes": step.sent("volumes"), "links": step.sent("links")}
        summed = graph.step(_add_up, bounds=bounds, **parts)
        counts.append(sum(size.groups for size in summed.reports))
        volume, rest = sum(size.volume for size in summed.reports), None
        parts = {"groups": summed.kept("linked"), "links": summed.kept("links")}
        links = sum(size.arcs for size in summed.reports) // 2
        if links <= min(graph.max_local_edges, ONE_TASK_LINKS):
            whole = {name: part.gathered() for name, part in parts.items()}
            finished = graph.engine.step(
                _finish, 1, volume=volume, levels=MAX_LEVELS - level, bounds=bounds, **whole
            )
            rest, settled = finished.kept("rest"), finished.reports[0]
            break
        climbed = graph.step(
            _climb, links=parts["links"], heads=summed.sent("heads"), volume=volume, bounds=bounds
        )
        settled = sum(part.volume for part in climbed.reports) <= SETTLED * volume
        if settled or level == MAX_LEVELS:
            break
        pointers = [part.pointers for part in climbed.reports]
        found = roots.find_roots(graph, climbed, pointers, step.sent("asks"))
        step = graph.step(
            _contract, block=graph.blocks, exponent=exponent, found=found, before=step.kept("slots")
        )
    last = graph.step(_name, asks=step.sent("asks"), groups=summed.kept("groups"), rest=rest)
    return Merged(step.kept("slots"), last.sent("answers"), volume, counts[0], settled)


@outputs(kept="slots", sent=("volumes", "links", "asks"))
def _contract(task: Task, block: Block, exponent: int, found: Any, before: Any = None) -> None:
    names, codes = distinct(roots.roots_of(before.names if before else block.numbers, found))
    codes = codes[before.codes] if before else codes
    task.keep("slots", Slots(names, codes))
    send_by_key(task, "asks", block.bounds, names)
    arcs, strengths = whole_weights(block, exponent), np.diff(block.indptr)
    if len(arcs.weights):
        strengths = np.diff(np.append(0, np.cumsum(arcs.weights))[block.indptr])
    own, places = distinct(codes[block.own])
    send_by_key(task, "volumes", block.bounds, names[own], sum_by(places, strengths, len(own)))
    send_links(task, block.bounds, names, sum_links(arcs, block.first_slot, codes, len(names)))


def _groups_of(names: np.ndarray, volumes: np.ndarray, links: Csr) -> _Groups:
    outside = sum_by(arc_rows(links.indptr), links.weights, len(names))
    return _Groups(names, volumes, volumes - outside)


@outputs(kept=("groups", "linked", "links"), sent="heads")
def _add_up(task: Task, volumes: dict[int, Any], links: dict[int, Links], bounds: Any) -> _Size:
    """Links go both ways, so a group is a head in just those blocks that own one of its heads."""
    asked, summed = Asked(volumes), add_links(links)
    rows = np.searchsorted(asked.keys, summed.tails)
    volume, outside = asked.sum(0), np.zeros(len(asked.keys))
    outside[rows] = sum_by(arc_rows(summed.indptr), summed.weights, len(rows))
    groups = _Groups(asked.keys, volume, volume - outside)
    linked = groups.take(rows)
    for name, value in (("groups", groups), ("linked", linked), ("links", summed)):
        task.keep(name, value)
    blocks = np.append(keys.owners(bounds, summed.heads), np.full(len(rows), task.index))
    pairs = distinct(blocks * len(rows) + np.append(arc_rows(summed.indptr), np.arange(len(rows))))[
        0
    ]
    blocks, places = np.divmod(pairs, max(len(rows), 1))
    keys.send_grouped(task, "heads", blocks, *linked.take(places))
    return _Size(len(volume), len(summed.heads), float(volume.sum()))


@outputs(kept=roots.ROOTS_KEPT, sent=roots.ROOTS_SENT)
def _climb(task: Task, links: Links, heads: Any, volume: float, bounds: np.ndarray) -> _Climbed:
    groups = _Groups(*columns(heads, np.int32, float, float))
    first = int(np.searchsorted(groups.names, bounds[task.index]))
    graph = Csr(links.indptr, distinct(links.heads, groups.names)[1], links.weights)
    uphill, climbing = _best_neighbours(graph, first, groups, volume)
    parents = np.arange(bounds[task.index], bounds[task.index + 1], dtype=np.int32)
    parents[links.tails - bounds[task.index]] = groups.names[uphill]
    return _Climbed(climbing, roots.leave_parents(task, bounds, parents))


@jit
def _best_neighbours(
    graph: Csr, first: int, groups: _Groups, volume: float
) -> tuple[np.ndarray, float]:
    """By row, the group that it joins or itself; and the volume of those that join another."""
    (indptr, heads, weights), (names, volumes, inside) = graph, groups
    uphill, climbing = np.empty(len(indptr) - 1, np.int32), 0.0
    for row in range(len(uphill)):
        own = choice = first + row
        height, best, chosen = altitude(volumes[own], names[own]), 0.0, (0.0, 0)
        for arc in range(indptr[row], indptr[row + 1]):
            head = heads[arc]
            expected = volumes[own] * volumes[head] / volume
            if weights[arc] > expected and weights[arc] >= LEAST_LINK * min(
                inside[own], inside[head]
            ):
                score = (weights[arc] - expected) / np.sqrt(expected)
                best, offer = max(best, score), altitude(score, names[head])
                if offer > chosen and altitude(volumes[head], names[head]) > height:
                    choice, chosen = head, offer
        uphill[row] = choice if chosen[0] >= LEAST_OF_BEST * best else own
        if uphill[row] != own:
            climbing += volumes[own]
    return uphill, climbing


@outputs(kept="rest")
def _finish(
    task: Task, groups: list[_Groups], links: list[Links], volume: float, levels: int, bounds: Any
) -> bool:
    """Returns whether the merging settled within so many levels."""
    now = first = _Groups(*columns(groups))
    whole = add_links(links)
    graph = Csr(whole.indptr, distinct(whole.heads)[1], whole.weights)
    labels = np.arange(len(now.names), dtype=np.int32)
    for level in range(levels + 1):
        uphill, climbing = _best_neighbours(graph, 0, now, volume)
        if climbing <= SETTLED * volume or level == levels:
            break
        peaks, codes = distinct(roots.local_roots(uphill))
        graph, labels = sum_links(graph, 0, codes, len(peaks)), codes[labels]
        now = _groups_of(now.names[peaks], sum_by(codes, now.volumes, len(peaks)), graph)
    send_by_key(task, "rest", bounds, first.names, now.names[labels], now.volumes[labels])
    return climbing <= SETTLED * volume


@outputs(sent="answers")
def _name(task: Task, asks: dict[int, Any], groups: _Groups, rest: Any) -> None:
    answers = np.column_stack([groups.names, groups.volumes])
    if rest:
        names, labels, volumes = rest
        answers[np.searchsorted(groups.names, names)] = np.column_stack([labels, volumes])
    Asked(asks).reply(task, "answers", answers)
