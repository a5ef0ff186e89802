"""One run from end to end: its inputs, its stages and its record."""
