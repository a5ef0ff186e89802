"""Leiden and Louvain in blocks. They return communities and finer nested levels.

A graph that fits one task is clustered there. A larger one goes through a cycle: nodes move across
blocks, communities are contracted, and so on until the rest fits one task or nothing merges; then
the labels come back down, and nodes move again at every level. If that shows the first contractions
to have been wrong in places, Leiden runs a second cycle that contracts only parts of the
communities found, so that the parts can move. That is the paper's refinement, done by moves across
blocks rather than by one random pass. Communities are split into connected components at the end.

Time O(m) a round, memory O(block). Steps: at most 8 rounds of one or two steps and 3 steps of
contraction a level, 4 to 10 a level on the way down, and about 7 at the end. Traag, Waltman and van
Eck 2019; Blondel, Guillaume, Lambiotte and Lefebvre 2008; Hamann, Strasser, Wagner and Zeitz 2018.
"""

from local_kernels.core.hashing import mix
from local_kernels.multilevel.objective import INERTIA
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Graph
from ncluster.engine.base import Shards
from ncluster.methods.multilevel.block_level import BlockLevel, Setting, scale_of_blocks
from ncluster.methods.multilevel.cycle import UNSETTLED, connected, cycle, finish
from ncluster.methods.multilevel.nesting import nest


def leiden(
    graph: Graph, *, resolution: float | None, objective: str, initial: Shards | None, seed: int
) -> Found:
    return _optimise(graph, resolution, objective, initial, seed, refined=True)


def louvain(
    graph: Graph, *, resolution: float | None, objective: str, initial: Shards | None, seed: int
) -> Found:
    return _optimise(graph, resolution, objective, initial, seed, refined=False)


def _optimise(
    graph: Graph,
    resolution: float | None,
    name: str,
    initial: Shards | None,
    seed: int,
    refined: bool,
) -> Found:
    scale = scale_of_blocks(graph)
    objective, resolution = scale.objective(name, resolution)
    setting = Setting(scale, objective._replace(inertia=INERTIA if initial else 0.0), seed)
    if graph.fits_one_task:
        step = finish(BlockLevel(graph), initial, setting, refined)
        finer = (step.kept(f"layer:{depth}") for depth in range(step.reports[0]))
        levels = (step.kept("labels"), *finer)
    else:
        found = cycle(graph, initial, setting, refined, layered=True)
        if refined and found.gain > UNSETTLED:
            setting = setting._replace(salt=mix(1, seed))
            found = cycle(graph, found.partition.own, setting, refined, layered=True)
        assert found.finer
        levels = nest(graph, connected(graph, found.partition, setting), found.finer, found.layers)
    return Found(levels[0], levels=levels, chosen={"resolution": resolution})
