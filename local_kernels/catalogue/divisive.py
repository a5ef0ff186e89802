"""Entries of the kernels that remove edges one at a time."""

from local_kernels.catalogue.entry import K, Method, Param

SAMPLES = 32

METHODS = (
    Method(
        "gn",
        "Girvan-Newman: removes the edges of highest betweenness.",
        paper="Girvan and Newman 2002",
        cost="O(n m^2)",
        kernel="local_kernels.divisive.betweenness:gn",
        params=(K,),
        output="hierarchy",
        seconds=lambda nodes, edges: 5e-4 + 8e-10 * nodes * edges * (edges + 4 * nodes),
    ),
    Method(
        "tyler",
        "Girvan-Newman with betweenness from sampled sources, and a rule for when to stop.",
        paper="Tyler, Wilkinson and Huberman 2003",
        cost="O(samples m^2)",
        kernel="local_kernels.divisive.betweenness:tyler",
        params=(
            K,
            Param("samples", int, SAMPLES, "Sources per estimate of betweenness.", least=2),
        ),
        output="hierarchy",
        seconds=lambda nodes, edges: 5e-4 + 4e-8 * edges * (edges + 4 * nodes),
    ),
    Method(
        "radicchi",
        "Removes the edges in the fewest short cycles, while the parts remain communities.",
        paper="Radicchi, Castellano, Cecconi, Loreto and Parisi 2004",
        cost="O(m^2 / n) with triangles, if degrees are even",
        kernel="local_kernels.divisive.cycles:radicchi",
        params=(
            Param("k", int, None, "Number of communities; else the definition decides.", least=1),
            Param("cycles", str, "triangles", "What to count.", choices=("triangles", "squares")),
            Param("definition", str, "weak", "What is a community.", choices=("weak", "strong")),
        ),
        output="hierarchy",
        seconds=lambda nodes, edges: (
            5e-4 + 1e-6 * edges + 4e-8 * edges * edges / (nodes + 1) + 5e-10 * nodes * edges
        ),
    ),
)
