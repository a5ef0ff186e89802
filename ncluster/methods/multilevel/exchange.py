"""Telling other blocks a partition's labels and the total mass of its communities, in one step.

With the labels of its border rows, a block sends its own part of those communities' totals, and of
its `Setting.broadcast` largest ones. A reader adds up what it hears. It misses only light parts in
blocks where it has no neighbour in that community: at most 1 / `broadcast` of the graph's volume,
and nothing if blocks have no more communities than that, or hold theirs whole.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.jit import jit
from ncluster.blocks.graph import Border
from ncluster.blocks.keys import distinct, first_seen, sum_by
from ncluster.engine.base import Task


class Published(NamedTuple):
    names: np.ndarray  # int32, distinct
    parts: np.ndarray  # float32 [name, mass]
    codes: np.ndarray  # for each row that the reader has a slot for, a place in `names`


class Seen(NamedTuple):
    """A block's view of a partition. Its own rows' labels come first in `names`, ascending."""

    names: np.ndarray
    totals: list[np.ndarray]  # by place in `names`, for each active mass
    codes: np.ndarray  # by slot, a place in `names`
    own: int  # how many names its own rows have


def publish(
    task: Task, border: Border, labels: np.ndarray, masses: list[np.ndarray], broadcast: int
) -> None:
    """Leave the rows' labels for `receive`, as sent "partition"."""
    names, codes = distinct(labels)
    parts = np.column_stack([sum_by(codes, mass, len(names)) for mass in masses]).astype(np.float32)
    task.keep("partition", Published(names, parts, codes))
    largest = np.argsort(-parts[:, 0], kind="stable")[:broadcast] if broadcast else codes[:0]
    starts, listed, places = _list_names(*border, codes, largest.astype(np.int32), len(names))
    names, parts = names.take(listed), parts.take(listed, axis=0)
    if np.diff(starts).max() < 2**16:
        places = places.astype(np.uint16)
    cuts, rows = starts.tolist(), border.starts.tolist()
    for block in range(len(cuts) - 1):
        if block != task.index and cuts[block] < cuts[block + 1]:
            table, shared = slice(*cuts[block : block + 2]), slice(*rows[block : block + 2])
            task.send("partition", block, Published(names[table], parts[table], places[shared]))


@jit
def _list_names(
    row_starts: np.ndarray, rows: np.ndarray, codes: np.ndarray, largest: np.ndarray, names: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each reader: where its list starts, the lists, and its rows' places in its list."""
    blocks = len(row_starts) - 1
    starts, places = np.zeros(blocks + 1, np.int64), np.empty(len(rows), np.int32)
    listed, count = np.empty(len(rows) + blocks * len(largest), np.int32), 0
    last_listed = np.full(names, -1, np.int64)
    for block in range(blocks):
        first = count
        for code in largest:
            listed[count], last_listed[code] = code, count
            count += 1
        for at in range(row_starts[block], row_starts[block + 1]):
            code = np.uint32(codes[np.uint32(rows[at])])
            if last_listed[code] < first:
                listed[count], last_listed[code] = code, count
                count += 1
            places[at] = last_listed[code] - first
        starts[block + 1] = count
    return starts, listed[:count], places


def receive(task: Task, partition: dict[int, Published]) -> Seen:
    own, messages = partition[task.index], list(partition.values())
    listed = np.concatenate([own.names, *(message.names for message in messages)])
    names, places = first_seen(listed)
    places = places[len(own.names) :]
    parts = np.concatenate([message.parts for message in messages])
    totals = [sum_by(places, part, len(names)) for part in parts.T]
    codes = np.concatenate([message.codes for message in messages], dtype=np.int32)
    sizes = np.array([(len(message.names), len(message.codes)) for message in messages])
    codes += np.repeat((np.cumsum(sizes[:, 0]) - sizes[:, 0]).astype(np.int32), sizes[:, 1])
    return Seen(names, totals, places.take(codes), len(own.names))
