"""Connected components as a method. See `ncluster.blocks.components` for the idea and cost."""

from ncluster.blocks.components import components
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Graph


def connected_components(graph: Graph, *, seed: int) -> Found:
    warning = (
        f"{graph.negative_edges:,} negative edges join their ends like any other; if they mean "
        '"not the same", drop them with --min-weight 0'
    )
    return Found(components(graph), warnings=(warning,) if graph.signed else ())
