"""`auto`: a few nested levels of connected communities, of which one is the membership.

Leiden runs at many resolutions. Each partition has a description length under the degree-corrected
planted partition model, and a stability: how well another seed reproduces it. The membership is the
shortest one, if that is reproducible. Each component is treated as if it were alone.
`local_kernels.multilevel.auto` has the search and its rules, and `auto_blocks` the steps.

Time O(m) an iteration, memory O(block). One step if the graph fits a task.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from local_kernels.multilevel.auto.explain import explain
from local_kernels.multilevel.auto.hierarchy import LARGE_COMPONENT, community_counts
from local_kernels.multilevel.auto.levels import MEMBERSHIP
from local_kernels.multilevel.auto.outline import Outline, distinct_levels
from local_kernels.multilevel.kernels import search_whole
from local_kernels.multilevel.level import Level
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Graph
from ncluster.engine.base import Shards
from ncluster.methods.multilevel.auto_blocks import Searched, search_in_blocks
from ncluster.methods.multilevel.auto_count import count_in_blocks
from ncluster.methods.multilevel.auto_rows import Request
from ncluster.methods.multilevel.block_level import scale_of_blocks, setting_for
from ncluster.methods.multilevel.fixed import honouring_fixed
from ncluster.methods.multilevel.one_task import in_one_task

# Under any limit but 0, a task may hold so many edges. Only one task can search a small component.
SMALL_GRAPH = LARGE_COMPONENT // 2


@honouring_fixed
def auto(graph: Graph, *, select: str, k: int | None, initial: Shards | None, seed: int) -> Found:
    # The hubs that were set aside are isolated nodes here, and no communities of the result.
    request, count = Request(scale_of_blocks(graph), select, seed), k and k + graph.hubs
    if graph.max_local_edges:
        graph = replace(graph, max_local_edges=max(graph.max_local_edges, SMALL_GRAPH))
    if graph.fits_one_task:
        solve = partial(_search_whole, request, count)
        levels, (counts, outline) = in_one_task(graph, initial, solve)
        searched = Searched(levels, counts, outline, ())
    else:
        setting = setting_for(graph, request.scale.modularity(1.0), seed, warm=bool(initial))
        if count:
            searched = count_in_blocks(graph, initial, setting, count)
        else:
            searched = search_in_blocks(graph, initial, setting, request)
    levels, counts, outline, warnings = searched
    outline = outline._replace(components=outline.components - graph.hubs)
    counts = [each - graph.hubs for each in counts]
    kept, fields, reason = explain(outline, counts, request.scale, k, warm=bool(initial))
    fields["warnings"] += warnings
    return Found(levels[kept.index(MEMBERSHIP)], levels=tuple(levels), notes=(reason,), **fields)


def _search_whole(
    request: Request, k: int | None, level: Level, start: np.ndarray | None
) -> tuple[list[np.ndarray], tuple[list[int], Outline]]:
    levels, outline = search_whole(level, start, request.scale, request.select, k, request.seed)
    counts = community_counts(levels)
    return [levels[place] for place in distinct_levels(counts)], (counts, outline)
