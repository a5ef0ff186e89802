"""Input formats to tables of edges or nodes. An edge table goes down these, in order:

open (the doors) > sources (which kind of input) > files, detect (which files, in which format)
> columnar, text/ or objects (its columns) > edge_table, columns (which hold the ends and weight).

What comes back is a `table.Selection`, which has read no rows yet and which an engine scans.
"""
