"""The peaks of a field, merged where they are close, and the basin of steepest ascent of each.

A node with no higher neighbour is *flat*. Neighbouring flat nodes are equally high, and form a
*plateau*. A plateau with an *exit*, an equally high neighbour that is not flat, climbs
through it. Any other plateau is one peak. Plateaus, groups of peaks and basins are each found as
connected components, so rounds are logarithmic however long a plateau or a slope is.
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.jit import jit
from local_kernels.core.union_find import link_pairs, union
from ncluster.blocks.components import announce, components, settle
from ncluster.blocks.graph import Block, Border, Graph, by_slot, share
from ncluster.blocks.keys import Asked, distinct, joined, least_by, send_by_key
from ncluster.engine.base import Shards, Task, outputs

_NONE = np.int32(2**31 - 1)
_FAR = 2**10  # more hops than any reach


class Basins(NamedTuple):
    labels: Shards  # sent by `share`: the community that steepest ascent leads to
    peaks: Shards  # bool by row
    steepest: Shards  # by row, the slot of the highest neighbour, or -1 for a flat node


def find_basins(graph: Graph, heights: Shards, reach: int) -> Basins:
    """`heights` were sent by `share`. Peaks fewer than `reach` hops apart get one label."""
    blocks = graph.blocks
    step = graph.step(_look_uphill, block=blocks, heights=heights)
    steepest, flat = step.kept("steepest"), step.sent("flat")
    plateaus = components(graph, flat)
    step = graph.step(_find_exits, block=blocks, heights=heights, flat=flat, plateaus=plateaus)
    linked = graph.step(
        _link_basins,
        block=blocks,
        flat=flat,
        steepest=steepest,
        exits=step.kept("exits"),
        codes=step.kept("codes"),
        answers=graph.step(_answer_least, asks=step.sent("asks")).sent("answers"),
    )
    basins, peaks, hops = settle(graph, linked), linked.kept("peaks"), linked.sent("hops")
    # Two peaks are within `apart` hops exactly when a chain of edges joins them whose ends'
    # distances to their nearest peaks add up to less than that.
    apart = max(reach - 1, 1)
    for _ in range(apart // 2):
        hops = graph.step(_widen_peaks, block=blocks, hops=hops).sent("hops")
    groups = settle(graph, graph.step(_link_peaks, block=blocks, hops=hops, apart=apart))
    step = graph.step(_name_basins, basins=basins, groups=groups, peaks=peaks, bounds=graph.bounds)
    step = graph.step(
        _share_basins,
        border=graph.borders,
        codes=step.kept("codes"),
        answers=graph.step(_answer_least, asks=step.sent("asks")).sent("answers"),
    )
    return Basins(step.sent("labels"), peaks, steepest)


def _ask_least(task: Task, bounds: np.ndarray, labels: np.ndarray, values: np.ndarray) -> None:
    """Two steps later, `joined(answers)[codes]` is the least value under each one's label."""
    keys, codes = distinct(labels)
    task.keep("codes", codes)
    send_by_key(task, "asks", bounds, keys, least_by(codes, values, len(keys)))


@outputs(sent="answers")
def _answer_least(task: Task, asks: dict[int, Any]) -> None:
    asked = Asked(asks)
    asked.reply(task, "answers", asked.least(0))


@outputs(kept="steepest", sent="flat")
def _look_uphill(task: Task, block: Block, heights: Any) -> None:
    steepest = _steepest(block, by_slot(heights))
    task.keep("steepest", steepest)
    share(task, "flat", block.border, np.where(steepest < 0, np.int32(0), np.int32(-1)))


@jit
def _steepest(block: Block, heights: np.ndarray) -> np.ndarray:
    indptr, slots = block.indptr, block.slots
    steepest = np.full(len(indptr) - 1, -1, np.int32)
    for row in range(len(steepest)):
        top = heights[block.first_slot + row]
        for arc in range(indptr[row], indptr[row + 1]):
            if heights[slots[arc]] > top:
                top, steepest[row] = heights[slots[arc]], slots[arc]
    return steepest


