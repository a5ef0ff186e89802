"""The compiled passes behind a result's scores."""

import numpy as np

from local_kernels.core.csr import weight_at
from local_kernels.core.jit import jit
from ncluster.blocks.graph import Block


def measure_rows(
    block: Block, labels: np.ndarray, largest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Four sums by row, and the weight between each two of the `largest` labels.

    The sums are of positive and of negative weight inside the row's community, then in all.
    """
    order = np.argsort(largest)
    sums, links = np.zeros((4, block.size)), np.zeros((len(largest),) * 2)
    _measure_rows(block, labels, largest[order], order, sums, links)
    return sums, links


@jit(allocates=False)
def _place(keys: np.ndarray, key: int) -> int:
    low, high = 0, len(keys)
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if keys[middle] <= key else (low, middle)
    return low if len(keys) and keys[low] == key else -1


@jit(allocates=False)
def _measure_rows(
    block: Block,
    labels: np.ndarray,
    largest: np.ndarray,
    ranks: np.ndarray,
    sums: np.ndarray,
    links: np.ndarray,
) -> None:
    indptr, slots, weights = block.indptr, block.slots, block.weights
    for row in range(len(indptr) - 1):
        label = labels[block.first_slot + row]
        inside = against = positive = negative = 0.0
        if len(weights):
            for arc in range(indptr[row], indptr[row + 1]):
                same = labels[np.uint32(slots[arc])] == label
                positive += max(weights[arc], 0.0)
                negative += max(-weights[arc], 0.0)
                inside += same * max(weights[arc], 0.0)
                against += same * max(-weights[arc], 0.0)
        else:
            agreeing = 0
            for slot in slots[indptr[row] : indptr[row + 1]]:
                agreeing += labels[np.uint32(slot)] == label
            inside, positive = agreeing, indptr[row + 1] - indptr[row]
        if label < 0:
            inside = against = 0.0
        sums[0, row], sums[1, row], sums[2, row], sums[3, row] = inside, against, positive, negative
        here = _place(largest, label)
        if here >= 0:
            for arc in range(indptr[row], indptr[row + 1]):
                there = _place(largest, labels[slots[arc]]) if labels[slots[arc]] != label else -1
                if there >= 0:
                    links[ranks[here], ranks[there]] += weight_at(weights, arc)


def best_by(codes: np.ndarray, scores: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each code's highest score and the first entry that has it; -inf and len(codes) for none."""
    highest, first = np.full(count, -np.inf), np.full(count, len(codes))
    np.maximum.at(highest, codes, scores)
    entries = np.flatnonzero(scores == highest[codes])
    np.minimum.at(first, codes[entries], entries)
    return highest, first
