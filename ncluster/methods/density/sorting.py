"""Sorting rows that fit no task into *ranges*, by falling value and then by rising key.

A sample of the rows gives the splitters, as in any sample sort. Two steps.
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.indexing import group_by
from ncluster.blocks.graph import Graph
from ncluster.blocks.keys import columns, distinct, send_grouped, sum_by
from ncluster.engine.base import Shards, Task, outputs

# A task needs up to about 400 bytes for each row of a range of the forest.
MAX_RANGE_ROWS = 3_000_000
_SAMPLES_PER_RANGE = 256


class Ranges(NamedTuple):
    rows: Shards  # for `in_order`, in the task of each range
    next_values: list[float]  # by range: the first value of the next, and -1 after the last
    weights: np.ndarray  # by range: the sum of the rows' third column, or else their number

    @property
    def size(self) -> int:
        return len(self.next_values)


def range_rows(graph: Graph) -> int:
    """The hand-off limit, or the nodes of two blocks if that is more."""
    return max(min(graph.max_local_edges, MAX_RANGE_ROWS), 2 * graph.nodes // graph.block_count + 2)


def falling(values: np.ndarray, keys: np.ndarray | None = None) -> np.ndarray:
    """The order of non-negative values; equal ones by `keys`, or else as they are.

    It is a counting sort, since without weights few similarities differ.
    """
    order = np.arange(len(values)) if keys is None else np.argsort(keys)
    bits, ranks = distinct(values.view(np.int64) if keys is None else values.view(np.int64)[order])
    return group_by(np.subtract(len(bits) - 1, ranks, out=ranks), order, len(bits))[1]


def sort(graph: Graph, parts: list[Shards], rows: int) -> Ranges:
    """Each part is a kept tuple of columns: float64 values, distinct int64 keys, maybe weights."""
    stride = max(rows // _SAMPLES_PER_RANGE, 1)
    values, keys = columns(graph.step(_sample, parts=parts, stride=stride).reports)
    chosen = np.lexsort((keys, -values))[rows // stride :: rows // stride]
    step = graph.step(_route, parts=parts, splitters=(values[chosen], keys[chosen]))
    weights = np.sum(step.reports, axis=0).astype(np.int64)
    return Ranges(step.sent("rows"), [*values[chosen].tolist(), -1.0], weights)


def in_order(rows: dict[int, Any]) -> list[np.ndarray]:
    """The columns of a range."""
    table = columns(rows, float, np.int64, np.int64)
    order = falling(*table[:2])
    return [column[order] for column in table]


def _joined(parts: list[Any]) -> list[np.ndarray]:
    return columns([part for part in parts if part is not None], float, np.int64)


def _sample(task: Task, parts: list[Any], stride: int) -> list[np.ndarray]:
    return [column[stride // 2 :: stride].copy() for column in _joined(parts)[:2]]


@outputs(sent="rows")
def _route(task: Task, parts: list[Any], splitters: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    values, keys, *weights = _joined(parts)
    ranges = np.zeros(len(values), np.int32)
    for value, key in zip(*splitters, strict=True):
        ranges[(values < value) | ((values == value) & (keys >= key))] += 1
    send_grouped(task, "rows", ranges, values, keys, *weights)
    return sum_by(ranges, weights[0] if weights else np.ones(len(keys)), len(splitters[0]) + 1)
