"""The nodes that the atlas holds, and the edges among leading members, from each block."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.jit import jit
from ncluster.arrays import as_text, integers
from ncluster.blocks.graph import Block
from ncluster.blocks.ids import take_ids
from ncluster.blocks.keys import columns, distinct
from ncluster.engine.base import Task
from ncluster.report.best import Best, new_best, offer
from ncluster.report.measures import HELD, MEMBERS_EACH, Ranking
from ncluster.report.roles import LISTED_ROLES, Roles
from ncluster.report.text import clip

NODES = 30_000  # beside the leading members: a graph of no more is held whole


class Listed(NamedTuple):
    """A block's part of the atlas's nodes, and of the edges among leading members."""

    numbers: np.ndarray
    degrees: np.ndarray
    communities: np.ndarray  # by node and level
    ids: list[str]
    names: list[str]
    roles: dict[str, list[Any]]  # as `Roles.described` gives them
    role_counts: list[int]  # among all of the block's nodes
    arcs: list[np.ndarray]  # the places of tail and head among all leading members, and the weight


def nodes_of(listed: list[Listed]) -> dict[str, Any]:
    """A list of the nodes' is left empty if it would tell nothing."""
    nodes = {
        "ids": [text for part in listed for text in part.ids],
        "names": [text for part in listed for text in part.names],
        "degrees": [degree for part in listed for degree in part.degrees.tolist()],
    }
    for name in ("roles", "others"):
        values = [value for part in listed for value in part.roles[name]]
        nodes[name] = values if any(values) else []
    counts = np.sum([part.role_counts for part in listed], axis=0).tolist()
    return {"nodes": nodes, "role_counts": dict(zip(LISTED_ROLES, counts, strict=True))}


def list_nodes(
    task: Task,
    block: Block,
    ids: pa.Array,
    kind: pa.DataType,
    numbers: np.ndarray,
    roles: Roles,
    primary: int,
    texts: list[pa.Array] | None,
    members: Ranking,
    ties: np.ndarray,
) -> Listed:
    first, degrees = block.bounds[task.index], np.diff(block.indptr)
    own = np.flatnonzero((members.numbers >= first) & (members.numbers < first + block.size))
    total = max(int(block.bounds[-1]), 1)
    busiest = np.argsort(-degrees.clip(max=2**15 - 1).astype(np.int16), kind="stable")
    chosen = busiest[: NODES * block.size // total], *roles.to_list(busiest, block.size / total)
    rows = distinct(*chosen, members.numbers[own] - first)[0]
    slots = np.searchsorted(block.numbers, members.numbers.astype(np.int32))
    known = np.append(block.numbers, -1)[slots] == members.numbers
    arcs, depths = [], members.keys // HELD
    for depth, most in enumerate(ties.tolist()):
        present = np.flatnonzero((depths == depth) & known)
        places = np.full(len(block.numbers), -1, np.int32)
        places[slots[present]] = present
        tails = own[depths[own] == depth]
        best = new_best(len(tails), min(most, MEMBERS_EACH))
        _heaviest_ties(block, slots[tails], places, members.keys, best)
        at, rank = np.nonzero(best.items >= 0)
        heads, negative = np.divmod(best.items[at, rank], 2)
        arcs.append((tails[at], heads, best.scores[at, rank] * (1 - 2 * negative)))
    listed = take_ids(ids, rows)
    if pa.types.is_integer(kind):
        shown = [*map(str, integers(listed).tolist() if ids.type == pa.int64() else listed)]
    else:
        shown = [*map(clip, as_text(listed, kind).to_pylist())]
    names = [clip(name or "") for name in take_ids(texts[0], rows).to_pylist()] if texts else []
    told = roles.described(rows, numbers[rows, primary]), roles.counts()
    return Listed(rows + first, degrees[rows], numbers[rows], shown, names, *told, columns(arcs))


@jit(allocates=False)
def _heaviest_ties(
    block: Block, tails: np.ndarray, places: np.ndarray, keys: np.ndarray, best: Best
) -> None:
    """For each slot of `tails`, its arcs to the leading members of its community.

    `places` has each slot's place among all members, or -1. An item is twice the head's place,
    plus one if the weight is negative.
    """
    for at in range(len(tails)):
        row, key = tails[at] - block.first_slot, keys[places[tails[at]]]
        for arc in range(block.indptr[row], block.indptr[row + 1]):
            head = places[block.slots[arc]]
            if head >= 0 and keys[head] == key:
                weight = block.weights[arc] if len(block.weights) else 1.0
                offer(best, at, 2 * head + (weight < 0), abs(weight))
