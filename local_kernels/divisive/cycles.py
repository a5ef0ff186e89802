"""`radicchi`: the hierarchy from removing the edges that lie in the fewest short cycles.

The edge with the lowest weight * (cycles + 1) / min(k_u - 1, k_v - 1) goes first; cycles are
triangles or squares. A split is kept if both parts are communities in the original graph: weak
ones have more strength inside than out, and strong ones have that at every node. Beyond the paper,
two weak ones must also be clearly apart; `definitions` says how.

The paper leaves open where the fragments of refused splits belong. Here each stays with the node at
the other end of its last edge, so every community returned meets the definition. Time is O(m d) for
triangles and O(m d^2) for squares, with d a typical neighbour's degree, and memory O(n + m).
Radicchi, Castellano, Cecconi, Loreto and Parisi, PNAS 101, 2658 (2004).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from local_kernels.core.casts import int64
from local_kernels.core.clustering import Clustering, kernel
from local_kernels.core.csr import Csr, arc_rows
from local_kernels.core.dendrogram import Dendrogram, cut
from local_kernels.core.jit import jit
from local_kernels.core.limits import check_seconds
from local_kernels.core.tournament import rounded, set_score
from local_kernels.core.weights import unit_weights
from local_kernels.divisive.definitions import accepted_splits
from local_kernels.divisive.loop import Remaining, all_edges, divide, splits_of


class Cycles(NamedTuple):
    counts: np.ndarray  # per edge: the remaining cycles through it
    edge_to: np.ndarray  # scratch, per node: its edge to the marked node, or -1
    squares: bool


@kernel
def radicchi(graph: Csr, *, k: int | None, cycles: str, definition: str, seed: int) -> Clustering:
    """The finest communities that meet the definition, or `k` communities."""
    _check_work(graph, cycles == "squares")
    graph = unit_weights(graph)
    left = all_edges(graph)
    state = Cycles(np.zeros(graph.edges), np.full(graph.nodes, -1, np.int64), cycles == "squares")
    _remove_edges(left, state)
    tree, _ = splits_of(left)
    accepted = accepted_splits(graph, tree, definition == "strong")
    order = np.argsort(accepted, kind="stable")
    parts = graph.nodes - int(np.count_nonzero(~accepted))
    tree = Dendrogram(tree.ones[order], tree.others[order])
    if k is None:
        return replace(cut(graph, tree, parts, finest=parts), chosen={"k": parts})
    found = cut(graph, tree, k, finest=min(max(k, parts), graph.nodes))
    if k > parts:
        warning = f"radicchi finds fewer than k {definition} communities, so it split them further"
        return replace(found, warnings=(*found.warnings, warning))
    return found


def _check_work(graph: Csr, squares: bool) -> None:
    """Hubs decide the time, and the catalogue's estimate cannot see them."""
    degrees = np.diff(graph.indptr).astype(np.float64)
    seconds = 1e-8 * (degrees * degrees).sum()
    check_seconds("radicchi", seconds, "its hubs are too large, so use fn or leiden")
    if squares:
        seconds += 2e-9 * (degrees[arc_rows(graph.indptr)] * degrees[graph.indices]).sum()
        check_seconds("radicchi", seconds, "use cycles=triangles")


@jit
def _remove_edges(left: Remaining, state: Cycles) -> None:
    edges = len(state.counts)
    for edge in range(edges):
        one, other = int64(left.tails[2 * edge]), int64(left.tails[2 * edge + 1])
        state.counts[edge] = _visit_cycles(left, state, one, other, int64(0))
    for node in range(len(left.starts)):
        _score_edges(left, state, node)
    divide(left, _rescore, state, edges)


@jit
def _rescore(left: Remaining, state: Cycles, one: int, other: int) -> bool:
    _visit_cycles(left, state, one, other, int64(1))
    _score_edges(left, state, one)
    _score_edges(left, state, other)
    return False


@jit
def _visit_cycles(left: Remaining, state: Cycles, one: int, other: int, broken: int) -> int:
    """Count the cycles that an edge between two nodes closes; if `broken` is 1, strike them off."""
    starts, stops, heads, halves, tails, weights, scores, winners, _ = left
    counts, edge_to, squares = state
    for arc in range(starts[one], stops[one]):
        edge_to[heads[arc]] = halves[arc] >> 1
    edge_to[other] = -1
    found = 0
    for arc in range(starts[other], stops[other]):
        near, before = heads[arc], found
        if not squares and edge_to[near] >= 0:
            found += 1
            counts[edge_to[near]] -= broken
        elif squares and near != one:
            for far_arc in range(starts[near], stops[near]):
                if edge_to[heads[far_arc]] >= 0:
                    found += 1
                    if broken:
                        far_side = int64(halves[far_arc] >> 1)
                        counts[edge_to[heads[far_arc]]] -= 1
                        counts[far_side] -= 1
                        score = _score(starts, stops, tails, weights, counts, far_side)
                        set_score(scores, winners, far_side, score)
        counts[halves[arc] >> 1] -= broken * (found - before)
    for arc in range(starts[one], stops[one]):
        edge_to[heads[arc]] = -1
    return found


@jit
def _score_edges(left: Remaining, state: Cycles, node: int) -> None:
    starts, stops, _, halves, tails, weights, scores, winners, _ = left
    for arc in range(starts[node], stops[node]):
        edge = int64(halves[arc] >> 1)
        score = _score(starts, stops, tails, weights, state.counts, edge)
        if score != scores[edge]:
            set_score(scores, winners, edge, score)


@jit
def _score(
    starts: np.ndarray,
    stops: np.ndarray,
    tails: np.ndarray,
    weights: np.ndarray,
    counts: np.ndarray,
    edge: int,
) -> float:
    """The inverse of the coefficient, so that the highest goes first and a leaf's edge last."""
    one, other = tails[2 * edge], tails[2 * edge + 1]
    degree, other_degree = stops[one] - starts[one], stops[other] - starts[other]
    least = degree if degree < other_degree else other_degree
    return rounded((least - 1.0) / ((counts[edge] + 1) * weights[edge]))
