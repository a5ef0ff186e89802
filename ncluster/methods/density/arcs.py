"""Values by arc: sending them to the arcs' twins, which run the other way, and in few bytes.

Here and in the other kernels of this package, a read at a scattered place has a loop of its own
when a later write's address depends on it. Cache misses then overlap, at twice the speed or more.
"""

import numpy as np

from local_kernels.jit import jit
from ncluster.blocks.graph import Block
from ncluster.engine.base import Task

_CHUNK = 2048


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
    own = np.arange(block.home, block.home + block.size, dtype=np.int32)
    return block.slots > np.repeat(own, np.diff(block.indptr))


def send_to_twins(task: Task, name: str, block: Block, values: np.ndarray) -> None:
    """Read it with `from_twins`. Only values travel, in the order of the receiver's arcs."""
    starts, turned = group_by(block.slots, values, len(block.numbers))
    cuts, turned = starts[_slot_bounds(block)], narrow(turned)
    for owner in np.flatnonzero(np.diff(cuts)):
        task.send(name, owner, turned[cuts[owner] : cuts[owner + 1]])


@jit
def gather(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`values[places]`, without NumPy's int64 copy of the places."""
    taken = np.empty(len(places), values.dtype)
    for at in range(len(places)):
        taken[at] = values[np.uint32(places[at])]
    return taken


@jit
def group_by(keys: np.ndarray, values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A stable counting sort by int32 keys below `count`: where each key starts, and the values."""
    sizes, ranks = np.zeros(count, np.int32), np.empty(len(keys), np.int32)
    for at in range(len(keys)):
        ranks[at] = sizes[np.uint32(keys[at])]
        sizes[np.uint32(keys[at])] = ranks[at] + 1
    starts, grouped = np.zeros(count + 1, np.int64), np.empty_like(values)
    for key in range(count):
        starts[key + 1] = starts[key] + sizes[key]
    places = np.empty(_CHUNK, np.int64)
    for first in range(0, len(keys), _CHUNK):
        for at in range(min(_CHUNK, len(keys) - first)):
            places[at] = starts[np.uint32(keys[first + at])] + ranks[first + at]
        for at in range(min(_CHUNK, len(keys) - first)):
            grouped[np.uint64(places[at])] = values[first + at]
    return starts, grouped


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
