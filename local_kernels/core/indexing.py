"""Gathering and grouping by int32 indices, faster than NumPy does.

Here and in other compiled functions, a read at a scattered place has a loop of its own when a later
write's address depends on it. Cache misses then overlap, at twice the speed or more.
"""

import numpy as np

from local_kernels.core.jit import jit

_CHUNK = 2048


@jit
def look_up(values: np.ndarray, low: int, ranks: np.ndarray, codes: np.ndarray) -> None:
    """`codes[:] = ranks[values - low]`, without NumPy's int64 copy of the values."""
    for at in range(len(values)):
        codes[at] = ranks[np.uint64(values[at] - low)]


@jit
def gather(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`values[places]`."""
    taken = np.empty(len(places), values.dtype)
    look_up(places, 0, values, taken)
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
