"""What `auto` does in the one task that gets the parts of the open components."""

from typing import NamedTuple

import numpy as np

from local_kernels.core.csr import arc_rows
from local_kernels.multilevel.auto.base import Choice, large_base
from local_kernels.multilevel.auto.batch import Batch, batch_of
from local_kernels.multilevel.auto.choice import SHARP, least_stability, stacked
from local_kernels.multilevel.auto.hierarchy import roots_of
from local_kernels.multilevel.auto.levels import plan_levels
from local_kernels.multilevel.auto.nesting import merged_levels
from local_kernels.multilevel.auto.outline import (
    Outline,
    outline_of_components,
)
from local_kernels.multilevel.auto.splits import split_communities
from local_kernels.multilevel.auto.tally import Tally
from local_kernels.multilevel.auto.trials import Extent, Sums, Trial, measure, sums_of
from local_kernels.multilevel.level import SIZE, Level, components, dense, intersect
from ncluster.engine.base import Task
from ncluster.methods.multilevel.block_level import ContractedBlock, Setting
from ncluster.methods.multilevel.contraction import contract_level
from ncluster.methods.multilevel.dealt import Run
from ncluster.methods.multilevel.thinning import Solved, Top, with_whole_communities

# A piece is self-contained if less than this share of its volume leads to its community's others.
_CONTAINED = 0.05


class Base(NamedTuple):
    """The base run of the open components."""

    extent: Extent
    choice: Choice
    tally: Tally  # of the communities that one task has split
    outline: Outline

    @classmethod
    def of_nothing(cls) -> "Base":
        none = np.zeros((1, 0))
        choice = Choice(Trial(*[none] * len(Trial._fields)), none, np.zeros(0, int))
        return cls(Extent(none[0], *np.zeros((2, 2, 0))), choice, Tally.empty(0), Outline())


def finish_base(select: str, blocks: int, setting: Setting, top: Top) -> Solved:
    """The columns of `auto_rows.Answers`, and a `Base`."""
    scale, objective, seed, _ = setting
    rows, roots = np.arange(top.level.nodes), roots_of(top.level)
    if not len(rows):
        return Solved([roots] * 4, Base.of_nothing(), [roots] * 2)
    parts = batch_of(top.level, rows, roots, scale, top.dropped)
    whole, nodes = with_whole_communities(top)
    batch = parts.contracted(nodes) if top.pieces else parts
    labels, choice = large_base(batch, whole.start, objective.inertia, seed)
    if top.pieces:  # the two base runs had too few nodes to differ
        choice = choice._replace(stability=np.full_like(choice.stability, np.nan))
    plan = plan_levels(choice, Tally.empty(batch.components), batch.extent.nodes)
    coarser = [each.take(nodes) for each in merged_levels(batch, labels, plan.coarser, seed)]
    labels, volumes = labels.take(nodes), top.level.masses[:SIZE].sum(axis=0)
    heavy = rows[(np.bincount(labels, volumes) * blocks > scale.arcs).take(labels)]
    # Trials on the same few parts agree more than full runs do.
    splits = split_communities(parts, labels, heavy, least_stability(select, SHARP), seed)
    split, contained = _contained_pieces(top.level, splits.labels, top.blocks)
    none = np.zeros((2, batch.components))  # the finer levels are the blocks' work
    tally = splits.tally._replace(finer_nodes=none, finer_stability=none)
    base = Base(batch.extent, choice, tally, outline_of_components(top.level, roots))
    return Solved([labels, *coarser, split], base, [parts.component, contained])


def _contained_pieces(
    level: Level, labels: np.ndarray, blocks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """New labels, and by node whether its piece of a community is self-contained.

    A block's search cannot part its piece from the others. So a self-contained piece that is not
    most of its community gets a label of its own.
    """
    pieces, tails = dense(intersect(labels, blocks))[0], arc_rows(level.indptr)
    onward = (labels[tails] == labels[level.indices]) & (blocks[tails] != blocks[level.indices])
    leaving = np.bincount(pieces[tails[onward]], abs(level.weights[onward]), pieces.max() + 1)
    volumes = level.masses[:SIZE].sum(axis=0)
    own, whole = (np.bincount(each, volumes).take(each) for each in (pieces, labels))
    contained = leaving.take(pieces) < _CONTAINED * own
    return np.where(contained & (2 * own <= whole), labels.max() + 1 + pieces, labels), contained


def measured_base(run: Run) -> Base:
    """Where no task could take the parts: the whole graph as one open component. Three steps."""
    top = contract_level(run.level, run.found.partition.labels, run.setting)
    reports = run.level.graph.step(_sum_communities, block=top.level.blocks).reports
    extent = _extent_of_graph(run.setting)
    sums = Sums(*(np.sum(column, axis=0) for column in zip(*reports, strict=True)))
    trial = measure(sums, extent, np.ones(1))
    choice = Choice(stacked([trial]), np.full((1, 1), np.nan), np.zeros(1, int))
    return Base(extent, choice, Tally.empty(1), Outline(components=1))


def _sum_communities(task: Task, block: ContractedBlock) -> Sums:
    return sums_of(block.level, np.zeros(block.level.nodes, np.int32), 1)


def _extent_of_graph(setting: Setting) -> Extent:
    nodes, edges, volumes, _, _ = setting.scale
    return Extent(np.array([nodes], float), np.array([edges], float).T, np.array([volumes]).T)


def merge_membership(resolutions: list[np.ndarray], setting: Setting, top: Top) -> Solved:
    """The membership and the two coarser levels. The masses give each component its resolution."""
    labels = top.start if top.pieces else components(top.level, top.start)
    if not len(labels):
        return Solved([labels] * 3)
    extent, directed = _extent_of_graph(setting), setting.scale.directed
    batch = Batch(top.level, np.zeros_like(labels), extent, np.zeros((2, len(labels))), directed)
    return Solved([labels, *merged_levels(batch, labels, resolutions, setting.salt)])
