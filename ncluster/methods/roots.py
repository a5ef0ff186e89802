"""The roots of a forest in which every node knows its parent, by pointer jumping.

In each step a node asks its farthest known ancestor for that one's, and blocks answer the requests
of the step before. So the distances known grow as the Fibonacci numbers: a depth of 12 takes 6
steps, and one of a million 29. One more step answers the blocks' questions. A forest no larger
than a block, and within the hand-off limit, is given to every task instead, and takes no step.
Memory O(block). Wyllie 1979.
"""

from typing import Any, NamedTuple

import numpy as np

from ncluster.blocks.graph import Graph
from ncluster.blocks.keys import Asked, columns, distinct, joined, send_by_key
from ncluster.engine.base import Shards, Step, Task, outputs

# What a step that calls `leave_parents` declares.
ROOTS_KEPT, ROOTS_SENT = ("roots", "waiting", "pointers"), ("requests",)
_ALWAYS_SMALL = 2**18  # pointers, even beside tiny blocks


class Pointers(NamedTuple):
    """A block's rows that have a parent, and those of them whose root is in another block."""

    children: int
    unknown: int


def local_roots(parents: np.ndarray) -> np.ndarray:
    """Within one array, where a root is its own parent."""
    while not np.array_equal(above := parents[parents], parents):
        parents = above
    return parents


def leave_parents(task: Task, bounds: np.ndarray, parents: np.ndarray) -> Pointers:
    """Leave each row's parent, by number, for `find_roots`. A root is its own."""
    first, rows = np.int32(bounds[task.index]), np.arange(len(parents), dtype=np.int32)
    inside = (parents >= first) & (parents < bounds[task.index + 1])
    tops = local_roots(np.where(inside, parents - first, rows))
    children = rows[parents != rows + first]
    task.keep("pointers", (children + first, parents[children]))
    roots = np.where(inside[tops], parents[tops], ~parents[tops])
    return Pointers(len(children), _ask(task, bounds, roots))


def find_roots(
    graph: Graph, step: Step[Any], reports: list[Pointers], asks: Shards
) -> dict[str, Shards]:
    """For `roots_of`. `reports` are what `leave_parents` returned in `step`, and `asks` the nodes
    whose roots each block wants, by `send_by_key`."""
    small = min(graph.max_local_edges, max(2 * graph.edges // graph.block_count, _ALWAYS_SMALL))
    if sum(report.children for report in reports) <= small:
        return {"pointers": step.kept("pointers").gathered()}
    unknown, waiting, answers = sum(report.unknown for report in reports), None, None
    while unknown:
        jumped = graph.step(
            _jump,
            roots=step.kept("roots"),
            requests=step.sent("requests"),
            waiting=waiting,
            answers=answers,
            bounds=graph.bounds,
        )
        waiting, answers = step.kept("waiting"), jumped.sent("answers")
        step, unknown = jumped, sum(jumped.reports)
    last = graph.step(_answer, asks=asks, roots=step.kept("roots"), bounds=graph.bounds)
    return {"answers": last.sent("answers")}


def roots_of(asked: np.ndarray, found: dict[str, Any]) -> np.ndarray:
    """The roots of the nodes that this block asked for, from `find_roots`."""
    if "answers" in found:
        return joined(found["answers"])
    children, parents = columns(found["pointers"])
    numbers, codes = distinct(children, parents, asked)
    lower, upper, wanted = np.split(codes, [len(children), 2 * len(children)])
    above = np.arange(len(numbers), dtype=np.int32)
    above[lower] = upper
    return numbers[local_roots(above)[wanted]]


@outputs(sent="answers")
def _answer(task: Task, asks: Any, roots: np.ndarray, bounds: np.ndarray) -> None:
    asked = Asked(asks)
    asked.reply(task, "answers", roots[asked.keys - bounds[task.index]])


def _ask(task: Task, bounds: np.ndarray, roots: np.ndarray) -> int:
    """A row that knows only an ancestor holds ~ancestor."""
    rows = np.flatnonzero(roots < 0).astype(np.int32)
    ancestors, codes = distinct(~roots[rows])
    task.keep("roots", roots)
    task.keep("waiting", (rows, codes))
    send_by_key(task, "requests", bounds, ancestors)
    return len(rows)


@outputs(kept=ROOTS_KEPT, sent=(*ROOTS_SENT, "answers"))
def _jump(
    task: Task, roots: np.ndarray, requests: Any, waiting: Any, answers: Any, bounds: np.ndarray
) -> int:
    if answers:
        rows, codes = waiting
        roots, unknown = roots.copy(), roots[rows] < 0
        roots[rows[unknown]] = joined(answers)[codes[unknown]]
    _answer(task, requests, roots, bounds)
    return _ask(task, bounds, roots)
