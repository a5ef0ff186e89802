"""Benchmarks beside rival libraries. Run one with `.venv/bin/python -m scripts.bench.NAME`."""
