"""`hits`: communities of hubs and authorities in a directed graph. A reconstruction.

A pair of singular vectors of the adjacency matrix scores each node as a hub and as an authority.
The first pair has one end and each later pair two; an end's hubs and authorities are one community.
A node joins the end where either of its scores is highest. Of the 2k - 1 ends of k pairs, those
that modularity misses least are dropped, one at a time, until k are left. A node with no score at
any of them follows the nearest node that has one. The columns `hub` and `authority` hold the first
pair, at unit length: the limit of Kleinberg's iteration from equal hub scores.

Time is about O(k m + n k^2) and memory O(m + n k).

Kleinberg 1999, Authoritative sources in a hyperlinked environment.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from local_kernels.core.clustering import Clustering, kernel
from local_kernels.core.csr import Csr, induce, to_scipy
from local_kernels.core.jit import jit
from local_kernels.core.limits import Budget
from local_kernels.core.weights import rounded_weights
from local_kernels.spectral.eigensolver import (
    Problem,
    Spectrum,
    dense_is_faster,
    dense_lowest,
    iterate_lowest,
    random_block,
)
from local_kernels.spectral.embedding import eigen_seconds
from local_kernels.spectral.flat import cluster_components
from local_kernels.spectral.threads import one_blas_thread

_NO_SCORE = 1e-6  # in a unit vector, about what the solver leaves in place of zero


@kernel
def hits(graph: Csr, *, k: int | None, seed: int) -> Clustering:
    """Hub and authority communities. Row u of the matrix holds the arcs that leave u."""
    graph = rounded_weights(graph)
    arcs, place = to_scipy(graph), np.full(graph.nodes, -1, np.int32)
    both = (arcs + arcs.T).tocsr()
    undirected = Csr(both.indptr.astype(np.int64), both.indices.astype(np.int32), both.data)
    budget = Budget("hits", "give a small k, or use --method leiden --refine hits")

    def prepare(nodes: np.ndarray, part: Csr) -> _Ends:
        return _Ends(to_scipy(induce(graph, nodes, place)), part, seed, budget)

    with one_blas_thread:
        return replace(cluster_components(undirected, k, prepare), columns=_first_pair(arcs))


def _negated_gram(arcs: Any) -> tuple[Problem, float]:
    """-A'A over a bound on its norm, whose lowest eigenvectors are authorities; and that bound."""
    back = arcs.T.tocsr()
    bound = (back @ (arcs @ np.ones(arcs.shape[0]))).max()
    none = np.empty((arcs.shape[0], 0))
    return Problem(lambda block: back @ (arcs @ block) / -bound, lambda block: block, none), bound


def _first_pair(arcs: Any) -> dict[str, np.ndarray]:
    # One vector never leaves the Krylov space of its start, so a tie ends as in Kleinberg's loop.
    start = arcs.sum(axis=0)[:, None]
    if dense_is_faster(len(start), 1):
        dense = arcs.toarray()
        values, vectors = dense_lowest(-dense.T @ dense, len(start))
        tied = vectors[:, values <= values[0] * (1 - 1e-10)]
        authority = np.abs(tied @ (tied.T @ start))[:, 0]
    else:
        authority = np.abs(iterate_lowest(_negated_gram(arcs)[0], start, 1, 1e-8).vectors[:, 0])
    hub = arcs @ authority
    return {"hub": hub / np.linalg.norm(hub), "authority": authority / np.linalg.norm(authority)}


