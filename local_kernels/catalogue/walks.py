"""The entry of the kernel that cuts along random walks."""

from local_kernels.catalogue.entry import Method, Param

STEPS = Param("steps", int, 10, "Length of the walks.", least=1, most=1000)
FEC = Method(
    "fec",
    "Cuts along random walks to a sink, for signed graphs too (a reconstruction).",
    paper="after Yang, Cheung and Liu 2007",
    cost="O(steps m log k)",
    kernel="local_kernels.walks.fec:fec",
    params=(STEPS,),
    signed=True,
    seconds=lambda nodes, edges: 2e-6 * (nodes + edges),
)
METHODS = (FEC,)
