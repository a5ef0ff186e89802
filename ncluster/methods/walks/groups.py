"""From regions to parts: FEC's recursion on the graph of regions, and moves across blocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from local_kernels.core.csr import Csr, weight_at
from local_kernels.core.hashing import mix
from local_kernels.core.jit import jit
from local_kernels.walks.moves import move_nodes, null_model, sum_rows
from local_kernels.walks.recursion import ARCS, LOOPS, bisect_all
from ncluster.blocks.build import inner_arcs
from ncluster.blocks.graph import Block, Border, Graph, by_slot, share
from ncluster.blocks.keys import columns, distinct, least_by, send_grouped, sum_by
from ncluster.engine.base import Shards, Step, Task, outputs
from ncluster.methods.walks.regions import draws

MAX_MOVE_ROUNDS = 8
# Moves end once no more than this share of the nodes made one.
_SETTLED = 0.005
# Every block links nearly every pair of regions. Past this many edges, a step adds up the links
# before one task takes them.
COMBINE_EDGES = 8_000_000


@dataclass(frozen=True)
class Division:
    """One division of all open parts at once. Weights are counted in `unit`."""

    graph: Graph  # has no edges between parts
    parts: Shards | None  # labels by row; None if the whole graph is one part
    masses: Shards
    unit: float
    whole: np.ndarray
    steps: int
    seed: int

    def divide(self, regions: Shards, small: float, nodes: int) -> tuple[Shards, np.ndarray]:
        """Labels by row, and the positive and negative volume between them.

        Groups of up to `small` arcs are not cut; `nodes` counts the nodes of the open parts.
        """
        step = self._settle(*self._cut(regions, small), nodes)
        labels, again = self._cut(step.sent("shared"), 0)
        if any(again.reports):
            step = self._settle(labels, again, nodes)
        cut = self.graph.step(_measure_cut, block=self.graph.blocks, shared=step.sent("shared"))
        return step.kept("labels"), np.sum(cut.reports, axis=0)

    def _cut(self, shared: Shards, small: float) -> tuple[Shards, Step[bool]]:
        """The labels by row, and the step that cuts their graph anew and says if it joined any."""
        graph = self.graph
        rows = {"masses": self.masses, "parts": self.parts, "shared": shared}
        combine = small > 0 and graph.edges > COMBINE_EDGES
        step = graph.step(
            _contract_regions, block=graph.blocks, unit=self.unit, combine=combine, **rows
        )
        links = step.sent("links")
        if combine:
            links = graph.step(_combine_links, links=links).sent("links")
        rule = {"whole": self.whole, "small": float(small), "steps": self.steps, "seed": self.seed}
        tasks = graph.block_count if self.parts else 1
        cut = graph.engine.step(_cut_regions, tasks, sent=step.sent("regions"), links=links, **rule)
        return step.kept("labels"), cut

    def _settle(self, labels: Shards, cut: Step[bool], nodes: int) -> Step[Any]:
        """Take the groups of the cut, and let nodes change groups while that raises modularity."""
        rows = {"masses": self.masses, "labels": labels, "renames": cut.sent("renames")}
        step: Step[Any] = self.graph.step(_rename, border=self.graph.borders, **rows)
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
        return step


@outputs(kept="labels", sent=("regions", "links"))
def _contract_regions(
    task: Task,
    block: Block,
    shared: dict[int, np.ndarray],
    masses: np.ndarray,
    parts: np.ndarray | None,
    unit: float,
    combine: bool,
) -> None:
    """Send each part's task this block's share of its regions' masses and links."""
    task.keep("labels", shared[task.index])
    names, codes = distinct(by_slot(shared))
    own, rows = codes[block.own], np.flatnonzero(masses[:, ARCS])
    rows = rows[np.argsort(own[rows], kind="stable")]
    table = sum_rows(own, masses, len(names))
    tails, heads, weights = _link_regions(block, unit, rows, codes, table)
    owners = np.full(len(names), -1, np.int32)
    owners[own[rows]] = 0 if parts is None else parts[rows] % (len(block.bounds) - 1)
    regions = np.flatnonzero(owners >= 0)
    for owner in np.unique(owners[regions]):
        owned = regions[owners[regions] == owner]
        task.send("regions", owner, (names[owned], table[owned]))
    keys, targets = names[tails].astype(np.int64) << 32 | names[heads], owners[tails]
    if combine:
        send_grouped(task, "links", names[tails] % (len(block.bounds) - 1), keys, weights, targets)
    else:
        send_grouped(task, "links", targets, keys, weights)


