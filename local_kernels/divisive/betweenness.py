"""`gn` and `tyler`: hierarchies from removing the edges that most shortest paths cross.

Paths count hops, and an edge's betweenness is divided by its weight, so a strong edge goes later
(Newman 2004). Only the component that lost an edge is scored again. Memory is O(n + m).

`gn` takes O(n m^2) time. Girvan and Newman, PNAS 99, 7821 (2002).

`tyler` takes O(samples m^2) time. Unless `k` is given, a component of n nodes is final when no
betweenness exceeds n - 1, that of a leaf's edge. It departs from the paper in four ways: the sample
has a fixed size; an edge's estimate is the lesser of those from its two directions, since the edges
that leave a sampled source look far busier than they are; a component is final only once all its
sources agree; and the answer is the level of best modularity, as the rule shreds sparse graphs.
Tyler, Wilkinson and Huberman, Communities and Technologies, 81 (2003).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from local_kernels.catalogue.divisive import SAMPLES
from local_kernels.core.casts import int64
from local_kernels.core.clustering import Clustering, kernel
from local_kernels.core.components import connected_parts
from local_kernels.core.csr import Csr, strengths
from local_kernels.core.dendrogram import Dendrogram, cut
from local_kernels.core.errors import LimitError
from local_kernels.core.hashing import mix
from local_kernels.core.jit import jit
from local_kernels.core.limits import check_effort
from local_kernels.core.tournament import OUT, rounded, set_score
from local_kernels.core.weights import unit_weights
from local_kernels.divisive.brandes import Search, find_flows, new_search
from local_kernels.divisive.loop import Remaining, all_edges, divide, splits_of


class Betweenness(NamedTuple):
    search: Search
    visits: np.ndarray  # per node, the last scoring that reached it; then the number of scorings
    samples: int
    stop_early: bool  # whether a component can be final
    seed: int


@kernel
def gn(graph: Csr, *, k: int | None, seed: int) -> Clustering:
    """Girvan-Newman communities: `k` of them, or the level with the best modularity."""
    graph = unit_weights(graph)
    tree, parts = _split(graph, k, graph.nodes, False, seed)
    return cut(graph, tree, k, finest=parts)


@kernel
def tyler(graph: Csr, *, k: int | None, samples: int, seed: int) -> Clustering:
    """Girvan-Newman from sampled sources: `k` communities, or the level of best modularity."""
    samples = min(samples, graph.nodes)
    check_effort("tyler", graph, samples / min(SAMPLES, graph.nodes), "lower samples")
    graph = unit_weights(graph)
    tree, parts = _split(graph, k, samples, k is None, seed)
    found = cut(graph, tree, k, finest=parts)
    volumes = np.bincount(found.labels, strengths(graph))
    if k is None and volumes.max() > 0.9 * volumes.sum():
        warning = "tyler's stopping rule left nearly all in one community: give k, or use gn"
        return replace(found, warnings=(warning,))
    return found


def _split(
    graph: Csr, k: int | None, samples: int, stop_early: bool, seed: int
) -> tuple[Dendrogram, int]:
    nodes, left = graph.nodes, all_edges(graph)
    roots = np.flatnonzero(connected_parts(graph) == np.arange(nodes))
    visits = np.zeros(nodes + 1, np.int64)
    state = Betweenness(new_search(nodes, graph.edges), visits, samples, stop_early, seed)
    try:
        _remove_edges(left, state, roots, min(k or nodes, nodes) - len(roots))
    except OverflowError:
        raise LimitError("this graph has too many shortest paths to count: use fn") from None
    return splits_of(left)


@jit
def _remove_edges(left: Remaining, state: Betweenness, roots: np.ndarray, splits: int) -> None:
    for root in roots:
        _score_component(left, state, root)
    divide(left, _rescore, state, splits)


@jit
def _rescore(left: Remaining, state: Betweenness, one: int, other: int) -> bool:
    _score_component(left, state, one)
    apart = state.visits[other] != state.visits[one]
    if apart:
        _score_component(left, state, other)
    return apart


@jit
def _score_component(left: Remaining, state: Betweenness, root: int) -> None:
    members, visits = state.search.members, state.visits
    visits[-1] += 1
    members[0], visits[root] = root, visits[-1]
    done, size = 0, int64(1)
    while done < size:
        for arc in range(left.starts[members[done]], left.stops[members[done]]):
            if visits[left.heads[arc]] != visits[-1]:
                members[size], visits[left.heads[arc]] = left.heads[arc], visits[-1]
                size += 1
        done += 1
    sources = size if size < state.samples else state.samples
    if sources < size:
        for place in range(sources):
            drawn = place + mix(place, mix(visits[-1], state.seed)) % (size - place)
            members[place], members[drawn] = members[drawn], members[place]
    while _set_scores(left, state.search, size, sources) <= size - 1 and state.stop_early:
        if sources == size:
            for place in range(size):
                for arc in range(left.starts[members[place]], left.stops[members[place]]):
                    set_score(left.scores, left.winners, int64(left.halves[arc] >> 1), OUT)
            return
        sources = size


@jit
def _set_scores(left: Remaining, search: Search, size: int, sources: int) -> float:
    """Score the edges of the component in `search.members`; returns the highest betweenness."""
    find_flows(left, search, size, sources)
    members, flows, scores, winners = search.members, search.flows, left.scores, left.winners
    highest = 0.0
    for place in range(size):
        for arc in range(left.starts[members[place]], left.stops[members[place]]):
            half = int64(left.halves[arc])
            if half & 1:
                continue
            forth, back = flows[half], flows[half + 1]
            if not forth + back < np.inf:
                raise OverflowError
            betweenness = (forth if forth < back else back) * size / sources
            highest = betweenness if betweenness > highest else highest
            set_score(scores, winners, half >> 1, rounded(betweenness / left.weights[half >> 1]))
    return rounded(highest)
