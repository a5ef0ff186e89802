"""Gathering and grouping by int32 indices, faster than NumPy does.

Here and in other compiled functions, a read at a scattered place has a loop of its own when a later
write's address depends on it. Cache misses then overlap, at twice the speed or more.
"""

import numpy as np

from local_kernels.core.jit import jit
from local_kernels.core.threads import pieces, side_by_side

_CHUNK = 2048


@jit(allocates=False)
def look_up(values: np.ndarray, low: int, ranks: np.ndarray, codes: np.ndarray) -> None:
    """`codes[:] = ranks[values - low]`, without NumPy's int64 copy of the values."""
    for at in range(len(values)):
        codes[at] = ranks[np.uint64(values[at] - low)]


def gather(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`values[places]`."""
    taken = np.empty(len(places), values.dtype)
    runs = pieces(len(places), len(places))
    side_by_side(lambda run: look_up(places[run], 0, values, taken[run]), runs)
    return taken


def group_by(keys: np.ndarray, values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A stable counting sort by int32 keys below `count`: where each key starts, and the values."""
    sizes, ranks = np.zeros(count, np.int32), np.empty(len(keys), np.int32)
    starts, grouped = np.zeros(count + 1, np.int64), np.empty(len(values), values.dtype)
    _group(keys, values, sizes, ranks, np.empty(_CHUNK, np.int64), starts, grouped)
    return starts, grouped


@jit(allocates=False)
def _group(
    keys: np.ndarray,
    values: np.ndarray,
    sizes: np.ndarray,
    ranks: np.ndarray,
    places: np.ndarray,
    starts: np.ndarray,
    grouped: np.ndarray,
) -> None:
    for at in range(len(keys)):
        ranks[at] = sizes[np.uint32(keys[at])]
        sizes[np.uint32(keys[at])] = ranks[at] + 1
    for key in range(len(sizes)):
        starts[key + 1] = starts[key] + sizes[key]
    for first in range(0, len(keys), _CHUNK):
        size = min(_CHUNK, len(keys) - first)
        for at in range(size):
            places[at] = starts[np.uint32(keys[first + at])] + ranks[first + at]
        for at in range(size):
            grouped[np.uint64(places[at])] = values[first + at]
