"""`fec` in blocks: walk, cut into parts, and hand the parts to the kernel. A reconstruction.

Cutting in two would take steps for every level of the recursion. Instead one *division* walks to
many sinks at once (`regions`), runs the kernel's recursion on the graph of the regions
(`region_graph`), lets nodes change groups, and joins the groups again wherever a cut no longer
stands (`groups`). The first division makes about 20 to 100 parts. If some are too large for a task,
a second one cuts all of those at once, as finely as they need. A part that is then still too large
is kept whole, with a warning.

Time O(steps m log k). A task holds a block or `max_local_edges`, and 20 bytes a group from each
block. Steps: 12 to 31 a division, whatever the number of communities, and 10 more each time that
the regions of a long graph must be merged; 6 to hand off, and 6 more with a second division.

The idea, the rule for cuts and the paper are in `local_kernels.walks.fec`.
"""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from local_kernels.core.clustering import Clustering
from local_kernels.core.csr import Csr, renumber
from local_kernels.core.hashing import mix
from local_kernels.walks.fec import WholeGraph, divide
from local_kernels.walks.recursion import node_masses
from ncluster.blocks.build import within
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Block, Border, Graph, merge, scatter, share, with_weights
from ncluster.engine.base import Shards, Task, outputs
from ncluster.handoff.plan import HandOffLimits, Plan, plan_hand_off, split_off_large
from ncluster.handoff.run import hand_off
from ncluster.methods.walks.groups import Division, Parts, Sizes
from ncluster.methods.walks.regions import (
    SINKS_KEPT,
    SINKS_SENT,
    choose_sinks,
    steps_to_cover,
    walk_to_sinks,
)

# Few groups, so that moves can purify them even where the communities are much larger than regions.
FIRST_PARTS = 16, 64  # the fewest and the most
REGIONS_PER_PART = 64
LEAST_REGION_NODES = 4
# A part is cut until it fills this share of a task, which leaves room for nodes that move in.
ROOM = 0.75
# Up to this size one task is quicker than a division.
ONE_TASK_EDGES = 500_000
# Under any limit, a task may cut this many regions and links: the parts need a few regions each.
LEAST_TASK_SIZE = 2**13


