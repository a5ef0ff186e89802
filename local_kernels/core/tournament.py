"""A priority queue over a fixed set of items whose scores change: a tournament tree.

`winners[1]` is the item with the highest score, the lowest-numbered one among equals. An update
stops at the first match that it does not affect, so most take constant time.
"""

import numpy as np

from local_kernels.core.casts import int64
from local_kernels.core.jit import jit

OUT = -np.inf  # the score of an item that is not in the queue


@jit
def new_tournament(items: int) -> tuple[np.ndarray, np.ndarray]:
    """The scores and winners of at least one item, all out."""
    scores, winners = np.empty(items, np.float64), np.empty(2 * items, np.uint32)
    for item in range(items):
        scores[item], winners[items + item] = OUT, item
    for match in range(items - 1, 0, -1):
        one, other = winners[2 * match], winners[2 * match + 1]
        winners[match] = one if one < other else other
    return scores, winners


@jit(allocates=False)
def set_score(scores: np.ndarray, winners: np.ndarray, item: int, score: float) -> None:
    scores[item] = score
    best, slot = item, item + len(scores)
    while slot > 1:
        rival = winners[slot ^ 1]
        if scores[rival] > score or (scores[rival] == score and rival < best):
            best, score = int64(rival), scores[rival]
        slot >>= 1
        if best != item and winners[slot] == best:
            break
        winners[slot] = best


@jit(allocates=False)
def rounded(score: float) -> float:
    """To 33 bits, so that the order of a sum does not decide between scores that are equal."""
    shifted = score * (2.0**20 + 1)
    return shifted - (shifted - score)
