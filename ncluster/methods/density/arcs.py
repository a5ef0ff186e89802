"""Values by arc: sending them to the arcs' twins, which run the other way, and in few bytes."""

import numpy as np

from local_kernels.core.indexing import gather, group_by
from local_kernels.core.jit import jit
from ncluster.blocks.graph import Block
from ncluster.engine.base import Task


def narrow(values: np.ndarray) -> np.ndarray:
    """Non-negative int32 or int64 values in one or two bytes each, if they fit."""
    largest = values.max(initial=0)
    if values.dtype.kind != "i" or largest >= 2**16:
        return values
    return values.astype(np.uint8 if largest < 2**8 else np.uint16)


def slot_owners(block: Block) -> np.ndarray:
    return np.repeat(np.arange(len(block.bounds) - 1, dtype=np.int16), np.diff(_slot_bounds(block)))


def _slot_bounds(block: Block) -> np.ndarray:
    return np.searchsorted(block.numbers, block.bounds.astype(np.int32))


def upper_arcs(block: Block) -> np.ndarray:
    """A mask of the arcs to a later node: each edge once."""
    own = np.arange(block.first_slot, block.first_slot + block.size, dtype=np.int32)
    return block.slots > np.repeat(own, np.diff(block.indptr))


def send_to_twins(task: Task, name: str, block: Block, values: np.ndarray) -> None:
    """Read it with `from_twins`. Only values travel, in the order of the receiver's arcs."""
    starts, turned = group_by(block.slots, values, len(block.numbers))
    cuts, turned = starts[_slot_bounds(block)], narrow(turned)
    for owner in np.flatnonzero(np.diff(cuts)):
        task.send(name, owner, turned[cuts[owner] : cuts[owner + 1]])


def from_twins(block: Block, inbox: dict[int, np.ndarray], kind: type) -> np.ndarray:
    """A new array with each arc's twin's value."""
    sizes = np.zeros(len(block.bounds), np.int64)
    sizes[[sender + 1 for sender in inbox]] = [len(values) for values in inbox.values()]
    received: np.ndarray = np.concatenate([np.empty(0, kind), *inbox.values()], dtype=kind)
    return _interleave(gather(slot_owners(block), block.slots), received, np.cumsum(sizes))


@jit
def _interleave(owners: np.ndarray, received: np.ndarray, starts: np.ndarray) -> np.ndarray:
    values = np.empty_like(received)
    for arc in range(len(owners)):
        owner = np.uint16(owners[arc])
        values[arc] = received[np.uint64(starts[owner])]
        starts[owner] += 1
    return values