@outputs(sent="links")
def _combine_links(task: Task, links: dict[int, Any]) -> None:
    keys, weights, targets = columns(links, np.int64, float, np.int32)
    keys, codes = distinct(keys)
    targets = least_by(codes, targets, len(keys))
    send_grouped(task, "links", targets, keys, sum_by(codes, weights, len(keys)))


@jit
def _link_regions(
    block: Block, unit: float, rows: np.ndarray, codes: np.ndarray, table: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Net weights between regions, from `rows` in order of region. Fills the loops of `table`."""
    indptr, slots, weights = block.indptr, block.slots, block.weights
    room = min(len(slots), len(table) * len(table))
    tails, heads, sums = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
    after, count = np.zeros(len(table), np.int64), 0  # one past a region's latest link
    for row in rows:
        tail = codes[block.first_slot + row]
        for arc in range(indptr[row], indptr[row + 1]):
            head, weight = codes[slots[arc]], weight_at(weights, arc) / unit
            if head == tail:
                table[tail, LOOPS + 1 if weight < 0 else LOOPS] += abs(weight)
            elif after[head] and tails[after[head] - 1] == tail:
                sums[after[head] - 1] += weight
            else:
                tails[count], heads[count], sums[count] = tail, head, weight
                after[head] = count = count + 1
    return tails[:count], heads[:count], sums[:count]


@outputs(sent="renames")
def _cut_regions(
    task: Task, sent: Any, links: Any, whole: np.ndarray, small: float, steps: int, seed: int
) -> bool:
    if not sent:
        return False
    regions, table = columns(sent)
    names, regions = distinct(regions)
    masses = sum_rows(regions, table, len(names))
    keys, weights = columns(links, np.int64, float)
    keys, codes = distinct(keys)
    indptr = np.append(np.searchsorted(keys >> 32, names), len(keys))
    heads = np.searchsorted(names, keys & 0xFFFFFFFF).astype(np.int32)
    graph = Csr(indptr, heads, sum_by(codes, weights, len(keys)))
    groups = bisect_all(graph, masses, whole, small, steps, seed)
    for sender, (asked, *_) in sent.items():
        task.send("renames", sender, (asked, names[groups[np.searchsorted(names, asked)]]))
    return bool((groups != np.arange(len(groups))).any())


@outputs(kept="labels", sent=("shared", "volumes"))
def _rename(
    task: Task, border: Border, labels: np.ndarray, masses: np.ndarray, renames: dict[int, Any]
) -> None:
    old, new = columns(renames, np.int32, np.int32)
    names, codes = distinct(labels)
    names[np.searchsorted(names, old)] = new
    _publish(task, border, names[codes], masses)


def _publish(task: Task, border: Border, labels: np.ndarray, masses: np.ndarray) -> None:
    task.keep("labels", labels)
    share(task, "shared", border, labels)
    linked = masses[:, ARCS] > 0
    names, codes = distinct(labels[linked])
    volumes = sum_rows(codes, masses[linked, :2], len(names))
    for block in range(len(border.starts) - 1):
        task.send("volumes", block, (names, volumes))


@outputs(kept=("labels", "moved"), sent=("shared", "volumes"))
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
    """Half of the nodes that have just moved wait, or neighbours could swap groups for ever."""
    groups, sums = columns(volumes)
    names, codes = distinct(groups, by_slot(shared))
    totals = null_model(sum_rows(codes[: len(groups)], sums, len(names)), whole)
    codes, free = codes[len(groups) :], masses[:, ARCS] > 0
    if moved is not None:
        free &= ~moved | (draws(block.numbers[block.own], salt) < 0.5)
    arcs, rows = Csr(block.indptr, block.slots, block.weights), np.flatnonzero(free)
    null = null_model(masses[:, :2], whole)
    moves = move_nodes(arcs, unit, block.first_slot, rows.astype(np.int32), codes, null, totals)
    labels = names[codes[block.own]]
    task.keep("moved", labels != shared[task.index])
    _publish(task, block.border, labels, masses)
    return moves


def _measure_cut(task: Task, block: Block, shared: dict[int, np.ndarray]) -> tuple[float, float]:
    cut = ~inner_arcs(block, by_slot(shared))
    if not len(block.weights):
        return float(np.count_nonzero(cut)), 0.0
    weights = block.weights[cut]
    return float(weights.clip(min=0).sum()), -float(weights.clip(max=0).sum())
