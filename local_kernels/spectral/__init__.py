"""Kernels that read communities from eigenvectors, and the solvers that they share."""
