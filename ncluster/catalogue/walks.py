"""Entries for FEC and the table of its walks."""

from dataclasses import replace

from local_kernels.catalogue.entry import Method, Param
from local_kernels.catalogue.walks import FEC, STEPS

METHODS = (replace(FEC, program="ncluster.methods.walks.fec:fec"),)
TABLES = (
    Method(
        name="walk",
        summary="The chance that a random walk from each node reaches each sink",
        paper=FEC.paper,
        cost="O(steps m) a sink",
        program="ncluster.methods.walks.table:walk",
        params=(
            Param("sinks", str, None, "one or more node ids (required)", many=True, node_ids=True),
            STEPS,
        ),
        signed=True,
    ),
)
