"""Ingest's last step: a block's arcs, one for each row and direction, become its edges.

Each direction of an edge is reduced by itself first, in order of weight, so that both of its ends
get the same float whatever the order of the rows.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.csr import arc_rows
from local_kernels.core.jit import jit
from ncluster.blocks.build import (
    BLOCK_OUTPUTS,
    NO_WEIGHTS,
    Arcs,
    distinct_heads,
    from_rows,
    keep_block,
    run_starts,
    sorted_arcs,
)
from ncluster.blocks.graph import BlockCounts
from ncluster.blocks.keys import sum_by
from ncluster.blocks.sample import is_sampled
from ncluster.blocks.weights import Scale, Spread, merges_distances
from ncluster.engine.base import Task
from ncluster.options import ReadOptions

BUILD_OUTPUTS = (*BLOCK_OUTPUTS, "forward", "out_strengths")
_SUM, _MEAN, _MAX, _MIN = range(4)
_REDUCTIONS = {"sum": _SUM, "count": _SUM, "mean": _MEAN, "max": _MAX, "min": _MIN}


class Rules(NamedTuple):
    options: ReadOptions
    weighted: bool  # by a column, or by counting rows
    keep_forward: bool  # for `Graph.directed`
    find_overlap: bool  # count the nodes that are in both columns
    mirrored: bool = False  # every row has its reverse, with the same weight
    sample_share: float = 0.0  # of the weights, to be reported
    scale: Scale | None = None


class Merged(NamedTuple):
    """What became of the arcs that did not stay. Each row is counted at both of its ends."""

    merged: int  # joined another between the same two nodes
    repeated: int  # those of them that had its direction too
    cancelled: int = 0
    light: int = 0
    negative: int = 0  # those of the light ones that were


class Built(NamedTuple):
    counts: BlockCounts
    nodes: int
    arrived: int
    merged: Merged
    overlap: int
    one_way: bool  # some edge is heavier in one direction
    spread: Spread
    sample: np.ndarray


def build_block(task: Task, inbox: dict[int, Arcs], bounds: np.ndarray, rules: Rules) -> Built:
    """For a step that declares BUILD_OUTPUTS."""
    keys, weights = sorted_arcs(inbox)
    arrived, overlap = len(keys), _overlap(keys) if rules.find_overlap else 0
    by_direction = rules.options.directed or rules.options.bipartite
    forward, sample, one_way = NO_WEIGHTS, NO_WEIGHTS, False
    if rules.weighted or by_direction or rules.keep_forward:
        keys, weights, forward, merged = _merge_repeats(keys, weights, rules, by_direction)
        indptr, heads = distinct_heads(keys, bounds, task.index)
    else:
        indptr, heads = distinct_heads(keys, bounds, task.index)
        repeated = np.count_nonzero(keys[1:] == keys[:-1]) if len(heads) < arrived else 0
        merged = Merged(arrived - len(heads), int(repeated))
    if rules.sample_share:
        once = forward != 0 if by_direction else keys >> 32 < heads
        sampled = once & is_sampled(keys >> 1, rules.sample_share)
        sample = (forward if by_direction else weights)[sampled]
    del keys
    if rules.scale:
        weights, forward = rules.scale.apply(weights), rules.scale.apply(forward)
    with np.errstate(over="ignore"):  # the driver sees that in `spread`, and rescales or refuses
        if by_direction:
            one_way = not np.array_equal(forward, weights)
            weights += forward
            task.keep("out_strengths", sum_by(arc_rows(indptr), forward, len(indptr) - 1))
        if not (rules.weighted or rules.options.directed):
            weights = NO_WEIGHTS
        counts = keep_block(task, from_rows(indptr, heads, weights, bounds, task.index))
    if rules.keep_forward:
        task.keep("forward", forward)
    spread = Spread.of(weights if rules.weighted else NO_WEIGHTS)
    return Built(counts, len(indptr) - 1, arrived, merged, overlap, one_way, spread, sample)


def _overlap(keys: np.ndarray) -> int:
    """The rows that have both reversed arcs and others."""
    tails = keys >> 32
    turns = (tails[1:] == tails[:-1]) & ((keys[1:] ^ keys[:-1]) & 1 == 1)
    return len(run_starts(tails[1:][turns]))


def _merge_repeats(
    keys: np.ndarray, weights: np.ndarray, rules: Rules, by_direction: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Merged]:
    """A key for each neighbour, its weight, and the weight from tail to head where that is needed.

    With `by_direction`, the first weight is only that from head to tail.
    """
    options, weighted = rules.options, rules.weighted
    rule = _Rule(
        reduction=_REDUCTIONS[options.duplicates] if weighted else _MAX,
        inverted=weighted and merges_distances(options),
        least=options.min_weight if weighted and options.min_weight is not None else -np.inf,
        mirrored=rules.mirrored,
        by_direction=by_direction,
    )
    weights = weights if len(weights) else np.ones(len(keys))
    forward = np.empty(len(keys) if by_direction or rules.keep_forward else 0)
    count, *counts = _merge(keys, weights, forward, rule)
    weights, forward = weights[:count], forward[:count]
    if count < 0.9 * len(keys):  # free the rest
        weights, forward = weights.copy(), forward.copy()
    return keys[:count], weights, forward, Merged(*counts)


class _Rule(NamedTuple):
    reduction: int
    inverted: bool  # the values are distances
    least: float
    mirrored: bool
    by_direction: bool


@jit(allocates=False)
def _merge(
    keys: np.ndarray, values: np.ndarray, forward: np.ndarray, rule: _Rule
) -> tuple[int, int, int, int, int, int]:
    """In place. Returns the count of neighbours, and then the fields of `Merged`."""
    count = merged = repeated = cancelled = light = negative = end = 0
    while end < len(keys):
        start = turn = end
        key = keys[start] & ~1
        while end < len(keys) and keys[end] & ~1 == key:
            turn += keys[end] == key
            end += 1
        directions = (turn > start) + (end > turn)
        repeated += end - start - directions
        if end - start == 1 and not rule.inverted and not len(forward):  # the usual case
            weight, ahead = values[start], 0.0
        else:
            ahead = _reduce(values, start, turn, turn, rule) if turn > start else 0.0
            if rule.by_direction:
                weight = _reduce(values, turn, end, end, rule) if end > turn else 0.0
            elif rule.mirrored:
                weight = ahead
            else:
                weight = _reduce(values, start, turn, end, rule)
        if rule.by_direction:
            negative += (ahead < min(rule.least, 0.0)) + (weight < min(rule.least, 0.0))
            ahead, weight = ahead * (ahead >= rule.least), weight * (weight >= rule.least)
            left = (ahead != 0) + (weight != 0)
            merged += end - start - directions + (left == 2)
            light += directions - left
            stays = left > 0
        else:
            merged += end - start - 1
            cancelled += weight == 0
            light += weight != 0 and weight < rule.least
            negative += weight < min(rule.least, 0.0)
            stays = weight != 0 and weight >= rule.least
        if stays:
            keys[count], values[count] = key, weight
            if len(forward):
                forward[count] = ahead
            count += 1
    return count, merged, repeated, cancelled, light, negative


@jit(allocates=False)
def _reduce(values: np.ndarray, start: int, turn: int, end: int, rule: _Rule) -> float:
    """The strength of the values from `start` to `end`, whose direction changes at `turn`."""
    found = values[start]
    if rule.reduction in (_MAX, _MIN):
        for at in range(start + 1, end):
            found = max(found, values[at]) if rule.reduction == _MAX else min(found, values[at])
    else:
        rows = end - start if rule.reduction == _MEAN else 1
        found = _sum(values, start, turn, 1) + _sum(values, turn, end, 1)
        found /= rows
        if not abs(found) < np.inf:  # a mean may be finite all the same
            found = _sum(values, start, turn, rows) + _sum(values, turn, end, rows)
    return 1 / found if rule.inverted else found


@jit(allocates=False)
def _sum(values: np.ndarray, start: int, end: int, divisor: int) -> float:
    total = 0.0
    for at in range(start, end):
        total += values[at] / divisor
    return total
