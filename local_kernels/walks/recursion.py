"""FEC's recursion, compiled whole. A node may stand for a group of a larger graph's nodes."""

import math

import numpy as np

from local_kernels.core.casts import int64, uint32, uint64
from local_kernels.core.csr import Csr, induce, weight_at
from local_kernels.core.hashing import mix
from local_kernels.core.jit import jit
from local_kernels.walks.cuts import (
    TOLERANCE,
    change_sides,
    cut_order,
    cut_weights,
    expected_cut,
    fetch_rows,
    walk_order,
    walk_to_four,
)

# The columns of `masses`, which add up when nodes are grouped. VOLUME and LOOPS each begin a pair,
# for positive and negative weight; LOOPS is the share of VOLUME that stays within the node.
VOLUME, LOOPS, MEMBERS, ARCS = 0, 2, 4, 5
# A part is final once this many sinks have given no cut that stands: see `walk_to_four`.
SINKS = 4
# A cut is thin if it has less than this share of the weight that the part alone leads us to expect.
THIN = 0.25
# Only a graph that sheds one small part after another gets this deep.
MAX_DEPTH = 100
# The sides of a part with more nodes fall into their components at once. Walks would separate those
# too, but in a level of cuts for each halving.
MANY_NODES = 2**10


@jit
def node_masses(graph: Csr, unit: float) -> np.ndarray:
    """The masses of plain nodes, with weights counted in `unit`."""
    indptr, _, weights = graph
    masses = np.zeros((len(indptr) - 1, 6))
    for node in range(len(masses)):
        positive = negative = 0.0
        for arc in range(indptr[node], indptr[node + 1]):
            weight = weight_at(weights, arc)
            positive, negative = positive + max(weight, 0.0), negative - min(weight, 0.0)
        masses[node, VOLUME], masses[node, VOLUME + 1] = positive / unit, negative / unit
        masses[node, MEMBERS], masses[node, ARCS] = 1, indptr[node + 1] - indptr[node]
    return masses


@jit
def bisect_all(
    graph: Csr, masses: np.ndarray, whole: np.ndarray, small: float, steps: int, seed: int
) -> tuple[np.ndarray, int]:
    """Label each node with one node of its final part, and count the parts left at MAX_DEPTH.

    `whole` is the pair of volumes of the graph whose modularity counts. A part of at most `small`
    arcs is not cut. Each part is induced from its parent, which soon fits the cache.
    """
    nodes = len(masses)
    labels, place = np.empty(nodes, np.int32), np.empty(nodes, np.int32)
    members, side = np.empty(nodes, np.int32), np.empty(nodes, np.int8)
    for node in range(nodes):
        labels[node], members[node], place[node] = node, node, -1
        side[node] = masses[node, ARCS] > 0
    pending, too_deep = [(graph, members, side, int64(0))], 0
    while pending:
        parent, members, side, depth = pending.pop()
        shatter = small == 0 and len(side) > MANY_NODES
        order, starts = _components(parent, side) if shatter else _sides(side)
        for piece in range(len(starts) - 1):
            rows, arcs = order[starts[piece] : starts[piece + 1]], 0.0
            own = np.empty(len(rows), np.int32)
            for at in range(len(rows)):
                own[at] = members[rows[at]]
                labels[own[at]] = own[0]
                arcs += masses[own[at], ARCS]
            if len(own) < 2 or arcs <= small:
                continue
            part, salt = induce(parent, rows, place), mix(int64(own[0]) * nodes + len(own), seed)
            cut = _bisect(part, own, masses, whole, steps, salt)
            if len(cut) and depth == MAX_DEPTH:
                too_deep += 1
            elif len(cut):
                pending.append((part, own, cut, depth + 1))
    return labels, too_deep


