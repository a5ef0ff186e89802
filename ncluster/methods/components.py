"""Connected components as a method. See `ncluster.blocks.components` for the idea and cost."""

from ncluster.blocks.components import components
from ncluster.blocks.graph import Graph
from ncluster.methods.found import Found


def connected_components(graph: Graph, *, seed: int) -> Found:
    return Found(components(graph))
