"""`mfc`: a partition by minimum cuts against a sink that every node feeds with weight `alpha`.

A node's community is the smallest side of a minimum cut between it and the sink. Two such sides are
disjoint or nested, so sources are taken by falling strength, and those already inside a community
are skipped. With `seeds` there is one cut, from all of them at once, and the other nodes are in no
community. With no `alpha`, the one of best modularity is sought by halving, then closing in.
A community's whole cut weighs less than its sources' own edges, so without seeds only groups that
hang by a few edges are found.

A flow fills at most strength / alpha nodes, so Dinic's method runs on just that neighbourhood;
SciPy's would read the whole graph for each source. Time is O(n) local flows, memory O(m).
Capacities are integers, in steps of 2^-48 of the largest weight, so ties are exact.

Flake, Tarjan and Tsioutsiouliklis 2004, Graph clustering and minimum cut trees; Flake, Lawrence,
Giles and Coetzee 2002, Self-organization and identification of web communities.
"""

import math
from typing import NamedTuple

import numpy as np

from local_kernels.core.clustering import Clustering, kernel
from local_kernels.core.components import connected_parts
from local_kernels.core.csr import Csr, renumber, strengths
from local_kernels.core.errors import InputError, LimitError
from local_kernels.core.jit import jit
from local_kernels.core.limits import Budget
from local_kernels.core.weights import rounded_weights
from local_kernels.spectral.flat import added_modularity

_UNIT = 2**48
_STEP_SECONDS = 7e-9
_REFINEMENTS = 5


class _Network(NamedTuple):
    indptr: np.ndarray
    indices: np.ndarray
    reverse: np.ndarray  # each arc's opposite
    capacity: np.ndarray


class _Flow(NamedTuple):
    spare: np.ndarray  # by arc
    room: np.ndarray  # what a node can still pass to the sink; -1 until the flow first nears it
    depth: np.ndarray  # in the current search; -1 outside it
    cursor: np.ndarray
    queue: np.ndarray
    touched: np.ndarray
    path: np.ndarray  # by level: the arc taken
    left: np.ndarray  # by level: the flow still on offer


@kernel
def mfc(graph: Csr, *, alpha: float | None, seeds: tuple[str, ...] | None, seed: int) -> Clustering:
    """Flake's maximum-flow communities."""
    unit, graph = float(graph.weights.max()), rounded_weights(graph)
    cutter = _Cutter(graph, None if seeds is None else _rows(seeds, graph.nodes))
    if alpha is None:
        share, labels, warnings = _best_alpha(graph, cutter)
        chosen = {"alpha": share * unit}
    else:
        labels, chosen, warnings = cutter.labels(min(alpha / unit, 2.0)), {}, ()
    widest = np.array_equal(renumber(labels), renumber(cutter.widest))
    if seeds is None and alpha is None and widest:
        warnings += ("mfc split no component: it finds only groups that hang by a few edges",)
    elif seeds is not None and np.count_nonzero(labels >= 0) == len(_rows(seeds, graph.nodes)):
        warnings += (
            "mfc added no node to the seeds: it finds only a group whose whole cut weighs less "
            "than the seeds' own edges. To rank the nodes around them, use `ncluster compute walk`",
        )
    return Clustering(labels, chosen=chosen, warnings=warnings)


def _rows(seeds: tuple[str, ...], nodes: int) -> np.ndarray:
    wrong = [
        seed for seed in seeds if not (seed.isdecimal() and len(seed) < 12 and int(seed) < nodes)
    ]
    if wrong or not seeds:
        raise InputError(f"seeds must be row numbers from 0 to {nodes - 1}, not {wrong[:5]}")
    return np.unique([int(seed) for seed in seeds])


class _Cutter:
    def __init__(self, graph: Csr, seeds: np.ndarray | None) -> None:
        capacity = np.maximum(np.rint(graph.weights * _UNIT), 1).astype(np.int64)
        reverse = np.argsort(graph.indices, kind="stable")
        self._network = _Network(graph.indptr, graph.indices, reverse, capacity)
        self._together = seeds is not None
        self._sources = np.argsort(-strengths(graph), kind="stable") if seeds is None else seeds
        self._budget = Budget("mfc", "give a larger alpha, or use --method leiden --refine mfc")
        self.widest = connected_parts(graph)  # the labels as alpha nears 0
        if seeds is not None:
            self.widest = np.where(np.isin(self.widest, self.widest[seeds]), seeds[0], -1)

    def labels(self, alpha: float) -> np.ndarray:
        """Each node's source, or -1, for `alpha` as a share of the largest weight."""
        nodes = len(self.widest)
        flow = _Flow(self._network.capacity.copy(), *np.full((7, nodes), -1, np.int64))
        labels = np.full(nodes, -1, np.int32)
        drain = max(1, math.ceil(alpha * (1 + 1e-9) * _UNIT))  # up, so a tie takes the small side
        group = len(self._sources) if self._together else 1
        limit = int(self._budget.left / _STEP_SECONDS)
        steps = _cut_all(self._network, flow, self._sources, group, drain, labels, limit)
        self._budget.spend(steps * _STEP_SECONDS)
        return labels


