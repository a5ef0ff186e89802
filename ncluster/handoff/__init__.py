"""Handing subgraphs to single-machine kernels, on the executors."""
