"""Scores of a clustering: against its graph, and against known communities."""
