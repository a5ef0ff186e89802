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
from ncluster.engine.base import Shards, Task
from ncluster.methods.potential.peaks import Basins

PATIENCE = 32


class Slopes(NamedTuple):
    """The steps uphill from a block's rows that are not yet marked, as slots."""

    lowers: np.ndarray  # int32
    uppers: np.ndarray
    numbers: np.ndarray  # as in the block
    home: int


def find_boundary(graph: Graph, heights: Shards, basins: Basins) -> tuple[Shards, list[str]]:
    """Whether each row is a boundary node, and notes for the summary."""
    step = graph.step(_mark_watersheds, block=graph.blocks, heights=heights, **basins._asdict())
    for rounds in range(PATIENCE + 1):
        news, left = map(sum, zip(*step.reports, strict=True))
        if not (news and left):
            return step.kept("own"), []
        state = {"slopes": step.kept("slopes"), "marks": step.sent("marks")}
        if left <= graph.max_local_edges or rounds == PATIENCE:
            break
        step = graph.step(_flood_downhill, border=graph.borders, **state)
    rest = graph.step(_list_slopes, **state).kept("rest")
    found = graph.engine.step(_flood_rest, 1, rest=rest.gathered(), bounds=graph.bounds)
    step = graph.step(
        _add_marks, own=step.kept("own"), late=found.kept("late"), bounds=graph.bounds
    )
    note = (
        f"the potential has slopes of over {PATIENCE} hops, so one task traced their remaining "
        f"{left:,} edges, more than --max-local-edges"
    )
    return step.kept("own"), [note] * (left > graph.max_local_edges)


def _mark_watersheds(
    task: Task, block: Block, heights: Any, labels: Any, peaks: np.ndarray, steepest: np.ndarray
) -> tuple[int, int]:
    marks = np.zeros(len(block.numbers), bool)
    arcs = block.indptr, block.slots, block.first_slot
    lowers, uppers = _list_uphill(*arcs, by_slot(heights), by_slot(labels), peaks, steepest, marks)
    slopes = Slopes(lowers, uppers, block.numbers, block.first_slot)
    return _flood_block(task, block.border, slopes, marks, np.zeros(block.size, bool))


@jit
def _list_uphill(
    indptr: np.ndarray,
    slots: np.ndarray,
    home: int,
    heights: np.ndarray,
    labels: np.ndarray,
    peaks: np.ndarray,
    steepest: np.ndarray,
    marks: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Mark the rows with a step uphill into another basin, and list the steps of the others."""
    lowers, uppers, count = np.empty(len(slots), np.int32), np.empty(len(slots), np.int32), 0
    for row in range(len(peaks)):
        if peaks[row]:
            continue
        own, first = home + row, count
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


def _flood_downhill(task: Task, border: Border, slopes: Slopes, marks: Any) -> tuple[int, int]:
    return _flood_block(task, border, slopes, by_slot(marks), marks[task.index])


def _flood_block(
    task: Task, border: Border, slopes: Slopes, marks: np.ndarray, before: np.ndarray
) -> tuple[int, int]:
    """Reports how many new marks other blocks will see, and the steps that remain."""
    _flood(slopes.lowers, slopes.uppers, marks)
    own, left = marks[slopes.home : slopes.home + len(before)].copy(), ~marks[slopes.lowers]
    task.keep("own", own)
    task.keep("slopes", slopes._replace(lowers=slopes.lowers[left], uppers=slopes.uppers[left]))
    share(task, "marks", border, own)
    return int(np.count_nonzero((own & ~before)[border.rows])), int(np.count_nonzero(left))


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


def _list_slopes(task: Task, slopes: Slopes, marks: Any) -> None:
    numbers, marked = slopes.numbers, by_slot(marks)[slopes.uppers]
    task.keep("rest", (numbers[slopes.lowers], numbers[slopes.uppers], marked))


def _flood_rest(task: Task, rest: list[Any], bounds: np.ndarray) -> None:
    lower_numbers, upper_numbers, marked = columns(rest)
    numbers, codes = distinct(lower_numbers, upper_numbers)
    lowers, uppers = codes.reshape(2, -1)
    marks = np.zeros(len(numbers), bool)
    marks[uppers[marked]] = True
    _flood(lowers, uppers, marks)
    send_by_key(task, "late", bounds, numbers[marks])


def _add_marks(task: Task, own: np.ndarray, late: Any, bounds: np.ndarray) -> None:
    own = own.copy()
    if late:
        own[late[0] - bounds[task.index]] = True
    task.keep("own", own)
