"""Leiden, Louvain and `auto` in blocks."""
