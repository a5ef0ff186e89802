"""`kl`: a partition into groups of equal or given sizes, with little weight between them.

A pass over two groups moves every node once, the best first and even at a loss, and keeps the best
state on the way that has the right sizes. Moves alternate between the groups, so two make a swap.
The groups start from recursive bisection, each the best of several tries from a ball around a
random node; then passes run over every linked pair of groups until none gains. Without `k` or
`sizes`, k grows until modularity has stopped improving.

A pass takes O(m log n) time, and memory is O(n + m). The paper picks the best pair to swap, at
O(n^2) a pass; single moves from a priority queue are after Fiduccia and Mattheyses (1982).
Kernighan and Lin, Bell System Technical Journal 49, 291 (1970).
"""

import numpy as np

from local_kernels.core.casts import int64
from local_kernels.core.clustering import Clustering, k_warnings, kernel
from local_kernels.core.csr import Csr, arc_rows, induce
from local_kernels.core.errors import InputError
from local_kernels.core.hashing import mix, shuffled
from local_kernels.core.jit import jit
from local_kernels.core.limits import check_seconds
from local_kernels.core.quality import modularity
from local_kernels.core.tournament import OUT, new_tournament, rounded, set_score
from local_kernels.core.weights import unit_weights

TRIES = 3  # of each bisection
RESTARTS = 5  # of the whole partition, once the sizes are known
MOST_PASSES = 30
MOST_ROUNDS = 4  # over the pairs of groups
MOST_PARTNERS = 8  # a round takes this many pairs a group, those with most weight between them
MOST_CHOSEN = 64  # the largest k that is tried unasked
PATIENCE = 3  # values of k tried past the best
GROUP_SECONDS = 3e-3  # the cost of a group, however small
NOISE = 1e-10  # of the weight cut: a smaller gain is rounding error