def fec(graph: Graph, *, steps: int, seed: int) -> Found:
    whole_limit = min(graph.max_local_edges, ONE_TASK_EDGES)
    if graph.block_count == 1 or graph.edges <= whole_limit:
        whole = graph.blocks.gathered()
        cut = graph.engine.step(_cut_whole, 1, blocks=whole, steps=steps, seed=seed)
        return Found(cut.kept("labels"), details={"divisions": 0}, warnings=cut.reports[0])
    blocks = graph.block_count  # each may be left with a batch, linked to all the others
    task_size = max(whole_limit, graph.edges // blocks, blocks * blocks, LEAST_TASK_SIZE)
    divider = _Divider(np.array(graph.volumes), graph.edges, task_size, steps, seed)
    limits = HandOffLimits(partial(_seconds, steps), least_edges=0)
    parts = divider.first(graph)
    plan = plan_hand_off(graph, parts.labels, limits, parts.shared)
    if plan.too_large:
        others, large = split_off_large(graph, plan)
        parts = divider.second(within(graph, large), plan)
        step = graph.step(_overlay, border=graph.borders, others=others, parts=parts.labels)
        plan = plan_hand_off(graph, step.kept("labels"), limits, step.sent("shared"))
    done = hand_off(graph, plan, partial(_cut_part, divider.whole_graph, steps, seed))
    details = {
        "divisions": len(divider.cuts),
        "handed_off": plan.handed,
        "kept_whole": plan.too_large,
    }
    warning = (
        "communities too large for one task, and so tested for cuts only between regions: "
        f"{plan.too_large:,}, with {plan.too_large_nodes:,} nodes; a larger --max-local-edges may "
        "find more"
    )
    warnings = (*done.found.warnings, warning) if plan.too_large else done.found.warnings
    return Found(done.found.labels, details=details, warnings=warnings)


@dataclass
class _Divider:
    volumes: np.ndarray
    edges: int
    task_size: int  # as `Sizes.task`
    steps: int
    seed: int
    cuts: list[np.ndarray] = field(default_factory=list)  # the volumes that each division cut

    @property
    def whole_graph(self) -> WholeGraph:
        lost = sum(self.cuts, np.zeros(2))
        kept = self.volumes[0] - lost[0]
        return WholeGraph(self.volumes, lost / kept if kept > 0 else np.zeros(2))

    def first(self, graph: Graph) -> Parts:
        largest, smallest = (2 * graph.edges / parts for parts in FIRST_PARTS)
        part = min(max(ROOM * 2 * graph.max_local_edges, smallest), largest)
        # In a small world nearly every pair of regions has a link.
        regions = min(FIRST_PARTS[0] * REGIONS_PER_PART, math.sqrt(self.task_size))
        return self._divide(graph, None, graph.nodes, part, 2 * graph.edges / regions)

    def second(self, inside: Graph, plan: Plan) -> Parts:
        """`inside` has only the edges within the plan's too large parts."""
        limit = inside.max_local_edges
        region = min(2 * inside.edges / plan.too_large / REGIONS_PER_PART, limit / 2)
        return self._divide(inside, plan.labels, plan.too_large_nodes, limit, region)

    def _divide(
        self, graph: Graph, parts: Shards | None, nodes: int, part: float, region: float
    ) -> Parts:
        """`nodes` counts those of the open parts. `part` and `region` are as in `Sizes`."""
        unit, salt = float(self.volumes.sum() / self.edges / 2), mix(len(self.cuts), self.seed)
        degree = 2 * graph.edges / nodes
        region = max(region, LEAST_REGION_NODES * max(degree, 1))
        step = graph.step(
            _weigh_nodes,
            block=graph.blocks,
            context=self.whole_graph,
            unit=unit,
            region_arcs=region,
            salt=salt,
        )
        regions = walk_to_sinks(graph, graph.blocks, step, steps_to_cover(region, degree))
        sizes, whole = Sizes(region, max(part, 1.0), self.task_size), self.volumes / unit
        division = Division(graph, parts, step.kept("masses"), sizes, unit, whole, self.steps, salt)
        divided = division.divide(regions)
        self.cuts.append(divided.cut)
        return divided


@outputs(kept=("masses", *SINKS_KEPT), sent=SINKS_SENT)
def _weigh_nodes(
    task: Task, block: Block, context: WholeGraph, unit: float, region_arcs: float, salt: int
) -> None:
    masses = node_masses(Csr(block.indptr, block.slots, block.weights), unit)
    context.restore(masses)
    task.keep("masses", masses)
    choose_sinks(task, block, masses, region_arcs, salt, hub_arcs=region_arcs)


def _seconds(steps: int, nodes: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return 5e-8 * (10 + steps) * (nodes + edges)


@outputs(kept="labels")
def _cut_whole(task: Task, blocks: list[Block], steps: int, seed: int) -> tuple[str, ...]:
    found = divide(with_weights(merge(blocks)), None, steps, seed)
    scatter(task, "labels", blocks[0].bounds, found.labels)
    return found.warnings


@outputs(kept="labels", sent="shared")
def _overlay(task: Task, border: Border, others: np.ndarray, parts: np.ndarray) -> None:
    """Both kinds of label are numbers of their own nodes, so they cannot clash."""
    labels = np.where(others < 0, parts, others)
    task.keep("labels", labels)
    share(task, "shared", border, labels)


def _cut_part(
    context: WholeGraph, steps: int, seed: int, part: Csr, numbers: np.ndarray
) -> Clustering:
    found = divide(part, context, steps, seed)
    return replace(found, labels=renumber(found.labels))