def _best_alpha(graph: Csr, cutter: _Cutter) -> tuple[float, np.ndarray, tuple[str, ...]]:
    total, best, best_score, best_labels = graph.weights.sum(), 1.0, -np.inf, cutter.widest

    def attempt(alpha: float) -> tuple[float, int]:
        nonlocal best, best_score, best_labels
        labels = cutter.labels(alpha)
        score = added_modularity(graph, labels + np.int32(1), graph.nodes + 1, total)
        if score > best_score + 1e-12:
            best, best_score, best_labels = alpha, score, labels
        return score, _extent(labels)

    try:
        alpha, widest = 1.0, _extent(cutter.widest)  # at the largest weight, no node joins another
        while alpha * _UNIT > 1:
            score, extent = attempt(alpha)
            if extent == widest or score < best_score / 2 > 0.05:
                break
            alpha /= 2
        for refinement in range(1, _REFINEMENTS + 1):
            for alpha in (best * 2 ** (0.5**refinement), best / 2 ** (0.5**refinement)):
                attempt(alpha)
    except LimitError:
        if best_score <= 0:
            raise
        return best, best_labels, ("the search for alpha reached its limit; another may be better",)
    return best, best_labels, ()


def _extent(labels: np.ndarray) -> int:
    """The number of nodes that have joined another. It only grows as alpha falls."""
    return int(np.count_nonzero(labels >= 0) - np.count_nonzero(np.bincount(labels + 1)[1:]))


@jit
def _cut_all(
    network: _Network,
    flow: _Flow,
    sources: np.ndarray,
    group: int,
    drain: int,
    labels: np.ndarray,
    limit: int,
) -> int:
    """Cut around each `group` of sources in turn. Returns the steps, and stops past `limit`."""
    indptr, indices, _, capacity = network
    spare, room, depth, cursor, queue, touched, _, _ = flow
    steps = 0
    for first in range(0, len(sources), group):
        if labels[sources[first]] >= 0:
            continue
        met, is_open = 0, True
        while is_open and steps <= limit:
            reached, is_open, head, supply = group, False, 0, 0.0
            for place in range(group):
                node = sources[first + place]
                if room[node] < 0:
                    touched[met] = node
                    met += 1
                queue[place], depth[node], room[node] = node, 0, 0
                for arc in range(indptr[node], indptr[node + 1]):
                    supply += spare[arc]
            # Search past a node with room only until there is room for all the sources can send.
            while head < reached:
                node = queue[head]
                head += 1
                cursor[node] = indptr[node]
                if room[node]:
                    is_open = True
                    if supply <= 0:
                        cursor[node] = indptr[node + 1]
                        continue
                steps += 8 + 2 * (indptr[node + 1] - indptr[node])
                for arc in range(indptr[node], indptr[node + 1]):
                    other = indices[arc]
                    if spare[arc] and depth[other] < 0:
                        if room[other] < 0:
                            room[other], touched[met] = drain, other
                            met += 1
                        depth[other], queue[reached] = depth[node] + 1, other
                        reached += 1
                        supply -= room[other]
            for place in range(group if is_open else 0):
                steps += _push(network, flow, queue[place])
            for place in range(reached):
                depth[queue[place]] = -1
                if not is_open:
                    labels[queue[place]] = sources[first]
        for place in range(met):
            node = touched[place]
            if room[node] < drain:
                for arc in range(indptr[node], indptr[node + 1]):
                    spare[arc] = capacity[arc]
            room[node] = -1
    return steps


@jit
def _push(network: _Network, flow: _Flow, source: int) -> int:
    """Send flow along the search's levels until every path is blocked. Returns the steps.

    A node takes what it can of an offer, offers the rest onward, and hands back what is left.
    """
    indptr, indices, reverse, _ = network
    spare, room, depth, cursor, _, _, path, left = flow
    node, level, steps = source, 0, 0
    while True:
        left[0] = _UNIT * 2  # more than any arc can take
        arc, end = cursor[node], indptr[node + 1]
        while arc < end and not (spare[arc] and depth[indices[arc]] == level + 1):
            arc += 1
        cursor[node] = arc
        steps += 3
        if left[level] and arc < end:
            moved = left[level] if left[level] < spare[arc] else spare[arc]
            left[level] -= moved
            path[level], node, level = arc, indices[arc], level + 1
            taken = room[node] if room[node] < moved else moved
            room[node] -= taken
            left[level] = moved - taken
        elif level:
            arc, moved, level = path[level - 1], -left[level], level - 1
            node = indices[reverse[arc]]
            left[level] -= moved
            if moved < 0:
                cursor[node] += 1
        else:
            return steps
        spare[arc] -= moved
        spare[reverse[arc]] += moved
