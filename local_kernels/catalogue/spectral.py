"""Entries of the kernels that read eigenvectors or singular vectors."""

from local_kernels.catalogue.entry import Method, Param

K = Param("k", int, None, "Number of communities; else the best modularity.", least=1)

METHODS = (
    Method(
        "acut",
        "Recursive spectral bisection by the average cut, which is also the ratio cut.",
        paper="Hagen and Kahng 1992",
        cost="O(k m log n)",
        kernel="local_kernels.spectral.cuts:acut",
        params=(K,),
        aliases=("rcut",),
        output="hierarchy",
    ),
    Method(
        "ncut",
        "Recursive spectral bisection by the normalised cut.",
        paper="Shi and Malik 2000",
        cost="O(k m log n)",
        kernel="local_kernels.spectral.cuts:ncut",
        params=(K,),
        output="hierarchy",
    ),
    Method(
        "njw",
        "k-means on the eigenvectors of the normalised Laplacian.",
        paper="Ng, Jordan and Weiss 2001",
        cost="O(k m log n + n k^2)",
        kernel="local_kernels.spectral.directions:njw",
        params=(K,),
    ),
    Method(
        "icmwcn",
        "A particle swarm on the eigenvectors of the Laplacian.",
        paper="Guo, Zhang, Guo, Zhuang, He and Li",
        cost="O(k m log n + n k^2)",
        kernel="local_kernels.spectral.directions:icmwcn",
        params=(K,),
    ),
    Method(
        "hits",
        "Communities of hubs and authorities, from the edges' directions (a reconstruction).",
        paper="Kleinberg 1999",
        cost="O(k m + n k^2)",
        kernel="local_kernels.spectral.singular:hits",
        params=(K,),
        directed=True,
    ),
)
