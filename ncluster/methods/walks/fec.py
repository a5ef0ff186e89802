"""`fec` in blocks: walk, cut into parts, and hand the parts to the kernel. A reconstruction.

Cutting in two would take steps for every level of the recursion. Instead one *division* walks to
many sinks at once (`regions`), runs the kernel's recursion on the graph of the regions, lets nodes
change groups, and joins the groups again wherever a cut no longer stands (`groups`). The first
division makes about 20 to 100 parts. If some are too large for a task, a second one cuts all of
those at once, as finely as they need. A part that is then still too large has no cut that stands.

Time O(steps m log k). Memory O(block), but for the graph of regions, which one task takes for each
part (about 1,000 regions in small worlds; at worst, where walks reach nobody, the part itself), and
20 bytes a group from each block. Steps: at most 31 a division and usually 12 to 20, whatever the
number of communities; 6 to hand off, and 6 more with a second division.

The idea, the rule for cuts and the paper are in `local_kernels.walks.fec`.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from local_kernels.core.clustering import Clustering
from local_kernels.core.csr import Csr, renumber
from local_kernels.core.hashing import mix
from local_kernels.walks.fec import WholeGraph, divide
from ncluster.blocks.build import within
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Block, Graph, merge, scatter, with_weights
from ncluster.engine.base import Shards, Task, outputs
from ncluster.handoff.plan import HandOffLimits, Plan, plan_hand_off, split_off_large
from ncluster.handoff.run import hand_off
from ncluster.methods.walks.groups import Division
from ncluster.methods.walks.regions import walk_to_sinks

# Few groups, so that moves can purify them even where the communities are much larger than regions.
FIRST_PARTS = 16, 64  # the fewest and the most
REGIONS_PER_PART = 64
LEAST_REGION_NODES = 4
# A part is cut until it fills this share of a task, which leaves room for nodes that move in.
ROOM = 0.75
# Up to this size one task is quicker than a division.
ONE_TASK_EDGES = 500_000


def fec(graph: Graph, *, steps: int, seed: int) -> Found:
    if graph.block_count == 1 or graph.edges <= min(graph.max_local_edges, ONE_TASK_EDGES):
        blocks = graph.blocks.gathered()
        step = graph.engine.step(_cut_whole, 1, blocks=blocks, steps=steps, seed=seed)
        return Found(step.kept("labels"), details={"divisions": 0})
    divider = _Divider(np.array(graph.volumes), graph.edges, steps, seed)
    limits = HandOffLimits(partial(_seconds, steps), least_edges=0)
    plan = plan_hand_off(graph, divider.first(graph), limits)
    if plan.too_large:
        others, large = split_off_large(graph, plan)
        parts = divider.second(within(graph, large), plan)
        labels = graph.step(_overlay, others=others, parts=parts).kept("labels")
        plan = plan_hand_off(graph, labels, limits)
    done = hand_off(graph, plan, partial(_cut_part, divider.whole_graph, steps, seed))
    details = {
        "divisions": len(divider.cuts),
        "handed_off": plan.handed,
        "kept_whole": plan.too_large,
    }
    note = (
        "communities too large for one task, and so tested for cuts only between regions: "
        f"{plan.too_large:,}, with {plan.too_large_nodes:,} nodes; a larger --max-local-edges may "
        "find more"
    )
    return Found(done.found.labels, details=details, notes=(note,) if plan.too_large else ())


@dataclass
class _Divider:
    volumes: np.ndarray
    edges: int
    steps: int
    seed: int
    cuts: list[np.ndarray] = field(default_factory=list)  # the volumes that each division cut

    @property
    def whole_graph(self) -> WholeGraph:
        lost = sum(self.cuts, np.zeros(2))
        kept = self.volumes[0] - lost[0]
        return WholeGraph(self.volumes, lost / kept if kept > 0 else np.zeros(2))

    def first(self, graph: Graph) -> Shards:
        largest, smallest = (2 * graph.edges / parts for parts in FIRST_PARTS)
        small = min(max(ROOM * 2 * graph.max_local_edges, smallest), largest)
        return self._divide(graph, None, graph.nodes, small, largest / REGIONS_PER_PART)

    def second(self, inside: Graph, plan: Plan) -> Shards:
        """`inside` has only the edges within the plan's too large parts."""
        limit = inside.max_local_edges
        region = min(2 * inside.edges / plan.too_large / REGIONS_PER_PART, limit / 2)
        return self._divide(inside, plan.labels, plan.too_large_nodes, limit, region)

    def _divide(
        self, graph: Graph, parts: Shards | None, nodes: int, small: float, region: float
    ) -> Shards:
        """`small` is the arcs of a part that needs no cut here, and `region` those of a region."""
        unit, salt = float(self.volumes.sum() / self.edges / 2), mix(len(self.cuts), self.seed)
        region = max(region, LEAST_REGION_NODES * 2 * graph.edges / nodes)
        regions = walk_to_sinks(graph, self.whole_graph, unit, region, nodes, salt)
        division = Division(
            graph, parts, regions.masses, unit, self.volumes / unit, self.steps, salt
        )
        labels, cut = division.divide(regions.labels, small, nodes)
        self.cuts.append(cut)
        return labels


def _seconds(steps: int, nodes: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return 5e-8 * (10 + steps) * (nodes + edges)


@outputs(kept="labels")
def _cut_whole(task: Task, blocks: list[Block], steps: int, seed: int) -> None:
    labels = divide(with_weights(merge(blocks)), None, steps, seed)
    scatter(task, "labels", blocks[0].bounds, labels)


@outputs(kept="labels")
def _overlay(task: Task, others: np.ndarray, parts: np.ndarray) -> None:
    """Both kinds of label are numbers of their own nodes, so they cannot clash."""
    task.keep("labels", np.where(others < 0, parts, others))


def _cut_part(
    context: WholeGraph, steps: int, seed: int, part: Csr, numbers: np.ndarray
) -> Clustering:
    return Clustering(renumber(divide(part, context, steps, seed)))