@jit
def _sides(side: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of side 1 and then those of side -1, and where each side starts."""
    order, starts, count = np.empty(len(side) + 1, np.int32), np.zeros(3, np.int64), 0
    for piece in range(2):
        for node in range(len(side)):
            order[count] = node
            count += side[node] == 1 - 2 * piece
        starts[piece + 1] = count
    return order, starts


@jit
def _components(graph: Csr, side: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Like `_sides`, for the components of each side. Breadth first, so neighbours lie close."""
    indptr, heads, _ = graph
    order, starts = np.empty(len(side) + 1, np.int32), np.zeros(len(side) + 1, np.int64)
    unseen, count, pieces = side.copy(), 0, 0
    for start in range(len(side)):
        if not unseen[start]:
            continue
        at, order[count], unseen[start] = count, start, 0
        count += 1
        while at < count:
            fetch_rows(graph, order, at, count)
            for arc in range(uint64(indptr[order[at]]), uint64(indptr[order[at] + 1])):
                head = uint32(heads[arc])
                if unseen[head] == side[start]:
                    order[count], unseen[head] = head, 0
                    count += 1
            at += 1
        pieces += 1
        starts[pieces] = count
    return order, starts[: pieces + 1]


@jit
def _bisect(
    part: Csr, members: np.ndarray, masses: np.ndarray, whole: np.ndarray, steps: int, salt: int
) -> np.ndarray:
    """The sides of the best cut that stands, or an empty array.

    The part's own null model finds even cuts, which keeps the recursion shallow. The whole graph's
    is the fallback: it finds a small community beside a large one.
    """
    own, outer, volume, edges = _null_models(part, members, masses, whole)
    best, best_side = -np.inf, np.empty(0, np.int8)
    sinks = np.empty(SINKS, np.int64)
    for attempt in range(SINKS):
        sinks[attempt] = mix(attempt, salt) % len(members)
    chances = walk_to_four(part, sinks, steps)
    for attempt in range(min(SINKS, len(members))):
        order = walk_order(part, sinks[attempt], chances[:, attempt])
        for null in (own, outer):
            side = cut_order(part, order, null)
            change_sides(part, side, null)
            positive, negative = cut_weights(part, side)
            expected, expected_negative = expected_cut(side, outer)
            gain = expected - expected_negative - positive + negative
            stands = gain > TOLERANCE * (expected + negative)
            expected, expected_negative = expected_cut(side, own)
            if positive < THIN * expected and positive - negative < expected - expected_negative:
                saved = _evidence(edges, 2 * positive / volume, 2 * expected / volume)
                if saved > _naming_cost(side, members, masses):
                    return side
            if stands:
                if gain > best:
                    best, best_side = gain, side
                break
    return best_side


@jit
def _null_models(
    part: Csr, members: np.ndarray, masses: np.ndarray, whole: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The part's own and the whole graph's; then the part's positive volume and edge count."""
    inner = node_masses(part, 1.0)
    own, outer = np.zeros((len(members), 2)), np.zeros((len(members), 2))
    arcs = weight = volume = 0.0
    for sign in range(1, -1, -1):
        volume = 0.0
        for row in range(len(members)):
            own[row, sign] = inner[row, VOLUME + sign] + masses[members[row], LOOPS + sign]
            outer[row, sign] = masses[members[row], VOLUME + sign]
            volume, weight = volume + own[row, sign], weight + outer[row, sign]
        own_scale = 1 / math.sqrt(volume) if volume else 0.0
        outer_scale = 1 / math.sqrt(whole[sign]) if whole[sign] else 0.0
        for row in range(len(members)):
            own[row, sign] *= own_scale
            outer[row, sign] *= outer_scale
    for node in members:
        arcs += masses[node, ARCS]
    return own, outer, volume, arcs / 2 * volume / weight


@jit
def _evidence(edges: float, share: float, chance: float) -> float:
    """Nats saved on edges of which `share` cross a cut, where `chance` would at random."""
    crossing = share * math.log(share / chance) if share else 0.0
    return edges * (crossing + (1 - share) * math.log((1 - share) / (1 - chance)))


@jit
def _naming_cost(side: np.ndarray, members: np.ndarray, masses: np.ndarray) -> float:
    """Nats to say which nodes are on which side."""
    first = nodes = 0.0
    for row in range(len(members)):
        nodes += masses[members[row], MEMBERS]
        first += masses[members[row], MEMBERS] if side[row] > 0 else 0.0
    ways = math.lgamma(nodes + 1) - math.lgamma(first + 1) - math.lgamma(nodes - first + 1)
    return ways + math.log(nodes - 1)
