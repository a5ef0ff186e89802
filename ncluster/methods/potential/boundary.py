"""Boundary nodes: those that more than one community attracts.

A node is attracted by whatever attracts its higher neighbours; a flat node, by whatever attracts
its equally high ones. So it is a boundary node exactly when such steps lead to an edge between two
basins. The mark floods downhill from those edges, to the end within each block every round. What
is left is finished in one task once it fits, or after PATIENCE rounds whatever its size.
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.jit import jit
from ncluster.blocks.graph import Block, Border, Graph, by_slot, share
from ncluster.blocks.keys import columns, distinct, send_by_key
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.potential.peaks import Basins

PATIENCE = 32


class UphillArcs(NamedTuple):
    """The steps uphill from a block's rows that are not yet marked, as slots."""

    lowers: np.ndarray  # int32
    uppers: np.ndarray
    numbers: np.ndarray  # as in the block
    first_slot: int


class Flooded(NamedTuple):
    new_marks: int  # that other blocks will see
    arcs_left: int


def find_boundary(graph: Graph, heights: Shards, basins: Basins) -> tuple[Shards, list[str]]:
    """Whether each row is a boundary node, and warnings."""
    step = graph.step(_mark_watersheds, block=graph.blocks, heights=heights, **basins._asdict())
    for rounds in range(PATIENCE + 1):
        left = sum(report.arcs_left for report in step.reports)
        if not left or not any(report.new_marks for report in step.reports):
            return step.kept("own"), []
        state = {"uphill": step.kept("uphill"), "marks": step.sent("marks")}
        if left <= graph.max_local_edges or rounds == PATIENCE:
            break
        step = graph.step(_flood_downhill, border=graph.borders, **state)
    rest = graph.step(_list_rest, **state).kept("rest")
    found = graph.engine.step(_flood_rest, 1, rest=rest.gathered(), bounds=graph.bounds)
    done = graph.step(
        _add_marks, own=step.kept("own"), late=found.kept("late"), bounds=graph.bounds
    )
    warning = (
        f"the potential has slopes of over {PATIENCE} hops, so one task traced their remaining "
        f"{left:,} edges, more than --max-local-edges; -p ascent=similar needs no such task"
    )
    return done.kept("own"), [warning] if left > graph.max_local_edges else []


@outputs(kept=("own", "uphill"), sent="marks")
def _mark_watersheds(
    task: Task, block: Block, heights: Any, labels: Any, peaks: np.ndarray, steepest: np.ndarray
) -> Flooded:
    marks = np.zeros(len(block.numbers), bool)
    lowers, uppers = _list_uphill(block, by_slot(heights), by_slot(labels), peaks, steepest, marks)
    uphill = UphillArcs(lowers, uppers, block.numbers, block.first_slot)
    return _flood_block(task, block.border, uphill, marks, np.zeros(block.size, bool))


@jit
def _list_uphill(
    block: Block,
    heights: np.ndarray,
    labels: np.ndarray,
    peaks: np.ndarray,
    steepest: np.ndarray,
    marks: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Mark the rows with a step uphill into another basin, and list the steps of the others."""
    indptr, slots = block.indptr, block.slots
    lowers, uppers, count = np.empty(len(slots), np.int32), np.empty(len(slots), np.int32), 0
    for row in range(len(peaks)):
        if peaks[row]:
            continue
        own, first = block.first_slot + row, count
        for arc in range(indptr[row], indptr[row + 1]):
            slot = slots[arc]
            if heights[slot] > heights[own] or (
                steepest[row] < 0 and heights[slot] == heights[own]
            ):
                if labels[slot] != labels[own]:
                    marks[own], count = True, first
                    break
                lowers[count], uppers[count] = own, slot
                count += 1
    return lowers[:count], uppers[:count]


@outputs(kept=("own", "uphill"), sent="marks")
def _flood_downhill(task: Task, border: Border, uphill: UphillArcs, marks: Any) -> Flooded:
    return _flood_block(task, border, uphill, by_slot(marks), marks[task.index])


def _flood_block(
    task: Task, border: Border, uphill: UphillArcs, marks: np.ndarray, before: np.ndarray
) -> Flooded:
    _flood(uphill.lowers, uphill.uppers, marks)
    own, left = (
        marks[uphill.first_slot : uphill.first_slot + len(before)].copy(),
        ~marks[uphill.lowers],
    )
    task.keep("own", own)
    task.keep("uphill", uphill._replace(lowers=uphill.lowers[left], uppers=uphill.uppers[left]))
    share(task, "marks", border, own)
    return Flooded(int((own & ~before)[border.rows].sum()), int(left.sum()))


@jit
def _flood(lowers: np.ndarray, uppers: np.ndarray, marks: np.ndarray) -> None:
    latest, earlier = np.full(len(marks), -1, np.int64), np.empty(len(lowers), np.int64)
    for pair in range(len(lowers)):
        earlier[pair], latest[uppers[pair]] = latest[uppers[pair]], pair
    stack, depth = np.empty(len(marks), np.int32), 0
    for node in range(len(marks)):
        if marks[node]:
            stack[depth], depth = node, depth + 1
    while depth:
        depth -= 1
        pair = latest[stack[depth]]
        while pair >= 0:
            if not marks[lowers[pair]]:
                marks[lowers[pair]] = True
                stack[depth], depth = lowers[pair], depth + 1
            pair = earlier[pair]


@outputs(kept="rest")
def _list_rest(task: Task, uphill: UphillArcs, marks: Any) -> None:
    numbers, marked = uphill.numbers, by_slot(marks)[uphill.uppers]
    task.keep("rest", (numbers[uphill.lowers], numbers[uphill.uppers], marked))


@outputs(kept="late")
def _flood_rest(task: Task, rest: list[Any], bounds: np.ndarray) -> None:
    lower_numbers, upper_numbers, marked = columns(rest)
    numbers, codes = distinct(lower_numbers, upper_numbers)
    lowers, uppers = codes.reshape(2, -1)
    marks = np.zeros(len(numbers), bool)
    marks[uppers[marked]] = True
    _flood(lowers, uppers, marks)
    send_by_key(task, "late", bounds, numbers[marks])


@outputs(kept="own")
def _add_marks(task: Task, own: np.ndarray, late: Any, bounds: np.ndarray) -> None:
    own = own.copy()
    if late:
        own[late[0] - bounds[task.index]] = True
    task.keep("own", own)
