"""`gn` and `tyler`: hierarchies from removing the edges that most shortest paths cross.

Paths count hops, and an edge's betweenness is divided by its weight, so a strong edge goes later
(Newman 2004). Only the component that lost an edge is scored again. Memory is O(n + m).

`gn` takes O(n m^2) time. A lost edge lay only on paths from the nodes nearer to one of its ends to
those nearer to the other, so only the fewer of these are searched from, with the edge and without.
Girvan and Newman, PNAS 99, 7821 (2002).

`tyler` takes O(samples m^2) time. Unless `k` is given, a component of n nodes is final when no
betweenness exceeds n - 1, that of a leaf's edge. Between dense groups no edge is that busy, so it
must not exceed 2m / d^2 either, for the component's mean degree d: then every cut has at least the
edges that chance gives to nodes of that degree. There are four more departures from the paper: the
sample has a fixed size; an edge's estimate is the lesser of those from its two directions, since
the edges that leave a sampled source look far busier than they are; a component is final only once
all its sources agree; and the answer is the level of best modularity, as the rule shreds sparse
graphs. Tyler, Wilkinson and Huberman, Communities and Technologies, 81 (2003).
"""

from typing import NamedTuple

import numpy as np

from local_kernels.catalogue.divisive import SAMPLES
from local_kernels.core.casts import int64
from local_kernels.core.clustering import Clustering, kernel
from local_kernels.core.components import connected_parts
from local_kernels.core.csr import Csr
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
    visits: np.ndarray  # per node, the last listing that reached it; then the number of listings
    other_depths: np.ndarray  # per node: its distance from the other end of the lost edge
    degrees: np.ndarray  # per node, in the whole graph
    values: np.ndarray  # per edge
    samples: int
    exact: bool  # whether `values` can be updated: all nodes are sources, and nothing is final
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
    return cut(graph, tree, k, finest=parts)


def _split(
    graph: Csr, k: int | None, samples: int, stop_early: bool, seed: int
) -> tuple[Dendrogram, int]:
    nodes, left = graph.nodes, all_edges(graph)
    roots = np.flatnonzero(connected_parts(graph) == np.arange(nodes))
    state = Betweenness(
        new_search(nodes, graph.edges),
        visits=np.zeros(nodes + 1, np.int64),
        other_depths=np.zeros(nodes, np.int32),
        degrees=np.diff(graph.indptr),
        values=np.zeros(graph.edges),
        samples=samples,
        exact=samples == nodes and not stop_early,
        stop_early=stop_early,
        seed=seed,
    )
    try:
        _remove_edges(left, state, roots, min(k or nodes, nodes) - len(roots))
    except OverflowError:
        raise LimitError("this graph has too many shortest paths to count: use fn") from None
    return splits_of(left)


@jit
def _remove_edges(left: Remaining, state: Betweenness, roots: np.ndarray, splits: int) -> None:
    for root in roots:
        _score_component(left, state, _list_component(left, state, root, state.other_depths))
    divide(left, _rescore, state, splits)


@jit
def _rescore(left: Remaining, state: Betweenness, one: int, other: int) -> bool:
    size = _list_component(left, state, other, state.other_depths)
    apart = state.visits[one] != state.visits[other]
    if apart:
        _score_component(left, state, size)
    size = _list_component(left, state, one, state.search.depths)
    if apart or not state.exact or not _update_scores(left, state, size, one, other):
        _score_component(left, state, size)
    return apart


@jit
def _list_component(left: Remaining, state: Betweenness, root: int, depths: np.ndarray) -> int:
    """Put the root's component first in `members`, with its distances, and return its size."""
    members, visits = state.search.members, state.visits
    visits[-1] += 1
    visit, done, size = visits[-1], 0, int64(1)
    members[0], visits[root], depths[root] = root, visit, 0
    while done < size:
        node = members[done]
        for arc in range(left.starts[node], left.stops[node]):
            head = left.heads[arc]
            if visits[head] != visit:
                members[size], visits[head], depths[head] = head, visit, depths[node] + 1
                size += 1
        done += 1
    return size


@jit
def _update_scores(left: Remaining, state: Betweenness, size: int, one: int, other: int) -> bool:
    """Account for the lost edge between two nodes; False if scoring afresh would cost no more."""
    members, depths, other_depths = state.search.members, state.search.depths, state.other_depths
    near_one = near_other = int64(0)
    for node in members[:size]:
        if depths[node] < other_depths[node]:
            near_one += 1
        elif depths[node] > other_depths[node]:
            near_other += 1
    if near_other < near_one:
        depths, other_depths = other_depths, depths
    sources = int64(0)
    for place in range(size):
        if depths[members[place]] < other_depths[members[place]]:
            members[sources], members[place] = members[place], members[sources]
            sources += 1
    if 2 * sources + 2 >= size:
        return False
    for change in (1, -1):  # put the edge back to withdraw the old flows, then add the new ones
        left.stops[one] += change
        left.stops[other] += change
        find_flows(left, state.search, size, sources)
        flows = state.search.flows
        for node in members[:size]:
            for arc in range(left.starts[node], left.stops[node]):
                half = int64(left.halves[arc])
                if not half & 1:
                    state.values[half >> 1] -= change * (flows[half] + flows[half + 1])
    _set_scores(left, state, size)
    return True


@jit
def _score_component(left: Remaining, state: Betweenness, size: int) -> None:
    members = state.search.members
    sources = size if size < state.samples else state.samples
    if sources < size:
        for place in range(sources):
            drawn = place + mix(place, mix(state.visits[-1], state.seed)) % (size - place)
            members[place], members[drawn] = members[drawn], members[place]
    final = _final_betweenness(state, size) if state.stop_early else -1.0
    while True:
        find_flows(left, state.search, size, sources)
        flows = state.search.flows
        for node in members[:size]:
            for arc in range(left.starts[node], left.stops[node]):
                half = int64(left.halves[arc])
                forth, back = flows[half], flows[half ^ 1]
                state.values[half >> 1] = (forth if forth < back else back) * size / sources
                if not forth < np.inf:
                    raise OverflowError
        if _set_scores(left, state, size) > final:
            return
        if sources == size:
            break
        sources = size
    for node in members[:size]:
        for arc in range(left.starts[node], left.stops[node]):
            set_score(left.scores, left.winners, int64(left.halves[arc] >> 1), OUT)


@jit
def _final_betweenness(state: Betweenness, size: int) -> float:
    volume = 0.0
    for node in state.search.members[:size]:
        volume += state.degrees[node]
    by_chance = 2 * len(state.values) * size * size / (volume * volume)
    return by_chance if by_chance < size - 1 else size - 1.0


@jit
def _set_scores(left: Remaining, state: Betweenness, size: int) -> float:
    """Queue the component's edges by their `values`, and return the highest."""
    highest = 0.0
    for node in state.search.members[:size]:
        for arc in range(left.starts[node], left.stops[node]):
            if left.halves[arc] & 1:
                continue
            edge = int64(left.halves[arc] >> 1)
            value = state.values[edge]
            if not abs(value) < np.inf:
                raise OverflowError
            highest = value if value > highest else highest
            score = rounded(value / left.weights[edge])
            if score != left.scores[edge]:
                set_score(left.scores, left.winners, edge, score)
    return rounded(highest)
