"""Connected components as a method. See `ncluster.blocks.components` for the idea and cost."""

from ncluster.blocks.components import components
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Graph


def connected_components(graph: Graph, *, seed: int) -> Found:
    return Found(components(graph))
