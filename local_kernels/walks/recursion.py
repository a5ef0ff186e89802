"""FEC's recursion, compiled whole. A node may stand for a group of a larger graph's nodes."""

import math

import numpy as np

from local_kernels.core.casts import int64
from local_kernels.core.csr import Csr, induce, weight_at
from local_kernels.core.hashing import mix
from local_kernels.core.jit import jit
from local_kernels.walks.cuts import (
    TOLERANCE,
    change_sides,
    cut_order,
    cut_weights,
    expected_cut,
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
) -> np.ndarray:
    """Label each node with the first node of its final part.

    `whole` is the pair of volumes of the graph whose modularity counts. A part of at most `small`
    arcs is not cut.
    """
    nodes = len(masses)
    labels, order = np.empty(nodes, np.int32), np.empty(nodes, np.int32)
    place, spare, count = np.empty(nodes, np.int32), np.empty(nodes, np.int32), 0
    for node in range(nodes):
        labels[node], place[node], order[count] = node, -1, node
        if masses[node, ARCS]:
            count += 1
    stack, pending = np.zeros((MAX_DEPTH + 2, 3), np.int64), 1
    stack[0, 1] = count
    while pending:
        pending -= 1
        start, end, depth = stack[pending, 0], stack[pending, 1], stack[pending, 2]
        members, arcs = order[start:end], 0.0
        for node in members:
            labels[node] = members[0]
            arcs += masses[node, ARCS]
        if len(members) < 2 or arcs <= small or depth == MAX_DEPTH:
            continue
        salt = mix(int64(members[0]) * nodes + len(members), seed)
        side = _bisect(induce(graph, members, place), members, masses, whole, steps, salt)
        first = second = 0
        for row in range(len(side)):
            spare[second] = members[first] = members[row]
            first, second = (first + 1, second) if side[row] > 0 else (first, second + 1)
        for row in range(second):
            members[first + row] = spare[row]
        if len(side):
            for low, high in ((start, start + first), (start + first, end)):
                stack[pending, 0], stack[pending, 1], stack[pending, 2] = low, high, depth + 1
                pending += 1
    return labels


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