@dataclass
class _Ends:
    arcs: Any
    undirected: Csr
    seed: int
    budget: Budget
    known: Spectrum | None = None
    scores: np.ndarray | None = None  # node by end

    def prices(self, extra: int) -> np.ndarray:
        return self._solve(extra + 1, extra + 1)[0][1 : extra + 1]

    def split(self, count: int, thorough: bool) -> np.ndarray:
        graph = self.undirected
        scores = self._solve(count, count if thorough else max(16, 2 * count))[1]
        scores = np.ascontiguousarray(scores[:, : 2 * count - 1])
        self.budget.spend(4e-9 * count * (scores.size + 2 * graph.edges + count**2))
        kept = np.arange(scores.shape[1])
        while len(kept) > count:
            kept = np.delete(kept, _least_missed(graph, scores, kept))
        labels = scores[:, kept].argmax(axis=1).astype(np.int32)
        scored = scores[:, kept].max(axis=1) > _NO_SCORE
        if scored.any() and not scored.all():
            _spread(graph, labels, scored, np.argsort(~scored, kind="stable"), scored.sum())
        return labels

    def _solve(self, needed: int, ahead: int) -> tuple[np.ndarray, np.ndarray]:
        """Negated squared singular values, and scores, of `needed` pairs or else `ahead`."""
        if self.known is None or self.scores is None or len(self.known.values) < needed:
            nodes = self.undirected.nodes
            ahead = min(ahead, nodes)
            self.budget.spend(eigen_seconds(self.undirected, ahead))
            if dense_is_faster(nodes, ahead):
                dense = self.arcs.toarray()
                self.known = dense_lowest(-dense.T @ dense, ahead)
            else:
                problem, bound = _negated_gram(self.arcs)
                found = iterate_lowest(problem, random_block(nodes, ahead, self.seed), ahead, 1e-6)
                self.known = Spectrum(found.values * bound, found.vectors)
            self.scores = _end_scores(self.arcs, self.known)
        return self.known.values, self.scores


def _end_scores(arcs: Any, spectrum: Spectrum) -> np.ndarray:
    squares = -spectrum.values
    real = squares > 1e-12 * squares[0]
    authorities = spectrum.vectors * np.where(spectrum.vectors.sum(axis=0) < 0, -1, 1) * real
    hubs = arcs @ authorities / np.sqrt(np.where(real, squares, 1))
    ends = np.stack([-np.minimum(hubs, authorities), np.maximum(hubs, authorities)], axis=2)
    return ends.reshape(len(ends), -1)[:, 1:]


@jit
def _least_missed(graph: Csr, scores: np.ndarray, kept: np.ndarray) -> int:
    """The place in `kept` of the end whose nodes do best by going to their second choices."""
    indptr, indices, weights = graph
    nodes, ends = len(scores), len(kept)
    first, second = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    for node in range(nodes):
        top, runner_up, first[node], second[node] = -np.inf, -np.inf, 0, 0
        for end in range(ends):
            score = scores[node, kept[end]]
            if score > top:
                top, runner_up, first[node], second[node] = score, top, end, first[node]
            elif score > runner_up:
                runner_up, second[node] = score, end
    gains, volumes, moving, total = np.zeros(ends), np.zeros(ends), np.zeros(ends * ends), 0.0
    for node in range(nodes):
        own, strength = first[node], 0.0
        for arc in range(indptr[node], indptr[node + 1]):
            other = indices[arc]
            strength += weights[arc]
            if first[other] == second[node]:
                gains[own] += 2 * weights[arc]
            elif first[other] == own and second[other] != second[node]:
                gains[own] -= weights[arc]
        volumes[own] += strength
        moving[own * ends + second[node]] += strength
        total += strength
    best = 0
    for end in range(ends):
        gains[end] += volumes[end] * volumes[end] / total
        for target in range(ends):
            moved = moving[end * ends + target]
            gains[end] -= moved * (moved + 2 * volumes[target]) / total
        if not volumes[end]:
            return end
        if gains[end] >= gains[best]:
            best = end
    return best


@jit
def _spread(graph: Csr, labels: np.ndarray, done: np.ndarray, queue: np.ndarray, tail: int) -> None:
    """Hand labels on breadth first, from the `tail` nodes that lead `queue`, over one component."""
    for head in range(len(queue)):
        for arc in range(graph.indptr[queue[head]], graph.indptr[queue[head] + 1]):
            other = graph.indices[arc]
            if not done[other]:
                done[other], labels[other], queue[tail] = True, labels[queue[head]], other
                tail += 1
