"""Topological potential: the field, its peaks, and the communities that they attract."""
