"""The entry of the kernel that makes groups of fixed sizes."""

from local_kernels.catalogue.entry import Method, Param

METHODS = (
    Method(
        "kl",
        "Kernighan-Lin: groups of equal or given sizes, with little weight between them.",
        paper="Kernighan and Lin 1970",
        cost="O(m log n) a pass",
        kernel="local_kernels.kernighan_lin:kl",
        params=(
            Param("k", int, None, "Number of equal groups; else the best modularity.", least=1),
            Param("sizes", int, None, "The size of each group.", least=1, many=True),
        ),
        seconds=lambda nodes, edges: 5e-4 + 3e-5 * (edges + 3 * nodes),
    ),
)
