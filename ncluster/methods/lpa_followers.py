"""A short cut for label propagation along chains of rising weights, across blocks.

A *follower* has over half of its weight on one edge, so it must end with the label at the other
end, its *leader's*. Down a chain of followers a label crosses one border between blocks a round.
Instead, pointer jumping finds the head of every chain, and all its followers take that label at
once. They could have made the same moves one by one, so the run must still end.

One step if every follower has its leader's label; else five, and those of `find_roots`.
"""

from typing import Any

import numpy as np

from local_kernels.core.csr import arc_rows
from ncluster.blocks.graph import Block, Border, Graph, by_slot, share
from ncluster.blocks.keys import Asked, distinct, joined, send_by_key, sum_by
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods import roots
from ncluster.methods.votes import GAIN


def follow_leaders(graph: Graph, shared: Shards) -> Shards | None:
    """New labels by `share`, or None if there is no need. A restless node has `~label`."""
    led = graph.step(_find_leaders, block=graph.blocks, shared=shared, fixed=graph.fixed)
    if not any(led.reports):
        return None
    step = graph.step(_point_at_leaders, block=graph.blocks, leaders=led.sent("leaders"))
    found = roots.find_roots(graph, step, step.reports, step.sent("asks"))
    asked = graph.step(_ask_heads, found=found, bounds=graph.bounds)
    told = graph.step(_tell_labels, asks=asked.sent("asks"), shared=shared, bounds=graph.bounds)
    answers = {"heads": asked.kept("heads"), "answers": told.sent("answers")}
    return graph.step(_take_labels, border=graph.borders, shared=shared, **answers).sent("shared")


def _plain(labels: np.ndarray) -> np.ndarray:
    return np.where(labels < 0, ~labels, labels)


@outputs(sent="leaders")
def _find_leaders(
    task: Task, block: Block, shared: dict[int, np.ndarray], fixed: np.ndarray | None
) -> bool:
    """Share each row's leader, or else itself. Tell whether a row lacks its leader's label."""
    rows, weights = arc_rows(block.indptr), block.full_weights
    leading = sum_by(rows, weights, block.size)[rows] - weights < weights * (1 - GAIN)
    if fixed is not None:
        leading &= fixed[rows] < 0
    leaders, labels = np.arange(len(block.numbers))[block.own], _plain(by_slot(shared))
    leaders[rows[leading]] = block.slots[leading]
    share(task, "leaders", block.border, block.numbers[leaders])
    return bool((labels[leaders] != labels[block.own]).any())


@outputs(kept=roots.ROOTS_KEPT, sent=(*roots.ROOTS_SENT, "asks"))
def _point_at_leaders(task: Task, block: Block, leaders: dict[int, np.ndarray]) -> roots.Pointers:
    """Weights rise along a chain, so its only cycle is a pair, whose first is the head."""
    numbers, own = block.numbers[block.own], leaders[task.index]
    in_pair = by_slot(leaders)[np.searchsorted(block.numbers, own)] == numbers
    task.keep("asks", (numbers,))
    return roots.leave_parents(task, block.bounds, np.where(in_pair, np.minimum(numbers, own), own))


@outputs(kept="heads", sent="asks")
def _ask_heads(task: Task, found: dict[str, Any], bounds: np.ndarray) -> None:
    numbers = np.arange(*bounds[task.index : task.index + 2], dtype=np.int32)
    heads, places = distinct(roots.roots_of(numbers, found))
    task.keep("heads", places)
    send_by_key(task, "asks", bounds, heads)


@outputs(sent="answers")
def _tell_labels(
    task: Task, asks: dict[int, Any], shared: dict[int, np.ndarray], bounds: np.ndarray
) -> None:
    asked = Asked(asks)
    asked.reply(task, "answers", _plain(shared[task.index][asked.keys - bounds[task.index]]))


@outputs(sent="shared")
def _take_labels(
    task: Task,
    border: Border,
    shared: dict[int, np.ndarray],
    heads: np.ndarray,
    answers: dict[int, np.ndarray],
) -> None:
    labels = joined(answers)[heads]
    share(task, "shared", border, np.where(labels == shared[task.index], labels, ~labels))
