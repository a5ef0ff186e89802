"""The agglomerative loop: merge the linked pair of clusters with the best score, and repeat.

A merge scores every link of the new cluster again. Ties go to the first link, by lower end and then
higher end. Ward's cost follows from the costs of both parts; where one part had no link the result
is an estimate, which is measured if it ever comes first (Pons and Latapy 2005).

Modularity tends to grow one large cluster by many small merges. Its other links can only lose by
that, so their scores stay as upper bounds, and one is brought up to date when it comes first.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.agglomerative.linkage import (
    LANES,
    MODULARITY,
    WARD,
    link_score,
    merge_rows,
    squared_distance,
)
from local_kernels.core.casts import int64
from local_kernels.core.csr import Csr, strengths
from local_kernels.core.dendrogram import Dendrogram
from local_kernels.core.edge_list import paired_arcs
from local_kernels.core.jit import jit
from local_kernels.core.tournament import OUT, new_tournament, set_score


class Links(NamedTuple):
    """A cluster is named after one of its nodes. Link e has the halves 2e and 2e + 1."""

    starts: np.ndarray  # per cluster: its halves are pool[starts : stops], stale ones included
    stops: np.ndarray
    pool: np.ndarray  # new lists fill one half; then all lists move to the other
    tails: np.ndarray  # per half: its cluster
    values: np.ndarray  # per link: Ward's cost, or else its weight times that of all arcs
    exact_parts: np.ndarray  # per link: Ward's cost is exact if this is 2
    scores: np.ndarray  # per link, with `winners` a tournament
    winners: np.ndarray
    masses: np.ndarray  # per cluster: its volume for modularity, else its size
    link_to: np.ndarray  # per cluster: the newest cluster's link to it, or -1


def agglomerate(graph: Csr, linkage: int, matrix: np.ndarray | None = None) -> Dendrogram:
    """Merge along the edges of `graph` until none is left. The float32 `matrix` is overwritten."""
    nodes, (arcs, tails) = graph.nodes, paired_arcs(graph)
    pool = np.empty(4 * len(arcs), np.uint32)
    pool[arcs] = np.arange(len(arcs))
    links = Links(
        graph.indptr[:-1].copy(),
        graph.indptr[1:].copy(),
        pool,
        tails,
        graph.weights[arcs[::2]] * (0 if linkage == WARD else graph.weights.sum()),
        np.zeros(graph.edges, np.int8),
        *new_tournament(graph.edges),
        strengths(graph) if linkage == MODULARITY else np.ones(nodes),
        np.full(nodes, -1, np.int32),
    )
    matrix = np.empty((0, 0), np.float32) if matrix is None else matrix
    merges, alive = np.empty((2, nodes), np.int32), np.arange(nodes, dtype=np.uint32)
    count = _merge_all(links, linkage, matrix, alive, np.empty(LANES, np.float32), merges)
    return Dendrogram(merges[0, :count], merges[1, :count])


@jit
def _merge_all(
    links: Links,
    linkage: int,
    matrix: np.ndarray,
    alive: np.ndarray,
    lanes: np.ndarray,
    merges: np.ndarray,
) -> int:
    starts, stops, pool, tails, values, exact_parts, scores, winners, masses, link_to = links
    for link in range(len(scores)):
        one, other = tails[2 * link], tails[2 * link + 1]
        score = link_score(linkage, values[link], one, other, masses, matrix)
        set_score(scores, winners, link, score)
    count, top, limit, newest = 0, len(tails), len(pool) // 2, int64(0)
    while scores[winners[1]] > OUT:
        best = int64(winners[1])
        kept, gone = int64(tails[2 * best]), int64(tails[2 * best + 1])
        cost, share = values[best], masses[gone] / (masses[kept] + masses[gone])
        if linkage == WARD and exact_parts[best] < 2:
            values[best] = squared_distance(matrix, kept, gone, lanes) * masses[kept] * share
            exact_parts[best] = 2
            set_score(scores, winners, best, -values[best])
            continue
        if linkage == MODULARITY:
            score = link_score(linkage, cost, kept, gone, masses, matrix)
            if score < scores[best]:
                set_score(scores, winners, best, score)
                continue
            if gone == newest:
                kept, gone = gone, kept
        set_score(scores, winners, best, OUT)
        room = limit - top - (stops[gone] - starts[gone])
        on_top = count > 0 and kept == newest and stops[kept] == top
        grows = linkage == MODULARITY and on_top and room >= 0
        if not grows:
            _forget_links(pool[starts[newest] : stops[newest]], tails, link_to)
        if not grows and stops[kept] - starts[kept] > room:
            top = limit % len(pool)
            top, limit = _move_lists(starts, stops, pool, top), top + len(pool) // 2
        first, stop = starts[gone], stops[gone]
        top, newest = _join_lists(links, kept, gone, top, grows, linkage == WARD, cost), kept
        if not grows:
            first, stop = starts[kept], top
        if linkage != MODULARITY:
            merge_rows(linkage, matrix, kept, gone, share, alive[: len(alive) - count])
        masses[kept] += masses[gone]
        # Backwards, since ties go to the first link: most updates then stop at their first match.
        for slot in range(stop - 1, first - 1, -1):
            other = tails[np.uint32(pool[slot] ^ 1)]
            link = int64(link_to[other])
            if link < 0 or scores[link] == OUT:
                continue
            if linkage == WARD:
                values[link] = cost + values[link] / (masses[kept] + masses[other])
            score = link_score(linkage, values[link], kept, other, masses, matrix)
            set_score(scores, winners, link, score)
        merges[0, count], merges[1, count] = kept, gone
        count += 1
    return count


@jit
def _forget_links(halves: np.ndarray, tails: np.ndarray, link_to: np.ndarray) -> None:
    for half in halves:
        link_to[tails[np.uint32(half ^ 1)]] = -1


@jit
def _join_lists(
    links: Links, kept: int, gone: int, top: int, grows: bool, ward: bool, cost: float
) -> int:
    """List the links of both clusters at `top`, summing those to one neighbour; returns the end.

    If it `grows`, `kept` is the newest cluster, whose list already ends at `top`.
    """
    starts, stops, pool, tails, values, exact_parts, scores, winners, masses, link_to = links
    first = starts[kept] if grows else top
    for cluster in (kept, gone):
        if grows and cluster == kept:
            continue
        for slot in range(starts[cluster], stops[cluster]):
            half = pool[np.uint64(slot)]
            link, other = int64(half >> 1), tails[np.uint32(half ^ 1)]
            if scores[link] == OUT:
                continue
            if ward:
                values[link] = (masses[cluster] + masses[other]) * (values[link] - cost)
                exact_parts[link] >>= 1
            if link_to[other] >= 0:
                values[link_to[other]] += values[link]
                exact_parts[link_to[other]] += exact_parts[link]
                set_score(scores, winners, link, OUT)
            else:
                link_to[other], tails[half], pool[top] = link, kept, half
                top += 1
    starts[kept], stops[kept], stops[gone] = first, top, starts[gone]
    return top


@jit
def _move_lists(starts: np.ndarray, stops: np.ndarray, pool: np.ndarray, top: int) -> int:
    for cluster in range(len(starts)):
        first = top
        for slot in range(starts[cluster], stops[cluster]):
            pool[top] = pool[slot]
            top += 1
        starts[cluster], stops[cluster] = first, top
    return top
