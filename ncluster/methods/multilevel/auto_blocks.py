"""`auto` across blocks: Leiden at resolution 1, then the search on its refined parts in one task.

Steps as for `leiden`, and a few more iterations if another resolution is chosen.
"""

from functools import partial

import numpy as np

from local_kernels.core.hashing import mix
from local_kernels.multilevel.auto.hierarchy import find_hierarchy
from local_kernels.multilevel.objective import INERTIA
from ncluster.blocks.deal import bring_back
from ncluster.blocks.graph import Graph
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.multilevel.auto_task import Request, Searched, search_in_one_task
from ncluster.methods.multilevel.block_level import setting_for
from ncluster.methods.multilevel.dealt import iterate_in_blocks
from ncluster.methods.multilevel.leiden import MAX_ITERATIONS, deal_by_sketch, finish
from ncluster.methods.multilevel.parts import Groups, labels_by_row, solve_parts
from ncluster.methods.multilevel.rounds import start
from ncluster.methods.multilevel.thinning import Solved, Top

_FEW_EDGES = 2**16


def search_in_blocks(graph: Graph, initial: Shards | None, request: Request) -> Searched:
    if graph.edges <= _FEW_EDGES:
        return search_in_one_task(graph, initial, request)
    setting = setting_for(graph, request.scale.modularity(1.0), request.seed)
    dealt, level, partition = deal_by_sketch(graph, initial, setting)
    found = iterate_in_blocks(level, partition, setting, MAX_ITERATIONS)
    solved = solve_parts(level, found, request.scale.unit, partial(_search_top, request))
    assert solved
    outline = solved.report
    own = outline.levels[outline.membership]
    labels = level.graph.step(_spread, groups=solved.groups, values=solved.values).kept("labels")
    outline = outline._replace(levels=[own], membership=0)
    if request.k or own.resolution == 1:
        return Searched(tuple(bring_back(graph, dealt, [labels])), outline)
    objective = request.scale.modularity(own.resolution)
    setting = setting_for(
        graph, objective._replace(inertia=INERTIA if initial else 0.0), mix(1, request.seed)
    )
    found = iterate_in_blocks(level, start(level, labels, setting), setting, MAX_ITERATIONS)
    return Searched((finish(graph, dealt, level, found, setting)[0][0],), outline)


def _search_top(request: Request, top: Top) -> Solved:
    scale, select, k, seed = request
    found = find_hierarchy(top.level, scale, seed, select=select, k=k, dropped=top.dropped)
    return Solved([found.labels], found.outline)


@outputs(kept="labels")
def _spread(task: Task, groups: Groups, values: np.ndarray) -> None:
    task.keep("labels", labels_by_row(groups, values)[:, 0].copy())
