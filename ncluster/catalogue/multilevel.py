"""Entries for Leiden, Louvain and `auto`: the kernels' own, with a block program each."""

from dataclasses import replace

from local_kernels.catalogue.entry import Method
from local_kernels.catalogue.multilevel import AUTO, LEIDEN, LOUVAIN
from ncluster.catalogue.propagation import INITIAL


def _in_blocks(kernel: Method, module: str) -> Method:
    program = f"ncluster.methods.multilevel.{module}:{kernel.name}"
    return replace(
        kernel,
        program=program,
        params=(*kernel.params, INITIAL),
        warm_start=True,
        directed_modularity=True,
        takes_fixed=True,
    )


METHODS = (_in_blocks(AUTO, "auto"), _in_blocks(LEIDEN, "leiden"), _in_blocks(LOUVAIN, "leiden"))
