"""Leiden and Louvain as block programs. They return communities and finer nested levels.

A graph that fits one task is clustered there, in one step. A larger one goes through the `driver`.

Time O(m) a step, memory O(block). About 25 steps across blocks, and about 50 where the groups are
large and sparse. Traag, Waltman and van Eck 2019; Blondel, Guillaume, Lambiotte and Lefebvre 2008.
"""

from functools import partial

import numpy as np

from local_kernels.multilevel.iteration import Unit, iterate, one_iteration
from local_kernels.multilevel.level import Level
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Graph
from ncluster.engine.base import Shards
from ncluster.methods.multilevel.block_level import Setting, scale_of_blocks, setting_for
from ncluster.methods.multilevel.driver import run_in_blocks
from ncluster.methods.multilevel.fixed import honouring_fixed
from ncluster.methods.multilevel.one_task import in_one_task
from ncluster.methods.multilevel.parts import Wanted, bring_answers_back
from ncluster.methods.multilevel.thinning import Solved, Top, with_whole_communities


@honouring_fixed
def leiden(
    graph: Graph, *, resolution: float | None, objective: str, initial: Shards | None, seed: int
) -> Found:
    return _optimise(graph, resolution, objective, initial, seed, refined=True)


@honouring_fixed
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
    objective, resolution = scale_of_blocks(graph).objective(name, resolution)
    setting = setting_for(graph, objective, seed, warm=bool(initial))
    warnings: tuple[str, ...] = ()
    if graph.fits_one_task:
        levels = in_one_task(graph, initial, partial(_cluster_whole, setting, refined))[0]
    else:
        levels, warnings = _in_blocks(graph, initial, setting, refined)
    chosen = {"resolution": resolution}
    return Found(levels[0], levels=tuple(levels), chosen=chosen, warnings=warnings)


def _cluster_whole(
    setting: Setting, refined: bool, level: Level, start: np.ndarray | None
) -> tuple[list[np.ndarray], None]:
    _, objective, salt, _ = setting
    if refined:
        return iterate(level, start, objective, salt).layers, None
    # Without refinement, a community of the start could never split.
    unit: Unit = "communities" if start is None else "refined"
    return one_iteration(level, start, objective, salt, unit).layers, None


def _in_blocks(
    graph: Graph, initial: Shards | None, setting: Setting, refined: bool
) -> tuple[list[Shards], tuple[str, ...]]:
    """By row, connected communities and finer labellings; and the warnings."""
    unit: Unit = "refined" if refined else "components"
    run, solved = run_in_blocks(graph, initial, setting, unit, _cluster_parts, Wanted())
    labels, parts, finest = bring_answers_back(graph, run, solved)
    levels = [labels, parts] if solved.report else [labels]
    if solved.pieces or run.found.counts[1] > run.found.counts[0]:
        levels.append(finest)
    skipped = solved.warnings("communities that lie in several blocks could not merge")
    return levels, run.found.warnings + skipped


def _cluster_parts(setting: Setting, top: Top) -> Solved:
    """Reports whether the parts are a level of their own."""
    _, objective, salt, _ = setting
    whole, nodes = with_whole_communities(top)
    found = iterate(whole.level, whole.start, objective, salt)
    return Solved([found.labels.take(nodes)], not top.pieces and found.top.nodes < top.level.nodes)
