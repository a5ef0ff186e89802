"""From cells to parts: FEC's recursion on the graph of cells, and moves across blocks."""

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
from ncluster.blocks.keys import columns, distinct, sum_by
from ncluster.engine.base import Shards, Step, Task
from ncluster.methods.walks.cells import draws

MAX_MOVE_ROUNDS = 10
# Moves end once no more than this share of the nodes made one.
_SETTLED = 0.002


@dataclass(frozen=True)
class Level:
    """One division of all open parts at once. Weights are counted in `unit`."""

    graph: Graph  # has no edges between parts
    parts: Shards | None  # labels by row; None if the whole graph is one part
    masses: Shards
    unit: float
    whole: np.ndarray
    steps: int
    seed: int

    def divide(self, cells: Shards, small: float, nodes: int) -> tuple[Shards, np.ndarray]:
        """Labels by row, and the positive and negative volume between them.

        Groups of up to `small` arcs are not cut; `nodes` counts the nodes of the open parts.
        """
        step = self._settle(self._regroup(cells, small)[0], nodes)
        step, joined = self._regroup(step.sent("shared"), 0)
        step = self._settle(step, nodes) if joined else step
        cut = self.graph.step(_measure_cut, block=self.graph.blocks, shared=step.sent("shared"))
        return step.kept("labels"), np.sum(cut.reports, axis=0)

    def _regroup(self, shared: Shards, small: float) -> tuple[Step, bool]:
        """Cut the graph of the labels anew; also whether that joined any."""
        graph = self.graph
        step = graph.step(
            _contract_cells,
            block=graph.blocks,
            shared=shared,
            masses=self.masses,
            parts=self.parts,
            unit=self.unit,
        )
        labels = step.kept("labels")
        step = graph.engine.step(
            _cut_cells,
            graph.block_count if self.parts else 1,
            sent=step.sent("cells"),
            whole=self.whole,
            small=float(small),
            steps=self.steps,
            seed=self.seed,
        )
        joined = any(step.reports)
        step = graph.step(
            _rename_cells,
            border=graph.borders,
            labels=labels,
            masses=self.masses,
            renames=step.sent("renames"),
        )
        return step, joined

    def _settle(self, step: Step, nodes: int) -> Step:
        """Let nodes change groups while that raises modularity."""
        for count in range(MAX_MOVE_ROUNDS):
            step = self.graph.step(
                _move_nodes,
                block=self.graph.blocks,
                shared=step.sent("shared"),
                volumes=step.sent("volumes"),
                moved=step.kept("moved"),
                masses=self.masses,
                unit=self.unit,
                whole=self.whole,
                salt=mix(count, ~self.seed),
            )
            if sum(step.reports) <= _SETTLED * nodes:
                break
        return step


def _contract_cells(
    task: Task,
    block: Block,
    shared: dict[int, np.ndarray],
    masses: np.ndarray,
    parts: np.ndarray | None,
    unit: float,
) -> None:
    """Send each part's task this block's share of its cells' masses and links."""
    task.keep("labels", shared[task.index])
    names, codes = distinct(by_slot(shared))
    own, rows = codes[block.own], np.flatnonzero(masses[:, ARCS])
    rows = rows[np.argsort(own[rows], kind="stable")]
    table = sum_rows(own, masses, len(names))
    arcs = Csr(block.indptr, block.slots, block.weights)
    tails, heads, weights = _link_cells(arcs, unit, block.first_slot, rows, codes, table)
    homes = np.full(len(names), -1)
    homes[own[rows]] = 0 if parts is None else parts[rows] % (len(block.bounds) - 1)
    for home in np.unique(homes[homes >= 0]):
        cells, links = homes == home, homes[tails] == home
        ends = names[tails[links]], names[heads[links]]
        task.send("cells", home, (names[cells], table[cells], *ends, weights[links]))


@jit
def _link_cells(
    graph: Csr, unit: float, home: int, rows: np.ndarray, codes: np.ndarray, table: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The net weight between cells, from `rows` in order of cell. Fills the loops of `table`."""
    indptr, slots, weights = graph
    room = min(len(slots), len(table) * len(table))
    tails, heads, sums = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
    after, count = np.zeros(len(table), np.int64), 0  # one past a cell's latest link
    for row in rows:
        tail = codes[home + row]
        for arc in range(indptr[row], indptr[row + 1]):
            head, weight = codes[slots[arc]], weight_at(weights, arc) / unit
            if head == tail:
                table[tail, LOOPS + (weight < 0)] += abs(weight)
            elif after[head] and tails[after[head] - 1] == tail:
                sums[after[head] - 1] += weight
            else:
                tails[count], heads[count], sums[count] = tail, head, weight
                after[head] = count = count + 1
    return tails[:count], heads[:count], sums[:count]


def _cut_cells(
    task: Task, sent: dict[int, Any], whole: np.ndarray, small: float, steps: int, seed: int
) -> bool:
    if not sent:
        return False
    cells, table, tails, heads, weights = columns(sent)
    names, codes = distinct(cells, tails, heads)
    cells, tails, heads = np.split(codes, [len(cells), len(cells) + len(tails)])
    masses = sum_rows(cells, table, len(names))
    links, codes = distinct(tails.astype(np.int64) << 32 | heads)
    tails, heads = links >> 32, (links & 0xFFFFFFFF).astype(np.int32)
    weights = sum_by(codes, weights, len(links))
    graph = Csr(np.searchsorted(tails, np.arange(len(names) + 1)), heads, weights)
    groups = bisect_all(graph, masses, whole, small, steps, seed)
    for sender, (asked, *_) in sent.items():
        task.send("renames", sender, (asked, names[groups[np.searchsorted(names, asked)]]))
    return bool((groups != np.arange(len(groups))).any())


def _rename_cells(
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
