"""Local moving and contraction: Leiden, Louvain and the choice of their resolution."""
