"""`wh`: a partition from the voltages in the graph as a circuit, weights being conductances.

Current enters at one random pole and leaves at another. Nodes of one community sit at like
voltages, so the sorted voltages are cut at their largest gap, sought where it leaves between half
and one and a half times n / k nodes at an end. For k = 2 the pole pair whose cut has the best
modularity wins, and gaps anywhere compete too. For more, each pair votes for a group at either end.

Time is about O(k m log n + n k^2) and memory O(m log n + n k). Departures: Kirchhoff's equations
are solved by preconditioned conjugate gradients, and nodes are grouped by k-means on their votes.
A conductance counts as at least 1e-9 of its component's largest.

Wu and Huberman 2004, Finding communities in linear time: a physics approach.
"""

import numpy as np

from local_kernels.core.clustering import Clustering, kernel
from local_kernels.core.csr import Csr, strengths, to_scipy
from local_kernels.core.errors import ConvergenceError
from local_kernels.core.limits import Budget
from local_kernels.core.weights import rounded_weights
from local_kernels.spectral.elimination import approximate_inverse
from local_kernels.spectral.flat import added_modularity, cluster_components
from local_kernels.spectral.kmeans import kmeans, pass_seconds

BATCH = 64  # pole pairs solved at once
PAIRS_PER_COMMUNITY = 6
MAX_STEPS = 500
_LEAK = 1e-5  # of the unit current, that may be unaccounted for


@kernel
def wh(graph: Csr, *, k: int | None, seed: int) -> Clustering:
    """Wu and Huberman's voltage clustering."""
    budget = Budget("wh", "give a small k, or use --method leiden --refine wh")
    return cluster_components(
        rounded_weights(graph), k, lambda _, part: Circuit(part, seed, budget)
    )


class Circuit:
    """A connected graph, and what the pole pairs tried so far have shown."""

    def __init__(self, graph: Csr, seed: int, budget: Budget) -> None:
        self._graph = graph._replace(weights=np.maximum(graph.weights / graph.weights.max(), 1e-9))
        self._links, self._strength = to_scipy(self._graph), strengths(self._graph)[:, None]
        self._inverse = approximate_inverse(self._graph, seed)
        self._seed, self._budget, self._random = seed, budget, np.random.default_rng(seed)
        # Two rows a pair, one from each end: every node's rank, and the gap after every rank.
        self._ranks = np.empty((0, graph.nodes), np.int32)
        self._gaps = np.empty((0, graph.nodes - 1), np.float32)

    def prices(self, extra: int) -> np.ndarray:
        return np.arange(2, extra + 2) / self._graph.nodes  # keeps communities alike in size

    def split(self, count: int, thorough: bool) -> np.ndarray:
        graph = self._graph
        ends = 2 * max(BATCH, PAIRS_PER_COMMUNITY * count)
        starts, size = 10 if thorough else 2, graph.nodes / count
        self._budget.spend(12 * starts * pass_seconds(ends, graph.nodes, count))
        self._measure(ends)
        ranks, gaps = self._ranks[:ends], self._gaps[:ends]
        least = int(size / 2)
        votes = ranks <= least + gaps[:, least : int(1.5 * size) + 1].argmax(axis=1)[:, None]
        if count > 2:
            return kmeans(votes, count, starts, self._seed)
        cuts = np.vstack([votes[::2], ranks[::2] <= gaps[::2].argmax(axis=1)[:, None]])
        total = graph.weights.sum()
        return max(cuts.astype(np.int32), key=lambda cut: added_modularity(graph, cut, 2, total))

    def _measure(self, ends: int) -> None:
        nodes, ranks, gaps = self._graph.nodes, [self._ranks], [self._gaps]
        missing = range(len(self._ranks), ends, 2 * BATCH)
        self._budget.spend(len(missing) * 1e-5 * (self._graph.edges + 5 * nodes))
        for _ in missing:
            sources = self._random.integers(nodes, size=BATCH)
            drains = (sources + self._random.integers(1, nodes, size=BATCH)) % nodes
            voltages = np.ascontiguousarray(self.voltages(sources, drains).T)
            order = np.argsort(voltages, kind="stable")
            rank = np.empty(order.shape, np.int32)
            np.put_along_axis(rank, order, np.arange(nodes), axis=1)
            gap = np.diff(np.take_along_axis(voltages, order, axis=1)).astype(np.float32)
            ranks.append(np.hstack([rank, nodes - 1 - rank]).reshape(-1, nodes))
            gaps.append(np.hstack([gap, gap[:, ::-1]]).reshape(-1, nodes - 1))
        if missing:
            self._ranks, self._gaps = np.vstack(ranks), np.vstack(gaps)

    def voltages(self, sources: np.ndarray, drains: np.ndarray) -> np.ndarray:
        """Node by pole pair, for a unit current and up to a constant."""
        pairs = np.arange(len(sources))
        voltages, residual, direction = np.zeros((3, self._graph.nodes, len(pairs)))
        residual[sources, pairs], residual[drains, pairs] = 1, -1
        previous = np.ones(len(pairs))
        for _ in range(MAX_STEPS):
            residual -= residual.mean(axis=0)  # rounding's net current has nowhere to go
            unsettled = ~(_dots(residual, residual) <= _LEAK**2)  # so that NaN never settles
            if not unsettled.any():
                return voltages
            guess = self._inverse(residual)
            guess -= guess.mean(axis=0)
            energy = np.where(unsettled, _dots(residual, guess), 1)
            direction *= unsettled * energy / previous
            direction += guess
            current = self._strength * direction - self._links @ direction
            length = unsettled / np.where(unsettled, _dots(direction, current), 1) * energy
            voltages += length * direction
            residual -= length * current
            previous = energy
        raise ConvergenceError(
            f"the voltages of {self._graph.nodes:,} nodes did not settle in {MAX_STEPS} steps; "
            "use a method that needs none, such as leiden"
        )


def _dots(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", one, other)
