"""Kernels that remove edges one at a time: one loop, and a score for each kernel."""