@outputs(kept=("exits", "codes"), sent="asks")
def _find_exits(task: Task, block: Block, heights: Any, flat: Any, plateaus: np.ndarray) -> None:
    exits = _first_exits(block, by_slot(heights), by_slot(flat))
    task.keep("exits", exits)
    numbers = np.where(exits < 0, _NONE, block.numbers[exits])
    _ask_least(task, block.bounds, plateaus[plateaus >= 0], numbers[plateaus >= 0])


@jit
def _first_exits(block: Block, heights: np.ndarray, flat: np.ndarray) -> np.ndarray:
    indptr, slots, first_slot = block.indptr, block.slots, block.first_slot
    exits = np.full(len(indptr) - 1, -1, np.int32)
    for row in range(len(exits)):
        if flat[first_slot + row] == 0:
            for arc in range(indptr[row], indptr[row + 1]):
                if flat[slots[arc]] < 0 and heights[slots[arc]] == heights[first_slot + row]:
                    exits[row] = slots[arc]
                    break
    return exits


@outputs(kept=("peaks", "names"), sent=("hops", "claims"))
def _link_basins(
    task: Task,
    block: Block,
    flat: Any,
    steepest: np.ndarray,
    exits: np.ndarray,
    codes: np.ndarray,
    answers: Any,
) -> None:
    """A plateau climbs through its smallest exit alone, so that it joins no two basins."""
    first_exit = np.full(block.size, -1, np.int32)
    first_exit[steepest < 0] = joined(answers)[codes]
    peaks = first_exit == _NONE
    uphill = np.where((exits >= 0) & (block.numbers[exits] == first_exit), exits, steepest)
    parent = _link_near(block, _as_hops(by_slot(flat) == 0), 1)
    rows = np.flatnonzero(uphill >= 0)
    link_pairs(parent, (rows + block.first_slot).astype(np.int32), uphill[rows])
    announce(task, block, parent, np.ones(block.size, bool))
    task.keep("peaks", peaks)
    share(task, "hops", block.border, _as_hops(peaks))


def _as_hops(sources: np.ndarray) -> np.ndarray:
    return np.where(sources, np.int16(0), np.int16(_FAR))


@outputs(sent="hops")
def _widen_peaks(task: Task, block: Block, hops: Any) -> None:
    known, linked = by_slot(hops), np.flatnonzero(np.diff(block.indptr))
    own = known[block.own].copy()
    nearest = np.minimum.reduceat(known[block.slots], block.indptr[linked])
    own[linked] = np.minimum(own[linked], nearest + 1)
    share(task, "hops", block.border, own)


@outputs(kept="names", sent="claims")
def _link_peaks(task: Task, block: Block, hops: Any, apart: int) -> None:
    known = by_slot(hops)
    parent = _link_near(block, known, apart)
    announce(task, block, parent, known[block.own] < _FAR)


@jit
def _link_near(block: Block, hops: np.ndarray, apart: int) -> np.ndarray:
    """A union-find over the slots, of the edges whose ends' hops add up to less than `apart`."""
    indptr, slots, first_slot = block.indptr, block.slots, block.first_slot
    parent = np.arange(len(hops), dtype=np.int32)
    for row in range(len(indptr) - 1):
        if hops[first_slot + row] < apart:
            for arc in range(indptr[row], indptr[row + 1]):
                if hops[first_slot + row] + hops[slots[arc]] < apart:
                    union(parent, first_slot + row, slots[arc])
    return parent


@outputs(kept="codes", sent="asks")
def _name_basins(
    task: Task, basins: np.ndarray, groups: np.ndarray, peaks: np.ndarray, bounds: np.ndarray
) -> None:
    _ask_least(task, bounds, basins, np.where(peaks, groups, _NONE))


@outputs(sent="labels")
def _share_basins(task: Task, border: Border, codes: np.ndarray, answers: Any) -> None:
    share(task, "labels", border, joined(answers)[codes])
