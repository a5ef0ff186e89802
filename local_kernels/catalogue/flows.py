"""Entries of the kernels that let goods, current or a random walk flow through the graph."""

from local_kernels.catalogue.entry import K, Method, Param
from local_kernels.catalogue.spectral import MAX_NODES, search_seconds

METHODS = (
    Method(
        "mfc",
        "Maximum-flow communities: minimum cuts against a sink joined to every node.",
        paper="Flake, Tarjan and Tsioutsiouliklis 2004",
        cost="O(n) local flows",
        kernel="local_kernels.flows.minimum_cuts:mfc",
        seconds=search_seconds(3e-4, 0, 1.5e-6),
        params=(
            Param(
                "alpha",
                float,
                None,
                "Each node's weight to the sink; larger gives smaller communities. "
                "Else the best modularity.",
                above=0,
            ),
            Param(
                "seeds",
                str,
                None,
                "Cut one community around these nodes, which may be just them, and leave the "
                "rest unassigned.",
                many=True,
                node_ids=True,
            ),
        ),
    ),
    Method(
        "wh",
        "Wu-Huberman: cuts at the gaps between voltages, with votes over many pole pairs.",
        paper="Wu and Huberman 2004",
        cost="O(k m log n + n k^2)",
        kernel="local_kernels.flows.voltages:wh",
        seconds=search_seconds(1.5e-3, 5e-5, 1.5e-6),
        max_nodes=MAX_NODES,
        params=(K,),
    ),
    Method(
        "ics",
        "Bisects along random walks while every node keeps most of its weight (a reconstruction).",
        paper="after the survey of Yang, Liu, Liu, Jin and Ma 2009",
        cost="O(k steps m)",
        kernel="local_kernels.flows.hitting:ics",
        seconds=lambda nodes, edges: 4e-4 + 3e-5 * nodes + 5e-7 * (edges + 2 * nodes) * nodes**0.5,
        params=(Param("steps", int, 10, "Length of the walks.", least=1, most=1000),),
        output="hierarchy",
    ),
)
