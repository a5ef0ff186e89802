"""Kernels that anneal a partition: one annealer, and an energy for each kernel."""
