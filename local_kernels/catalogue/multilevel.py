"""Entries of the kernels that move nodes and contract communities."""

from local_kernels.catalogue.entry import Method, Param

_PARAMS = (
    Param(
        "resolution",
        float,
        None,
        "Higher gives smaller communities. Default 1; for cpm, the graph's weight per pair.",
        least=0,
    ),
    Param(
        "objective",
        str,
        "modularity",
        "cpm is the constant Potts model, whose resolution is a weight per pair of nodes.",
        choices=("modularity", "cpm"),
    ),
)

LEIDEN = Method(
    "leiden",
    "Modularity or constant Potts optimisation; communities are connected.",
    paper="Traag, Waltman and van Eck 2019",
    cost="O(m) an iteration",
    kernel="local_kernels.multilevel.kernels:leiden",
    params=_PARAMS,
    output="hierarchy",
    signed=True,
    seconds=lambda nodes, edges: 2e-3 + 1e-6 * (nodes + edges),
)
LOUVAIN = Method(
    "louvain",
    "Leiden without refinement: quicker, and a little less exact.",
    paper="Blondel, Guillaume, Lambiotte and Lefebvre 2008",
    cost="O(m)",
    kernel="local_kernels.multilevel.kernels:louvain",
    params=_PARAMS,
    output="hierarchy",
    signed=True,
    seconds=lambda nodes, edges: 5e-4 + 4e-7 * (nodes + edges),
)
AUTO = Method(
    "auto",
    "Nested levels from Leiden at many resolutions; the membership is the reproducible one.",
    paper="Traag, Waltman and van Eck 2019",
    cost="O(m) an iteration",
    kernel="local_kernels.multilevel.kernels:auto",
    params=(
        Param(
            "select",
            str,
            "stable",
            "The membership: the shortest description if it is reproducible, or in any case.",
            choices=("stable", "length"),
        ),
        Param("k", int, None, "Exactly this many communities, and no other levels.", least=1),
    ),
    output="hierarchy",
    signed=True,
    seconds=lambda nodes, edges: 2e-2 + 2e-6 * (nodes + edges),
)
METHODS = (AUTO, LEIDEN, LOUVAIN)
