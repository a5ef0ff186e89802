"""The weight between groups of nodes, as `fec` and `potential` contract them."""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.csr import Csr, weight_at
from local_kernels.core.indexing import gather, group_by
from local_kernels.core.jit import jit
from ncluster.blocks.keys import columns, distinct
from ncluster.engine.base import Task


class Links(NamedTuple):
    """The rows of the groups that have links, by name."""

    tails: np.ndarray  # int32, ascending
    degrees: np.ndarray  # int64
    heads: np.ndarray  # int32 by arc
    weights: np.ndarray

    @property
    def indptr(self) -> np.ndarray:
        return np.append(0, np.cumsum(self.degrees))

    def take(self, rows: np.ndarray) -> "Links":
        """The rows of a mask."""
        arcs = np.repeat(rows, self.degrees)
        return Links(self.tails[rows], self.degrees[rows], self.heads[arcs], self.weights[arcs])


def send_links(task: Task, bounds: np.ndarray, names: np.ndarray, links: Csr) -> None:
    """Send the rows of `sum_links` to the owners of their ascending `names`, as "links"."""
    cuts, degrees = np.searchsorted(names, bounds), np.diff(links.indptr)
    heads = gather(names, links.indices)
    for block in np.flatnonzero(np.diff(links.indptr[cuts])):
        rows = cuts[block] + np.flatnonzero(degrees[cuts[block] : cuts[block + 1]])
        arcs = slice(*links.indptr[cuts[block : block + 2]])
        task.send(
            "links", block, Links(names[rows], degrees[rows], heads[arcs], links.weights[arcs])
        )


def add_links(parts: Any) -> Links:
    """One row for each group, from an inbox or a list of `Links`."""
    tails, degrees, heads, weights = columns(parts, np.int32, np.int64, np.int32, float)
    names, codes = distinct(tails, heads)
    starts, rows = group_by(codes[: len(tails)], np.arange(len(tails), dtype=np.int32), len(names))
    summed = _sum_links(
        Csr(np.append(0, np.cumsum(degrees)), codes[len(tails) :], weights), starts, rows
    )
    degrees = np.diff(summed.indptr)
    return Links(
        names[degrees > 0],
        degrees[degrees > 0],
        gather(names, summed.indices),
        summed.weights.copy(),
    )


def sum_links(graph: Csr, first_slot: int, groups: np.ndarray, count: int) -> Csr:
    """A row for each of `count` groups, with its net weight to each other one, in no order.

    `groups` is int32 by head, with row 0 at `first_slot`.
    """
    own = groups[first_slot : first_slot + graph.nodes]
    starts, rows = group_by(own, np.arange(graph.nodes, dtype=np.int32), count)
    return _sum_links(graph._replace(indices=gather(groups, graph.indices)), starts, rows)


@jit
def _sum_links(graph: Csr, starts: np.ndarray, rows: np.ndarray) -> Csr:
    indptr, groups, weights = graph
    heads, sums = np.empty(len(groups), np.int32), np.empty(len(groups))
    ends, count = np.zeros(len(starts), np.int64), 0
    latest = np.full(len(starts), -1, np.int64)  # where the last link to each group was put
    for tail in range(len(starts) - 1):
        for row in rows[starts[tail] : starts[tail + 1]]:
            for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                head = np.uint32(groups[arc])
                if latest[head] >= ends[tail]:
                    sums[np.uint64(latest[head])] += weight_at(weights, arc)
                elif head != tail:
                    heads[count], sums[count], latest[head] = head, weight_at(weights, arc), count
                    count += 1
        ends[tail + 1] = count
    return Csr(ends, heads[:count], sums[:count])
