"""`auto -p k` across blocks: one task merges the parts that the `driver`'s run has left.

No node moves after that, so the task should have several parts for each community. While they are
too few it takes more than its usual share, or the blocks make finer ones at a higher resolution.
"""

from dataclasses import replace
from functools import partial

from local_kernels.core.errors import LimitError
from local_kernels.multilevel.auto.exact_count import with_count
from local_kernels.multilevel.auto.hierarchy import community_counts
from ncluster.blocks.graph import Graph
from ncluster.engine.base import Shards
from ncluster.methods.multilevel.auto_blocks import Searched
from ncluster.methods.multilevel.block_level import Setting
from ncluster.methods.multilevel.dealt import iterate_in_blocks
from ncluster.methods.multilevel.driver import run_in_blocks
from ncluster.methods.multilevel.parts import Wanted, bring_answers_back, solve_parts
from ncluster.methods.multilevel.thinning import Solved, Top, capacity_of, with_whole_communities

_PARTS_EACH = 8
# How often the task may take four times as many arcs, up to the most of any task.
_ENLARGEMENTS = 6


def count_in_blocks(graph: Graph, initial: Shards | None, setting: Setting, k: int) -> Searched:
    solve, wanted = partial(_merge_to_count, k), Wanted(components=True)
    run, solved = run_in_blocks(graph, initial, setting, "refined", solve, wanted)
    level, found, resolution = run.level, run.found, 1.0
    for _ in range(_ENLARGEMENTS):
        enough = found.counts[0] >= min(_PARTS_EACH * k, graph.nodes)
        if enough and solved.groups and solved.report[0] >= min(k, graph.nodes):
            break
        if found.counts[1] < _PARTS_EACH * k:
            resolution *= 4
        finer = setting._replace(objective=setting.scale.modularity(resolution))
        level = level._replace(
            graph=replace(level.graph, max_local_edges=4 * capacity_of(level.graph))
        )
        found = iterate_in_blocks(level, found.partition, finer, "refined")
        solved = solve_parts(run._replace(level=level, found=found), solve, wanted)
    if not solved.groups or solved.report[0] < min(k, graph.nodes):
        raise LimitError(
            f"k={k:,} is too many for a graph that fits no task: its communities could not be "
            "merged in one. Raise --max-local-edges, or use leiden with a higher resolution"
        )
    count, outline = solved.report
    return Searched(
        bring_answers_back(graph, run, solved)[:1], [count] * 5, outline, found.warnings
    )


def _merge_to_count(k: int, setting: Setting, top: Top) -> Solved:
    """The parts that were not sent are whole components, and count towards `k`."""
    whole, nodes = with_whole_communities(top)
    wanted = max(k - top.unsent, 1)
    levels, outline = with_count(
        whole.level, setting.scale, wanted, setting.salt, whole.start, whole.dropped
    )
    outline = outline._replace(components=outline.components + top.unsent)
    return Solved([levels[0].take(nodes)], (community_counts(levels)[0] + top.unsent, outline))
