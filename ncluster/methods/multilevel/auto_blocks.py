"""`auto` across blocks: merge at falling resolutions until one task can search the rest.

Only the membership comes back down. Steps as for `leiden`, with a level for each resolution.
"""

import math

from local_kernels.core.hashing import mix
from local_kernels.multilevel.objective import INERTIA
from ncluster.blocks.graph import Graph
from ncluster.engine.base import Shards
from ncluster.methods.multilevel.auto_task import Request, Searched, search_in_one_task
from ncluster.methods.multilevel.block_level import FEW_NODES, BlockLevel, Setting
from ncluster.methods.multilevel.contraction import Link, contract_level, hand_down
from ncluster.methods.multilevel.cycle import connected, cycle, descend
from ncluster.methods.multilevel.rounds import move_in_rounds, start_alone


def search_in_blocks(graph: Graph, initial: Shards | None, request: Request) -> Searched:
    scale, seed, links = request.scale, request.seed, list[Link]()
    if graph.edges <= FEW_NODES:
        return search_in_one_task(BlockLevel(graph), initial, request)
    setting = Setting(scale, scale.modularity(1.0), seed)
    level, partition, linked = start_alone(BlockLevel(graph), setting)
    # About the fitted resolution of cliques as large as the mean degree.
    cliques = max(linked**2 / max(scale.arcs, linked), math.e)
    resolution = cliques / math.log(cliques)
    while not links or not (level.fits or level.graph.edges <= FEW_NODES or resolution < 1 / 64):
        setting = Setting(scale, scale.modularity(resolution), mix(len(links), seed))
        moved, _ = move_in_rounds(level, partition, level.graph.bounds, setting)
        if above := contract_level(level, moved, setting, always=not links):
            level, partition = above.level, above.alone
            links.append(above.link)
        resolution /= 4
    levels, outline = search_in_one_task(level, None, request)
    labels, own = levels[outline.membership], outline.levels[outline.membership]
    setting = Setting(scale, scale.modularity(own.resolution), mix(1, seed))
    if request.k:
        for link in reversed(links):
            labels = hand_down(link, labels, None, level.graph.bounds, setting)[0].own
    else:
        start = initial or descend(links, labels, None, level.graph.bounds, setting).partition.own
        if initial:
            setting = setting._replace(objective=setting.objective._replace(inertia=INERTIA))
        found = cycle(graph, start, setting, refined=True, layered=False)
        labels = connected(graph, found.partition, setting)
    return Searched((labels,), outline._replace(levels=[own], membership=0))
