"""The experiments of `scripts/papers.py`."""
