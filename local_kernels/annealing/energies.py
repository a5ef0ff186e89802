"""`ga` and `potts`: partitions into connected communities, by simulated annealing.

Both take O(n + m) memory, and O(m) time for each sweep over the nodes.

`ga` anneals modularity, with f n^2 single steps per temperature. It departs from the paper in
four ways, all for speed: n counts as at most 200 in one of those factors; the steps are shared
among up to six runs, of which the best is kept; every community gets a collective step after each
eighth sweep; and cooling spans only the temperatures at which communities form and freeze.
Guimerà and Amaral, Nature 433, 895 (2005).

`potts` anneals the sum of gamma - A_uv over the pairs with equal spins. The number of spins is not
limited, and steps follow the Metropolis rule instead of a heat bath. The best run is the answer.
In place of an n by n table of co-membership, each community of each run counts for the community
of the answer that holds most of it: `stability` is the share of runs that count a node for its own
community, and `cover` lists it under any other that has a fifth of the runs.
Reichardt and Bornholdt, Physical Review Letters 93, 218701 (2004).
"""

import math

import numpy as np

from local_kernels.annealing.annealer import anneal, schedule
from local_kernels.catalogue.annealing import COOLING, MOST_SWEEPS, RUNS
from local_kernels.core.clustering import Clustering, kernel
from local_kernels.core.csr import Csr, strengths
from local_kernels.core.limits import check_effort
from local_kernels.core.weights import unit_weights

FUZZY_SHARE = 0.2


@kernel
def ga(graph: Csr, *, f: float, cooling: float, seed: int) -> Clustering:
    """Guimerà-Amaral: the best modularity that simulated annealing finds."""
    sweeps = math.ceil(f * min(graph.nodes, MOST_SWEEPS))
    effort = sweeps / min(graph.nodes, MOST_SWEEPS) * math.log(COOLING, cooling)
    check_effort("ga", graph, effort, "lower f or cooling")
    graph = unit_weights(graph)
    masses = strengths(graph) / math.sqrt(graph.weights.sum())
    runs = min(max(sweeps // 12, 1), 6)
    return Clustering(
        anneal(graph, masses, schedule(graph, cooling), sweeps // runs, runs, seed)[0]
    )


@kernel
def potts(graph: Csr, *, gamma: float | None, runs: int, cooling: float, seed: int) -> Clustering:
    """Reichardt-Bornholdt: communities denser than `gamma`, and the nodes that waver among them."""
    check_effort("potts", graph, runs / RUNS * math.log(COOLING, cooling), "lower runs or cooling")
    unit, graph = float(graph.weights.max()), unit_weights(graph)
    density = float(graph.weights.sum()) / (graph.nodes * (graph.nodes - 1))
    # A hair less than gamma: a group of exactly that density, such as a clique, stays whole.
    penalty = (density if gamma is None else min(gamma / unit, 2)) * (1 - 1e-9)
    masses = np.full(graph.nodes, math.sqrt(penalty))
    sweeps = min(math.ceil(graph.nodes / 16), 8)
    found = anneal(graph, masses, schedule(graph, cooling), sweeps, runs, seed)
    nodes, communities, shares = _memberships(np.array(found, np.int64))
    own = communities == found[0][nodes]
    return Clustering(
        found[0],
        cover=np.column_stack([nodes, communities])[own | (shares >= FUZZY_SHARE)],
        columns={"stability": shares[own]},
        chosen={"gamma": density * unit} if gamma is None else {},
    )


def _memberships(found: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows of a node, a community of the first run, and the share of runs that put it there."""
    runs, nodes = found.shape
    groups = found + nodes * np.arange(runs)[:, None]
    pairs, common = np.unique(groups * nodes + found[0], return_counts=True)
    pairs = pairs[np.lexsort((-common, pairs // nodes))]
    names, largest = np.unique(pairs // nodes, return_index=True)
    votes = (pairs[largest] % nodes)[np.searchsorted(names, groups)]
    rows, counts = np.unique(np.arange(nodes) * nodes + votes, return_counts=True)
    return rows // nodes, rows % nodes, counts / runs
