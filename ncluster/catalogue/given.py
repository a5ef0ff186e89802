"""The entry for a partition that another tool found."""

from local_kernels.catalogue.entry import Method, Param

GIVEN = Method(
    name="given",
    summary="A partition as it is, to be scored, reported or refined",
    paper="",
    cost="O(n)",
    program="ncluster.methods.given:given",
    params=(Param("labels", str, None, "a table of nodes and labels", reads="partition"),),
    signed=True,
    directed_modularity=True,
    seeks_structure=False,
)
