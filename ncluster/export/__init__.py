"""A result in other programs' forms: CSV, GraphML and GraphFrames."""
