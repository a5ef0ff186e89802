import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linear_sum_assignment
from sklearn import metrics

from local_kernels.core.errors import InputError
from ncluster.evaluation.agreement import accuracy, ami, ari, nmi, partition_scores


def reference(first, second):
    table = metrics.cluster.contingency_matrix(first, second)
    (_, false), (missed, true) = metrics.pair_confusion_matrix(second, first)
    return {
        "pair_precision": true / (true + false) if true + false else 1,
        "pair_recall": true / (true + missed) if true + missed else 1,
        "pair_f1": 2 * true / (2 * true + false + missed) if true + false + missed else 1,
        "nmi": metrics.normalized_mutual_info_score(first, second),
        "ami": metrics.adjusted_mutual_info_score(first, second),
        "ari": metrics.adjusted_rand_score(first, second),
        "accuracy": table[linear_sum_assignment(table, maximize=True)].sum() / len(first),
    }


@pytest.mark.parametrize("seed", range(40))
def test_scores_equal_scikit_learn(seed):
    random = np.random.default_rng(seed)
    nodes = int(random.choice([8, 60, 700, 5000]))
    first, other = (random.zipf(1.2, nodes) % random.integers(2, 200) for _ in range(2))
    second = np.where(random.random(nodes) < random.random(), first, other)
    assert partition_scores(first, second) == pytest.approx(reference(first, second), abs=1e-9)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([0], [5]),
        ([0, 0, 0], [1, 1, 1]),
        ([0, 0, 0, 0], [0, 1, 2, 3]),
        ([0, 0, 1, 1], [0, 0, 0, 0]),
        ([0, 0, 1, 1], [0, 1, 0, 1]),
        ([0, 0, 1, 1], [0, 1, 2, 3]),
        ([2**63 - 1, 2**63 - 1, 2**63 - 2, 0, 0], [10**12, 3, 3, 7, 7]),
    ],
)
def test_corner_cases_equal_scikit_learn(first, second):
    scores = {score.__name__: score(first, second) for score in (nmi, ami, ari, accuracy)}
    assert scores.items() <= partition_scores(first, second).items()
    assert partition_scores(first, second) == pytest.approx(reference(first, second), abs=1e-9)


def test_negative_labels_are_singletons():
    truth = [0, 0, 0, 1, 1, 1]
    expected = reference([0, 0, 1, 2, 3, 3], truth)
    assert partition_scores([4, 4, -1, -1, 9, 9], truth) == pytest.approx(expected, abs=1e-9)
    assert set(partition_scores([-1, -1, -1], [0, 1, 2]).values()) == {1.0}


def test_fifty_thousand_communities_each_cut_in_half():
    nodes = 1_000_000
    whole, halves = np.arange(nodes) // 20, np.arange(nodes) // 10
    shared = np.arange(1, 11)
    cell = shared / nodes * np.log(nodes * shared / 200)
    chance = 50_000 * 100_000 * (stats.hypergeom.pmf(shared, nodes, 20, 10) * cell).sum()
    information, entropy = np.log(50_000), (np.log(50_000) + np.log(100_000)) / 2
    assert ami(whole, halves) == pytest.approx((information - chance) / (entropy - chance))
    assert accuracy(whole, halves) == 0.5


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [([0, 1], [0], "2 nodes"), ([0.5, 0.7], [0, 1], "integers"), ([[0]], [[0]], "one row")],
)
def test_bad_labels_are_refused(first, second, cause):
    with pytest.raises(InputError, match=cause):
        ami(first, second)
