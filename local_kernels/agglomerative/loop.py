"""The agglomerative loop: merge the linked pair of clusters with the best score, and repeat.

A merge scores every link of the new cluster again. Linkages that read a matrix also combine two of
its rows and columns, in O(n) time. Ties go to the first link, by lower end and then higher end.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.csr import Csr, strengths
from local_kernels.dendrogram import Dendrogram
from local_kernels.edge_list import paired_arcs
from local_kernels.jit import inline, jit
from local_kernels.tournament import OUT, new_tournament, rounded, set_score

MODULARITY = 0  # the gain in modularity; reads no matrix
WARD = 1  # the least growth in squared distances from centres; the matrix holds dot products
AVERAGE = 2  # the highest mean of the matrix over the pairs between two clusters
COMPLETE = 3  # the highest minimum of it


class Clusters(NamedTuple):
    """A cluster is named after one of its nodes. Link e has the halves 2e and 2e + 1."""

    starts: np.ndarray  # per cluster: its halves are pool[starts : stops], stale ones included
    stops: np.ndarray
    pool: np.ndarray  # new lists fill one half; then all lists move to the other
    tails: np.ndarray  # per half: its cluster
    weights: np.ndarray  # per link
    masses: np.ndarray  # per cluster: its volume for modularity, else its size
    matrix: np.ndarray
    link_to: np.ndarray  # scratch, per cluster: the new cluster's link to it, or -1
    alive: np.ndarray  # the clusters that the matrix still describes come first


def agglomerate(links: Csr, linkage: int, matrix: np.ndarray | None = None) -> Dendrogram:
    """Merge until no link is left. The symmetric `matrix` is overwritten."""
    nodes, (arcs, tails) = links.nodes, paired_arcs(links)
    pool = np.empty(4 * len(arcs), np.uint32)
    pool[arcs] = np.arange(len(arcs))
    clusters = Clusters(
        links.indptr[:-1].copy(),
        links.indptr[1:].copy(),
        pool,
        tails,
        links.weights[arcs[::2]] * links.weights.sum(),
        strengths(links) if linkage == MODULARITY else np.ones(nodes),
        np.empty((0, 0)) if matrix is None else matrix,
        np.full(nodes, -1, np.int32),
        np.arange(nodes, dtype=np.uint32),
    )
    merges = np.empty((2, nodes), np.int32)
    count = _merge_all(clusters, *new_tournament(links.edges), linkage, merges)
    return Dendrogram(merges[0, :count], merges[1, :count])


@inline
def _score(
    linkage: int, weight: float, one: int, other: int, masses: np.ndarray, matrix: np.ndarray
) -> float:
    if linkage == MODULARITY:
        score = weight - masses[one] * masses[other]
    elif linkage == WARD:
        score = 2 * matrix[one, other] - matrix[one, one] - matrix[other, other]
        score *= masses[one] * masses[other] / (masses[one] + masses[other])
    else:
        score = matrix[one, other]
    return rounded(score)


@jit
def _merge_all(
    clusters: Clusters, scores: np.ndarray, winners: np.ndarray, linkage: int, merges: np.ndarray
) -> int:
    starts, stops, pool, tails, weights, masses, matrix, link_to, _ = clusters
    for link in range(len(scores)):
        score = _score(linkage, weights[link], tails[2 * link], tails[2 * link + 1], masses, matrix)
        set_score(scores, winners, link, score)
    count, top, limit = np.int64(0), len(tails), len(pool) // 2
    while scores[winners[1]] > OUT:
        link = np.int64(winners[1])  # type: ignore[assignment]
        set_score(scores, winners, link, OUT)
        kept, gone = np.int64(tails[2 * link]), np.int64(tails[2 * link + 1])
        if top + stops[kept] - starts[kept] + stops[gone] - starts[gone] > limit:
            top = limit % len(pool)
            top, limit = _move_lists(starts, stops, pool, top), top + len(pool) // 2
        first = top
        for cluster in (kept, gone):
            for slot in range(starts[cluster], stops[cluster]):
                half = pool[np.uint64(slot)]
                link, other = np.int64(half >> 1), tails[np.uint32(half ^ 1)]  # type: ignore[assignment]
                if scores[link] == OUT:
                    continue
                if link_to[other] >= 0:
                    weights[link_to[other]] += weights[link]
                    set_score(scores, winners, link, OUT)
                else:
                    link_to[other], tails[half], pool[top] = link, kept, half
                    top += 1
        starts[kept], stops[kept], stops[gone] = first, top, starts[gone]
        if linkage != MODULARITY:
            _merge_rows(clusters, linkage, kept, gone, len(starts) - count)  # type: ignore[arg-type]
        masses[kept] += masses[gone]
        for slot in range(first, top):
            link, other = np.int64(pool[slot] >> 1), tails[np.uint32(pool[slot] ^ 1)]  # type: ignore[assignment]
            link_to[other] = -1
            score = _score(linkage, weights[link], kept, other, masses, matrix)  # type: ignore[arg-type]
            set_score(scores, winners, link, score)
        merges[0, count], merges[1, count] = kept, gone
        count += 1
    return count  # type: ignore[return-value]


@jit
def _move_lists(starts: np.ndarray, stops: np.ndarray, pool: np.ndarray, top: int) -> int:
    for cluster in range(len(starts)):
        first = top
        for slot in range(starts[cluster], stops[cluster]):
            pool[top] = pool[slot]
            top += 1
        starts[cluster], stops[cluster] = first, top
    return top


@jit
def _merge_rows(clusters: Clusters, linkage: int, kept: int, gone: int, count: int) -> None:
    matrix, alive = clusters.matrix, clusters.alive
    share = clusters.masses[gone] / (clusters.masses[kept] + clusters.masses[gone])
    with_gone = (1 - share) * matrix[kept, gone] + share * matrix[gone, gone]
    left = 0
    for place in range(count):
        other = alive[place]
        ours, theirs = matrix[kept, other], matrix[gone, other]
        if linkage == COMPLETE:
            value = ours if ours < theirs else theirs
        else:
            value = (1 - share) * ours + share * theirs
        matrix[kept, other], matrix[other, kept] = value, value
        alive[left] = other
        left += other != gone
    matrix[kept, kept] = (1 - share) * matrix[kept, kept] + share * with_gone
