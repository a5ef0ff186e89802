"""Kernels that merge the best pair of clusters: one loop, and a linkage for each kernel."""
