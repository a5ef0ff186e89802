"""Leiden's refinement: one greedy pass that grows connected parts inside each community.

Communities do not affect each other here, so they are refined side by side. A node's *place* is its
position among the nodes sorted by community, which keeps a community's parts in the cache.
"""

import numpy as np

from local_kernels.core.casts import uint32, uint64
from local_kernels.core.hashing import shuffled
from local_kernels.core.indexing import group_by
from local_kernels.core.jit import jit
from local_kernels.core.threads import pieces, side_by_side
from local_kernels.multilevel.best_move import ROUNDING
from local_kernels.multilevel.level import Level, ask_for_heads, dense
from local_kernels.multilevel.moves import LARGE
from local_kernels.multilevel.objective import Objective, Terms, terms_of

# A warm start only looks for clear splits. Parts built from a few arcs a node show those as well.
_WARM_REACH = 3


def refine(
    level: Level, constraint: np.ndarray, objective: Objective, salt: int
) -> tuple[np.ndarray, int]:
    """Dense labels for connected parts of the given communities, and their count.

    `constraint` may go on past the rows, for nodes outside the level.
    """
    rows, terms = level.nodes, terms_of(level, objective)
    run = min(1 + (rows >> 12), 32)
    order = (
        shuffled(-(-rows // run), salt)[:, None] * run + np.arange(run, dtype=np.int32)
    ).ravel()
    order = order[order < rows]
    starts, members = group_by(constraint.take(order), order, int(constraint.max(initial=0)) + 1)
    reach = int(np.diff(level.indptr).max(initial=0))
    if objective.inertia and len(level.indices) >= LARGE and not len(level.weights):
        reach = _WARM_REACH
    places, parts = np.full(len(constraint), -1, np.int32), np.arange(rows, dtype=np.int32)
    places[members] = parts
    labels = np.empty(rows, np.int32)

    def refine_piece(piece: slice) -> None:
        first, last = starts.searchsorted([piece.start, piece.stop])
        bounds = starts[first : last + 1]
        tables = np.zeros((4, np.diff(bounds).max(initial=0) + 1))
        touched = np.empty(reach + 1, np.uint32)
        _grow_parts(level, terms, bounds, members, places, parts, tables, touched, labels)

    side_by_side(refine_piece, pieces(rows, len(level.indices)))
    return dense(labels)


@jit(allocates=False)
def _grow_parts(
    level: Level,
    terms: Terms,
    bounds: np.ndarray,
    members: np.ndarray,
    places: np.ndarray,
    parts: np.ndarray,
    tables: np.ndarray,
    touched: np.ndarray,
    labels: np.ndarray,
) -> None:
    """A node that is still alone joins its best part, if that gains. Parts are named by place.

    The tables' columns are a community's places, from 1. Column 0 takes the arcs that leave it.
    """
    indptr, indices, weights, _, _ = level
    masses, second_masses, fixed, null_weight, second_weight, _, _ = terms
    links, totals, seconds, joined = tables[0], tables[1], tables[2], tables[3]
    for community in range(len(bounds) - 1):
        start, size = bounds[community], bounds[community + 1] - bounds[community]
        for at in range(size):
            row = uint32(members[start + at])
            parts[start + at], totals[at + 1], joined[at + 1] = at + 1, masses[row], 0
            seconds[at + 1] = second_masses[row] if len(second_masses) else 0.0
        for own in range(1, size + 1):
            ask_for_heads(indptr, indices, weights, members, start + own - 1, places)
            row = uint32(members[start + own - 1])
            if joined[own] or (len(fixed) and fixed[row]):
                continue
            first, degree = indptr[row], indptr[row + 1] - indptr[row]
            count, strength = 0, 0.0
            for at in range(degree if degree < len(touched) else len(touched) - 1):
                arc = uint64(first + at)
                offset = uint64(places[uint32(indices[arc])] - start)
                inside = offset < uint64(size)
                part = uint32(parts[uint64(start) + (offset if inside else uint64(0))] * inside)
                weight = weights[arc] if len(weights) else np.float32(1)
                touched[uint64(count)] = part
                count += (links[part] == 0) & inside
                links[part] += weight
                strength += abs(float(weight))
            penalty, bonus = null_weight * totals[own], second_weight * seconds[own]
            best, worth = uint32(own), ROUNDING * (strength + penalty * totals[own])
            for at in range(count):
                part = touched[at]
                link, links[part] = links[part], 0.0
                value = link - penalty * totals[part] + bonus * seconds[part]
                if (value > worth) & (link > 0) & (part != own):
                    best, worth = part, value
            if best != own:
                parts[start + own - 1], joined[best] = best, 1
                totals[best] += totals[own]
                seconds[best] += seconds[own]
        for place in range(start, start + size):
            labels[uint32(members[place])] = start + parts[place] - 1
