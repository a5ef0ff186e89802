import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from ncluster.evaluation.matching import heaviest_matching


@pytest.mark.parametrize("heaviest", [1, 3, 20, 10**6])
def test_equals_the_dense_solver(heaviest):
    random = np.random.default_rng(heaviest)
    for _ in range(100):
        shape = random.integers(1, 40, 2)
        table = random.integers(1, heaviest + 1, shape)
        table *= random.random(shape) < random.choice([0.04, 0.1, 1])
        table[0, 0] = heaviest
        rows, columns = np.nonzero(table)
        best = table[linear_sum_assignment(table, maximize=True)].sum()
        assert heaviest_matching(rows, columns, table[rows, columns]) == best


def test_a_long_shuffled_chain_is_matched_whole():
    random = np.random.default_rng(0)
    links = random.permutation(199_999)
    rows, columns = links // 2, (links + 1) // 2
    assert heaviest_matching(rows, columns, np.ones(len(links), np.int64)) == 100_000