@kernel
def kl(graph: Csr, *, k: int | None, sizes: tuple[int, ...] | None, seed: int) -> Clustering:
    """Kernighan-Lin: groups of these `sizes`, or `k` equal ones, or the k of best modularity."""
    graph, nodes = unit_weights(graph), graph.nodes
    if sizes is not None:
        if sum(sizes) != nodes:
            raise InputError(f"sizes must add up to the {nodes:,} nodes, not to {sum(sizes):,}")
        if k not in (None, len(sizes)):
            raise InputError(f"k is {k} but sizes lists {len(sizes)} groups: give only one of them")
        return Clustering(_best_partition(graph, np.array(sizes), seed))
    if k is not None:
        labels = _best_partition(graph, _equal(nodes, min(k, nodes)), seed)
        return Clustering(labels, warnings=k_warnings(k, 1, nodes))
    best, best_score, best_k, k, misses = np.zeros(nodes, np.int32), 1e-12, 1, 2, 0
    while k <= min(nodes // 2, MOST_CHOSEN) and misses < PATIENCE:
        labels = _partition(graph, _equal(nodes, k), seed)
        score, misses = modularity(graph, labels), misses + 1
        if score > best_score:
            best, best_score, best_k, misses = labels, score, k, 0
        k += 1 + k // 12
    return Clustering(best, chosen={"k": best_k})


def _equal(nodes: int, k: int) -> np.ndarray:
    return np.where(np.arange(k) < nodes % k, nodes // k + 1, nodes // k)


def _best_partition(graph: Csr, sizes: np.ndarray, seed: int) -> np.ndarray:
    """The order of the sizes varies, as it decides which groups a bisection keeps together."""
    if len(sizes) < graph.nodes:
        check_seconds("kl", GROUP_SECONDS * len(sizes), "ask for fewer groups")
    salts, rows = [mix(restart, seed) for restart in range(RESTARTS)], arc_rows(graph.indptr)
    return min(
        (_partition(graph, sizes[shuffled(len(sizes), salt)], salt) for salt in salts),
        key=lambda labels: rounded(graph.weights[labels[rows] != labels[graph.indices]].sum()),
    )


def _partition(graph: Csr, sizes: np.ndarray, seed: int) -> np.ndarray:
    place = np.full(graph.nodes, -1, np.int32)
    groups: list[np.ndarray] = []
    pending = [(np.arange(graph.nodes, dtype=np.int32), sizes)]
    while pending:
        nodes, wanted = pending.pop()
        if len(wanted) in (1, len(nodes)):
            groups.extend(nodes.reshape(len(wanted), -1))
            continue
        half, part = len(wanted) // 2, induce(graph, nodes, place)
        salts = [mix(len(groups) * TRIES + attempt, seed) for attempt in range(TRIES)]
        starts = [_ball(part, shuffled(len(nodes), salt), wanted[:half].sum()) for salt in salts]
        sides = starts[np.argmin([rounded(_improve(part, each)) for each in starts])]
        pending += [(nodes[sides], wanted[:half]), (nodes[~sides], wanted[half:])]
    labels = np.empty(graph.nodes, np.int32)
    labels[np.concatenate(groups)] = np.repeat(np.arange(len(groups)), list(map(len, groups)))
    if 2 < len(groups) < graph.nodes:
        _improve_pairs(graph, groups, labels)
    return labels


def _improve_pairs(graph: Csr, groups: list[np.ndarray], labels: np.ndarray) -> None:
    rows, place, count = arc_rows(graph.indptr), np.full(graph.nodes, -1, np.int32), len(groups)
    changed = np.ones(count, np.bool_)
    for _ in range(MOST_ROUNDS):
        ones, others = labels[rows].astype(np.int64), labels[graph.indices]
        between = (ones < others) & (changed[ones] | changed[others])
        pairs, pair_of_arc = np.unique((ones * count + others)[between], return_inverse=True)
        heaviest = np.argsort(-np.bincount(pair_of_arc, graph.weights[between]), kind="stable")
        changed[:] = False
        for pair in pairs[heaviest[: MOST_PARTNERS * count]].tolist():
            one, other = divmod(pair, count)
            nodes = np.sort(np.concatenate([groups[one], groups[other]]))
            sides = labels[nodes] == one
            _improve(induce(graph, nodes, place), sides)
            if (labels[nodes[sides]] != one).any():
                groups[one], groups[other] = nodes[sides], nodes[~sides]
                labels[groups[one]], labels[groups[other]] = one, other
                changed[one] = changed[other] = True
        if not changed.any():
            return


@jit
def _ball(graph: Csr, order: np.ndarray, size: int) -> np.ndarray:
    """The first `size` nodes that breadth-first searches reach, from the nodes of `order`."""
    inside, queue = np.zeros(len(order), np.bool_), np.empty(len(order), np.int32)
    done, reached = 0, 0
    for root in order:
        if reached < size and not inside[root]:
            inside[root], queue[reached] = True, root
            reached += 1
        while done < reached:
            for arc in range(graph.indptr[queue[done]], graph.indptr[queue[done] + 1]):
                if reached < size and not inside[graph.indices[arc]]:
                    inside[graph.indices[arc]], queue[reached] = True, graph.indices[arc]
                    reached += 1
            done += 1
    return inside


@jit
def _improve(graph: Csr, sides: np.ndarray) -> float:
    """Run passes on a bisection, in place, until one gains nothing. Returns the weight cut."""
    indptr, indices, weights = graph
    nodes, cut = len(sides), 0.0
    queues, moved = (new_tournament(nodes), new_tournament(nodes)), np.empty(nodes, np.int64)
    for _ in range(MOST_PASSES):
        cut = 0.0
        for node in range(nodes):
            gain = 0.0
            for arc in range(indptr[node], indptr[node + 1]):
                across = sides[indices[arc]] != sides[node]
                gain += weights[arc] if across else -weights[arc]
                cut += weights[arc] * across / 2
            scores, winners = queues[int64(sides[node])]
            set_score(scores, winners, node, gain)
            scores, winners = queues[1 - sides[node]]
            set_score(scores, winners, node, OUT)
        moves, best_moves, gained, best_gain = 0, 0, 0.0, 0.0
        while True:
            scores, winners = queues[moves & 1]
            node = int64(winners[1])
            if scores[node] == OUT:
                break
            gained += scores[node]
            set_score(scores, winners, node, OUT)
            for side in range(2):
                scores, winners = queues[side]
                change = 2.0 if side == moves & 1 else -2.0
                for arc in range(indptr[node], indptr[node + 1]):
                    other = int64(indices[arc])
                    if scores[other] > OUT:
                        set_score(scores, winners, other, scores[other] + change * weights[arc])
            moved[moves] = node
            moves += 1
            if moves & 1 == 0 and gained > best_gain + NOISE * cut:
                best_moves, best_gain = moves, gained
        for move in range(best_moves):
            sides[moved[move]] = not sides[moved[move]]
        cut -= best_gain
        if best_moves == 0:
            break
    return cut
