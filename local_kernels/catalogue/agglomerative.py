"""Entries of the kernels that merge clusters pair by pair."""

from local_kernels.catalogue.entry import K, Method, Param

STEPS = 4
DIMENSIONS = 32


METHODS = (
    Method(
        "fn",
        "Fast Newman: greedy merging by the gain in modularity.",
        paper="Newman 2004; Clauset, Newman and Moore 2004",
        cost="O(m d log n), for a dendrogram of depth d",
        kernel="local_kernels.agglomerative.greedy:fn",
        params=(K,),
        aliases=("cnm",),
        output="hierarchy",
        seconds=lambda nodes, edges: 5e-4 + 1e-6 * edges + 8e-10 * nodes * nodes,
    ),
    Method(
        "walktrap",
        "Merges linked clusters from which short random walks end alike.",
        paper="Pons and Latapy 2005",
        cost="O(steps n m + n^2)",
        kernel="local_kernels.agglomerative.profiles:walktrap",
        params=(K, Param("steps", int, STEPS, "Length of the walks.", least=1, most=100)),
        output="hierarchy",
        seconds=lambda nodes, edges: 6e-4 + 2.5e-9 * nodes * (edges + 4 * nodes),
        max_nodes=16_000,
    ),
    Method(
        "correlation",
        "Structural equivalence: average linkage on the correlation of adjacency rows.",
        paper="Wasserman and Faust 1994",
        cost="O(n m + n^2)",
        kernel="local_kernels.agglomerative.profiles:correlation",
        params=(K,),
        output="hierarchy",
        seconds=lambda nodes, edges: 6e-4 + 1e-9 * nodes * (edges + 40 * nodes),
        max_nodes=4500,
    ),
    Method(
        "donetti",
        "Complete linkage by angle in a spectral embedding, at the best dimension.",
        paper="Donetti and Muñoz 2004",
        cost="O(dimensions^2 n^2)",
        kernel="local_kernels.agglomerative.angles:donetti",
        params=(
            K,
            Param("dimensions", int, DIMENSIONS, "Most dimensions to try.", least=1, most=1000),
        ),
        output="hierarchy",
        seconds=lambda nodes, edges: 5e-4 + 1e-4 * nodes + 6e-6 * edges + 1.5e-7 * nodes * nodes,
        max_nodes=12_000,
    ),
)
