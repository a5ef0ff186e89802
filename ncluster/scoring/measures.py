"""The compiled passes behind a result's scores."""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.csr import weight_at
from local_kernels.core.jit import jit
from ncluster.blocks.graph import Block
from ncluster.blocks.keys import sum_by


class Weights(NamedTuple):
    """Arc weight by row. Negative weight is given as a positive number."""

    inside: np.ndarray
    negative_inside: np.ndarray
    volume: np.ndarray
    negative_volume: np.ndarray


def measure_rows(block: Block, labels: np.ndarray, largest: np.ndarray) -> tuple[Weights, Any]:
    """The rows' weights, and a matrix of the weight between each two of the `largest` labels."""
    ranks = np.full(len(labels), -1, np.int8)
    drawn = np.flatnonzero(np.isin(labels, largest))
    ranks[drawn] = np.argsort(largest)[np.searchsorted(np.sort(largest), labels[drawn])]
    sums, links = np.zeros((4, block.size)), np.zeros((len(largest),) * 2)
    _measure_rows(block, labels, ranks, sums, links)
    return Weights(*sums), links


@jit(allocates=False)
def _measure_rows(block: Block, labels: Any, ranks: Any, sums: Any, links: Any) -> None:
    indptr, slots, weights = block.indptr, block.slots, block.weights
    for row in range(len(indptr) - 1):
        label = labels[block.first_slot + row]
        inside = against = positive = negative = 0.0
        if len(weights):
            for arc in range(indptr[row], indptr[row + 1]):
                same = labels[np.uint32(slots[arc])] == label
                positive += max(weights[arc], 0.0)
                negative += max(-weights[arc], 0.0)
                inside += same * max(weights[arc], 0.0)  # a branch here would often be mispredicted
                against += same * max(-weights[arc], 0.0)
        else:
            agreeing = 0
            for slot in slots[indptr[row] : indptr[row + 1]]:
                agreeing += labels[np.uint32(slot)] == label
            inside, positive = agreeing, indptr[row + 1] - indptr[row]
        if label < 0:
            inside = against = 0.0
        sums[0, row], sums[1, row], sums[2, row], sums[3, row] = inside, against, positive, negative
        here = ranks[block.first_slot + row]
        if here >= 0:
            for arc in range(indptr[row], indptr[row + 1]):
                if ranks[slots[arc]] >= 0:
                    links[here, ranks[slots[arc]]] += weight_at(weights, arc)


def inside_by_level(block: Block, labels: np.ndarray) -> np.ndarray:
    """For each column of `labels`, the positive and the negative arc weight inside communities.

    An edge counts twice at its later end, so the slots after the block's own need no labels.
    """
    inside = np.zeros((2, labels.shape[1]))
    _inside_by_level(block, labels, inside)
    return 2 * inside.T


@jit(allocates=False)
def _inside_by_level(block: Block, labels: np.ndarray, inside: np.ndarray) -> None:
    indptr, slots, weights = block.indptr, block.slots, block.weights
    for row in range(len(indptr) - 1):
        own, end = block.first_slot + row, indptr[row]
        while end < indptr[row + 1] and slots[end] < own:
            end += 1
        for level in range(labels.shape[1]):
            label, positive, negative = labels[own, level], 0.0, 0.0
            for arc in range(indptr[row], end):
                same = labels[np.uint32(slots[arc]), level] == label
                positive += same * max(weight_at(weights, arc), 0.0)  # no branch in a hot loop
                negative += same * max(-weight_at(weights, arc), 0.0)
            if label >= 0:
                inside[0, level] += positive
                inside[1, level] += negative


def sum_rows(places: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The sum at each place but -1."""
    return sum_by(places + 1, values, count + 1)[1:]


def best_by(codes: np.ndarray, scores: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each code's highest score and the first entry that has it; -inf and len(codes) for none."""
    highest, first = np.full(count, -np.inf), np.full(count, len(codes))
    np.maximum.at(highest, codes, scores)
    entries = np.flatnonzero(scores == highest[codes])
    np.minimum.at(first, codes[entries], entries)
    return highest, first
