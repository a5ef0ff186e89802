"""Benchmark graphs whose communities are known."""
