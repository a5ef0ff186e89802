"""The divisive loop: remove the edge with the highest score, rescore, and repeat.

The loop only records the order of removal. Putting the edges back in reverse gives the dendrogram.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.casts import int64
from local_kernels.core.csr import Csr
from local_kernels.core.dendrogram import Dendrogram
from local_kernels.core.edge_list import paired_arcs
from local_kernels.core.jit import inline, jit
from local_kernels.core.tournament import OUT, new_tournament, set_score
from local_kernels.core.union_find import union


class Remaining(NamedTuple):
    """The edges not yet removed. Edge e has the halves 2e and 2e + 1, one leaving each end.

    Indices are unsigned, which spares compiled code the test for negative ones.
    """

    starts: np.ndarray  # per node: its arcs are starts[node] .. stops[node]
    stops: np.ndarray  # the arc removed last lies at stops[node]
    heads: np.ndarray  # per arc
    halves: np.ndarray  # per arc
    tails: np.ndarray  # per half
    weights: np.ndarray  # per edge
    scores: np.ndarray  # per edge, with `winners` a tournament
    winners: np.ndarray
    removed: np.ndarray  # per edge: the step that removed it, from 1; 0 while it remains


def all_edges(graph: Csr) -> Remaining:
    """Edges are numbered by their lower end, then their higher one; that order settles ties."""
    arcs, tails = paired_arcs(graph)
    halves = np.empty(len(arcs), np.uint32)
    halves[arcs] = np.arange(len(arcs))
    return Remaining(
        graph.indptr[:-1].astype(np.uint32),
        graph.indptr[1:].astype(np.uint32),
        graph.indices.astype(np.uint32),
        halves,
        tails,
        graph.weights[arcs[::2]],
        *new_tournament(graph.edges),
        np.zeros(graph.edges, np.int64),
    )


@inline
def divide(left: Remaining, rescore: Callable[..., bool], state: Any, splits: int) -> None:
    """Remove edges until none has a score, or `rescore` has reported this many splits.

    `rescore(left, state, one, other)` follows the removal of the edge between those nodes. This is
    inlined into a caller that names the score, as numba cannot cache a function passed at run time.
    """
    step = 0
    while splits > 0 and left.scores[left.winners[1]] > OUT:
        edge = int64(left.winners[1])
        step += 1
        left.removed[edge] = step
        set_score(left.scores, left.winners, edge, OUT)
        for half in range(2 * edge, 2 * edge + 2):
            node = left.tails[half]
            left.stops[node] -= 1
            arc, last = int64(left.starts[node]), left.stops[node]
            while left.halves[arc] != half:
                arc += 1
            left.heads[arc], left.heads[last] = left.heads[last], left.heads[arc]
            left.halves[arc], left.halves[last] = left.halves[last], left.halves[arc]
        one, other = int64(left.tails[2 * edge]), int64(left.tails[2 * edge + 1])
        splits -= rescore(left, state, one, other)


def splits_of(left: Remaining) -> tuple[Dendrogram, int]:
    """The dendrogram, and the number of components in which the loop left the graph."""
    nodes = len(left.starts)
    remains = left.removed == 0
    order = np.argsort(np.where(remains, -len(remains) - 1, -left.removed), kind="stable")
    ones, others = (left.tails[2 * order + end].astype(np.int32) for end in (0, 1))
    joins = np.empty(len(order), np.bool_)
    _mark_joins(np.arange(nodes, dtype=np.int32), ones, others, joins)
    parts = nodes - np.count_nonzero(joins[: np.count_nonzero(remains)])
    return Dendrogram(ones[joins], others[joins]), int(parts)


@jit
def _mark_joins(
    parent: np.ndarray, ones: np.ndarray, others: np.ndarray, joins: np.ndarray
) -> None:
    for pair in range(len(ones)):
        joins[pair] = union(parent, ones[pair], others[pair])
