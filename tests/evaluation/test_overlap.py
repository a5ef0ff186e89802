import math

import numpy as np
import pytest
from scipy.sparse import csr_array

from local_kernels.core.errors import LimitError
from ncluster.evaluation import overlap
from ncluster.evaluation.overlap import cover_scores


def naive_nmi(first, second, nodes):
    def h(count):
        return -count * math.log2(count / nodes) if count else 0.0

    def entropy(group):
        return h(len(group)) + h(nodes - len(group))

    def conditional(x, y):
        a, b, c, d = h(nodes - len(x | y)), h(len(y - x)), h(len(x - y)), h(len(x & y))
        return a + b + c + d - entropy(y) if a + d >= b + c else entropy(x)

    def explained(these, those):
        return sum(entropy(x) - min(conditional(x, y) for y in those) for x in these)

    information = (explained(first, second) + explained(second, first)) / 2
    return information / max(sum(map(entropy, first)), sum(map(entropy, second)))


def naive_f1(first, second):
    def best(these, those):
        return np.mean([max(2 * len(x & y) / (len(x) + len(y)) for y in those) for x in these])

    return (best(first, second) + best(second, first)) / 2


def matrix(groups, nodes):
    return csr_array(np.array([[node in group for group in groups] for node in range(nodes)], int))


@pytest.mark.parametrize("seed", range(25))
def test_equals_the_naive_scores(seed, monkeypatch):
    monkeypatch.setattr(overlap, "_WORK_AT_ONCE", 50)
    random = np.random.default_rng(seed)
    first, second = (
        [set(random.permutation(200)[:size]) for size in random.choice([1, 2, 9, 40, 130, 200], 7)]
        for _ in range(2)
    )
    expected = {"overlapping_nmi": naive_nmi(first, second, 200), "f1": naive_f1(first, second)}
    assert cover_scores(matrix(first, 200), matrix(second, 200)) == pytest.approx(
        expected, abs=1e-12
    )


def test_a_disjoint_community_can_be_the_best_match():
    large, small = [set(range(140))], [{199}]
    expected = naive_nmi(large, small, 200)
    assert expected > 0.005
    for first, second in ((large, small), (small, large)):
        scores = cover_scores(matrix(first, 200), matrix(second, 200))
        assert scores == pytest.approx({"overlapping_nmi": expected, "f1": 0})


@pytest.mark.parametrize("groups", [[{0, 1, 2}, {2, 3, 4}], [{0, 1, 2, 3, 4}] * 2])
def test_equal_covers_score_one(groups):
    scores = cover_scores(matrix(groups, 5), matrix(groups[::-1], 5))
    assert scores == pytest.approx({"overlapping_nmi": 1, "f1": 1})


def test_too_much_overlap_is_refused():
    everywhere = csr_array(np.ones((1, 40_000), np.int32))
    with pytest.raises(LimitError, match="overlap too much"):
        cover_scores(everywhere, everywhere)
