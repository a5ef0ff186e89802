"""Kernels that let something flow through the graph: goods, current or a random walk."""
