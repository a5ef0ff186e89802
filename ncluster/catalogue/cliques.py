"""The entry of clique percolation: the kernel's, with a block program."""

from dataclasses import replace

from local_kernels.catalogue import kernels

METHODS = (replace(kernels()["cpm"], program="ncluster.methods.cliques:cpm"),)
