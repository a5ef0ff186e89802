"""The passes that build a block, against NumPy, on one thread and on several."""

import numpy as np
import pytest

from local_kernels.core import threads
from ncluster.blocks.arc_sort import NO_WEIGHTS, Arcs
from ncluster.blocks.key_sort import by_key
from ncluster.blocks.slots import find_border, find_slots


@pytest.fixture(params=[1, 5])
def random(request):
    with threads.using_threads(request.param):
        assert (len(threads.pieces(10**5, 10**5)) > 1) == (request.param > 1)
        yield np.random.default_rng(request.param)


@pytest.mark.parametrize("sizes", [[200_000], [0, 90_000, 7, 50_000], [300] * 400])
@pytest.mark.parametrize("weighted", [False, True])
def test_arcs_are_sorted_by_key_and_repeats_by_weight(random, sizes, weighted):
    keys = random.integers(500, 900, sum(sizes)) << 32 | random.integers(0, 60, sum(sizes)) << 20
    weights = random.random(len(keys)) if weighted else NO_WEIGHTS
    cuts = np.cumsum(sizes)[:-1]
    found = by_key([*map(Arcs, np.split(keys, cuts), np.split(weights, cuts))])
    assert np.array_equal(found.keys, np.sort(keys))
    if weighted:
        _, runs, counts = np.unique(found.keys, return_inverse=True, return_counts=True)
        expected, ordered = weights[np.lexsort((weights, keys))], counts[runs] != 2
        assert np.array_equal(found.weights[ordered], expected[ordered])
        assert np.array_equal(np.bincount(runs, found.weights), np.bincount(runs, expected))


def test_slots_and_border_of_rows_in_any_order(random):
    bounds, index = np.array([0, 50, 50, 30_050, 30_060, 90_000]), 2
    indptr = np.append(0, np.cumsum(random.integers(0, 9, 30_000)))
    heads = random.integers(0, bounds[-1], indptr[-1], np.int32)
    numbers, slots = find_slots(heads, bounds, index)
    assert np.array_equal(numbers, np.union1d(heads, np.arange(50, 30_050)))
    assert np.array_equal(numbers[slots], heads)
    border = find_border(indptr, slots, np.searchsorted(numbers, bounds), index)
    rows = np.repeat(np.arange(30_000), np.diff(indptr))
    for block in range(5):
        into = (bounds[block] <= heads) & (heads < bounds[block + 1]) & (block != index)
        found = border.rows[border.starts[block] : border.starts[block + 1]]
        assert np.array_equal(found, np.unique(rows[into]))
