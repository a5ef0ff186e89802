"""Formats made for graphs. They list nodes as well as edges."""
