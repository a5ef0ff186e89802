"""Entries for structural similarity and the density methods."""

from local_kernels.catalogue.entry import Method, Param

_SCAN_PAPER = "Xu, Yuruk, Feng and Schweiger 2007"
_TRAVEL_PAPER = "Huang, Sun, Bortner and Liu 2011"
_COST = "O(sum over edges of the smaller degree)"

_MEASURE = Param(
    "measure", str, "cosine", "how neighbourhoods are compared", choices=("cosine", "jaccard")
)
_MU = Param(
    "mu", int, 4, "a core has this many nodes within eps, itself included", least=2, most=1000
)
_EPS0 = Param("eps0", float, 0.0, "the smallest eps of interest", least=0, most=1)
_STORED = Param(
    "similarity",
    str,
    None,
    "a folder that `compute similarity` wrote for this graph",
    reads="table",
)

METHODS = (
    Method(
        name="scan",
        summary="Clusters of structurally similar nodes, with hubs and outliers",
        paper=_SCAN_PAPER,
        cost=_COST,
        program="ncluster.methods.density.scan:scan",
        params=(
            Param(
                "eps", float, None, "the least similarity; else as travel chooses", above=0, most=1
            ),
            _MU,
            _MEASURE,
            _STORED,
        ),
    ),
    Method(
        name="travel",
        summary="An order that holds scan's clusters for every eps, cut at the best one",
        paper=_TRAVEL_PAPER,
        cost=_COST,
        program="ncluster.methods.density.travel:travel",
        params=(
            _MU,
            _EPS0,
            Param("select", str, "modularity", "how eps is chosen", choices=("modularity", "knee")),
            _MEASURE,
            _STORED,
        ),
    ),
    Method(
        name="hclu",
        summary="Nested clusters of different densities, from travel's order",
        paper=_TRAVEL_PAPER,
        cost=_COST,
        program="ncluster.methods.density.hclu:hclu",
        params=(_MU, _EPS0, _MEASURE, _STORED),
        output="hierarchy",
    ),
)

TABLES = (
    Method(
        name="similarity",
        summary="The structural similarity of every edge",
        paper=_SCAN_PAPER,
        cost=_COST,
        program="ncluster.methods.density.table:similarity_table",
        params=(_MEASURE,),
    ),
)
