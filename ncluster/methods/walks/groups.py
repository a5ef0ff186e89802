"""From regions to parts: FEC's recursion on the graph of regions, and moves across blocks."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.csr import Csr
from local_kernels.core.hashing import mix
from local_kernels.walks.moves import move_nodes, null_model, sum_rows
from local_kernels.walks.recursion import ARCS
from ncluster.blocks.graph import Block, Border, Graph, by_slot, share
from ncluster.blocks.keys import columns, distinct
from ncluster.engine.base import Shards, Step, Task, outputs
from ncluster.methods.walks import region_graph
from ncluster.methods.walks.region_graph import Rule, Summed
from ncluster.methods.walks.regions import draws, walk_to_sinks

MAX_MOVE_ROUNDS = 8
# Moves end once no more than this share of the nodes in linked regions move or wait.
_SETTLED = 0.01


class Sizes(NamedTuple):
    """What a division aims at."""

    region: float  # arcs
    part: float  # the arcs of a part that needs no cut here
    task: int  # the most regions and links between them that a task may cut


class Parts(NamedTuple):
    labels: Shards  # by row
    shared: Shards  # the same by `share`
    cut: np.ndarray  # the positive and the negative volume between the parts


class _Contracted(NamedTuple):
    sent: Step[Any]
    summed: Step[Summed]

    @property
    def size(self) -> int:
        """All linked regions, as every block learns their groups; and the most links of a task."""
        reports = self.summed.reports
        arcs = np.sum([report.arcs for report in reports], axis=0)
        return sum(report.linked for report in reports) + int(arcs.max()) // 2


@dataclass(frozen=True)
class Division:
    """One division of all open parts at once. Weights are counted in `unit`."""

    graph: Graph  # has no edges between parts
    parts: Shards | None  # labels by row; None if the whole graph is one part
    masses: Shards
    sizes: Sizes
    unit: float
    whole: np.ndarray
    steps: int
    seed: int

    def divide(self, regions: Shards) -> Parts:
        """From each node's region, by `share`.

        Among impure regions few cuts stand, and none in a small share of a large graph. So they are
        first cut as if they were the whole graph. Once nodes have moved, the groups are joined
        again where no cut stands.
        """
        contracted = self._fitting(regions)
        groups = self._settle(contracted, self._cut(contracted, None, self.sizes.part))
        sent = self._send_sums(groups)
        contracted = self._add_up(sent, batch_arcs=0.0)
        if any((again := self._cut(contracted, self.whole, 0.0)).reports):
            groups = self._settle(contracted, again)
            sent = self._send_sums(groups)
        return Parts(sent.kept("labels"), groups, np.sum(sent.reports, axis=0))

    def _send_sums(self, shared: Shards) -> Step[Any]:
        rows = {"block": self.graph.blocks, "shared": shared, "masses": self.masses}
        return self.graph.step(region_graph.contract_regions, unit=self.unit, **rows)

    def _add_up(self, sent: Step[Any], batch_arcs: float) -> _Contracted:
        graph = self.graph
        summed = graph.step(
            region_graph.sum_regions,
            masses=sent.sent("masses"),
            links=sent.sent("links"),
            parts=self.parts,
            bounds=graph.bounds,
            batch_arcs=batch_arcs,
        )
        return _Contracted(sent, summed)

    def _fitting(self, regions: Shards) -> _Contracted:
        """The graph of the regions or, while that is too large, of regions of regions."""
        level = 0
        while True:
            contracted = self._add_up(self._send_sums(regions), self.sizes.part / 2)
            if contracted.size <= self.sizes.task:
                return contracted
            level += 1
            regions = self._coarser(contracted, level)

    def _coarser(self, contracted: _Contracted, level: int) -> Shards:
        """Regions and batches may double at each level, so that any graph fits in the end."""
        graph, (sent, summed) = self.graph, contracted
        owned = {"regions": summed.kept("regions"), "bounds": graph.bounds}
        chosen = graph.step(
            region_graph.regions_as_block,
            region_arcs=self.sizes.region * 2**level,
            salt=mix(level, self.seed),
            **owned,
        )
        answers = graph.step(
            region_graph.answer_with_sinks,
            masses=sent.sent("masses"),
            sinks=walk_to_sinks(graph, chosen.kept("block"), chosen),
            batch_arcs=self.sizes.part / 4 * 2**level,
            **owned,
        ).sent("answers")
        rows = {"border": graph.borders, "labels": sent.kept("labels"), "answers": answers}
        return graph.step(region_graph.share_answers, **rows).sent("shared")

    def _cut(self, contracted: _Contracted, whole: np.ndarray | None, small: float) -> Step[bool]:
        linked, rule = contracted.summed.sent("linked"), Rule(whole, small, self.steps, self.seed)
        return self.graph.engine.step(
            region_graph.cut_regions, linked.receivers, linked=linked, rule=rule
        )

    def _settle(self, contracted: _Contracted, cut: Step[bool]) -> Shards:
        """Take the groups of the cut, and let nodes change groups while that raises modularity."""
        step: Step[Any] = self.graph.step(
            _take_groups,
            border=self.graph.borders,
            labels=contracted.sent.kept("labels"),
            masses=self.masses,
            answers=contracted.summed.sent("answers"),
            groups=cut.kept("groups").gathered(),
        )
        nodes = sum(report.nodes for report in contracted.summed.reports)
        for count in range(MAX_MOVE_ROUNDS):
            step = self.graph.step(
                _move_nodes,
                block=self.graph.blocks,
                shared=step.sent("shared"),
                volumes=step.sent("volumes"),
                moved=step.kept("moved") if count else None,
                masses=self.masses,
                unit=self.unit,
                whole=self.whole,
                salt=mix(count, ~self.seed),
            )
            if sum(step.reports) <= _SETTLED * nodes:
                break
        return step.sent("shared")


@outputs(sent=("shared", "volumes"))
def _take_groups(
    task: Task,
    border: Border,
    labels: np.ndarray,
    masses: np.ndarray,
    answers: dict[int, np.ndarray],
    groups: list[Any],
) -> None:
    _publish(task, border, region_graph.renamed(labels, answers, groups), masses)


def _publish(task: Task, border: Border, labels: np.ndarray, masses: np.ndarray) -> None:
    share(task, "shared", border, labels)
    linked = masses[:, ARCS] > 0
    names, codes = distinct(labels[linked])
    volumes = sum_rows(codes, masses[linked, :2], len(names))
    for block in range(len(border.starts) - 1):
        task.send("volumes", block, (names, volumes))


@outputs(kept="moved", sent=("shared", "volumes"))
def _move_nodes(
    task: Task,
    block: Block,
    shared: dict[int, np.ndarray],
    volumes: dict[int, Any],
    moved: np.ndarray | None,
    masses: np.ndarray,
    unit: float,
    whole: np.ndarray,
    salt: int,
) -> int:
    """Returns the number of nodes that moved or waited.

    Half of those that have just moved wait, or neighbours could swap groups for ever.
    """
    groups, sums = columns(volumes)
    names, codes = distinct(groups, by_slot(shared))
    totals = null_model(sum_rows(codes[: len(groups)], sums, len(names)), whole)
    codes, waiting = codes[len(groups) :], np.zeros(block.size, bool)
    if moved is not None:
        waiting = moved & (draws(block.numbers[block.own], salt) >= 0.5)
    free = (masses[:, ARCS] > 0) & ~waiting
    arcs, rows = Csr(block.indptr, block.slots, block.weights), np.flatnonzero(free)
    null = null_model(masses[:, :2], whole)
    moves = move_nodes(arcs, unit, block.first_slot, rows.astype(np.int32), codes, null, totals)
    labels = names[codes[block.own]]
    task.keep("moved", labels != shared[task.index])
    _publish(task, block.border, labels, masses)
    return moves + int(np.count_nonzero(waiting))
