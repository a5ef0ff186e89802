"""Clique percolation, and its two exact searches."""
