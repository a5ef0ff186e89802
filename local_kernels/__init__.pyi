# Written by scripts/kernel_stubs.py from the catalogue.
from collections.abc import Sequence
from typing import Any, Literal

from local_kernels.core.clustering import Clustering as Clustering
from local_kernels.core.errors import InputError as InputError

def acut(matrix: Any, /, *, k: int | None = None, seed: int = 0) -> Clustering:
    """Recursive spectral bisection by the average cut, which is also the ratio cut."""

rcut = acut

def auto(
    matrix: Any,
    /,
    *,
    select: Literal["stable", "length"] = "stable",
    k: int | None = None,
    seed: int = 0,
) -> Clustering:
    """Nested levels from Leiden at many resolutions; the membership is the reproducible one."""

def correlation(matrix: Any, /, *, k: int | None = None, seed: int = 0) -> Clustering:
    """Structural equivalence: average linkage on the correlation of adjacency rows."""

def cpm(matrix: Any, /, *, k: int = 3, seed: int = 0) -> Clustering:
    """Clique percolation: overlapping communities of k-cliques that share k - 1 nodes."""

def donetti(
    matrix: Any, /, *, k: int | None = None, dimensions: int = 32, seed: int = 0
) -> Clustering:
    """Complete linkage by angle in a spectral embedding, at the best dimension."""

def fec(matrix: Any, /, *, steps: int = 10, seed: int = 0) -> Clustering:
    """Cuts along random walks to a sink, for signed graphs too (a reconstruction)."""

def fn(matrix: Any, /, *, k: int | None = None, seed: int = 0) -> Clustering:
    """Fast Newman: greedy merging by the gain in modularity."""

cnm = fn

def ga(matrix: Any, /, *, f: float = 1.0, cooling: float = 0.95, seed: int = 0) -> Clustering:
    """Guimerà-Amaral: simulated annealing of modularity."""

def gn(matrix: Any, /, *, k: int | None = None, seed: int = 0) -> Clustering:
    """Girvan-Newman: removes the edges of highest betweenness."""

def hits(matrix: Any, /, *, k: int | None = None, seed: int = 0) -> Clustering:
    """Communities of hubs and authorities, from the edges' directions (a reconstruction)."""

def icmwcn(matrix: Any, /, *, k: int | None = None, seed: int = 0) -> Clustering:
    """A particle swarm on the eigenvectors of the Laplacian."""

def ics(matrix: Any, /, *, steps: int = 10, seed: int = 0) -> Clustering:
    """Bisects along random walks while every node keeps most of its weight (a reconstruction)."""

def kl(
    matrix: Any, /, *, k: int | None = None, sizes: Sequence[int] | None = None, seed: int = 0
) -> Clustering:
    """Kernighan-Lin: groups of equal or given sizes, with little weight between them."""

def leiden(
    matrix: Any,
    /,
    *,
    resolution: float | None = None,
    objective: Literal["modularity", "cpm"] = "modularity",
    seed: int = 0,
) -> Clustering:
    """Modularity or constant Potts optimisation; communities are connected."""

def louvain(
    matrix: Any,
    /,
    *,
    resolution: float | None = None,
    objective: Literal["modularity", "cpm"] = "modularity",
    seed: int = 0,
) -> Clustering:
    """Leiden without refinement: quicker, and a little less exact."""

def mfc(
    matrix: Any, /, *, alpha: float | None = None, seeds: Sequence[int] | None = None, seed: int = 0
) -> Clustering:
    """Maximum-flow communities: minimum cuts against a sink joined to every node."""

def ncut(matrix: Any, /, *, k: int | None = None, seed: int = 0) -> Clustering:
    """Recursive spectral bisection by the normalised cut."""

def njw(matrix: Any, /, *, k: int | None = None, seed: int = 0) -> Clustering:
    """k-means on the eigenvectors of the normalised Laplacian."""

def potts(
    matrix: Any,
    /,
    *,
    gamma: float | None = None,
    runs: int = 20,
    cooling: float = 0.95,
    seed: int = 0,
) -> Clustering:
    """Annealing of a Potts model; nodes that change sides between runs are fuzzy."""

def radicchi(
    matrix: Any,
    /,
    *,
    k: int | None = None,
    cycles: Literal["triangles", "squares"] = "triangles",
    definition: Literal["weak", "strong"] = "weak",
    seed: int = 0,
) -> Clustering:
    """Removes the edges in the fewest short cycles, while the parts remain communities."""

def tyler(matrix: Any, /, *, k: int | None = None, samples: int = 32, seed: int = 0) -> Clustering:
    """Girvan-Newman with betweenness from sampled sources, and a rule for when to stop."""

def walktrap(matrix: Any, /, *, k: int | None = None, steps: int = 4, seed: int = 0) -> Clustering:
    """Merges linked clusters from which short random walks end alike."""

def wh(matrix: Any, /, *, k: int | None = None, seed: int = 0) -> Clustering:
    """Wu-Huberman: cuts at the gaps between voltages, with votes over many pole pairs."""
