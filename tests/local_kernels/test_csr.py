import numpy as np
import pytest
from scipy import sparse

from local_kernels.core.csr import from_scipy, renumber, to_scipy
from local_kernels.core.errors import InputError


@pytest.mark.parametrize("form", ["coo", "csr", "csc", "lil"])
def test_a_matrix_loses_its_diagonal_and_zeros_and_is_left_as_it_was(form):
    entries = [1, 2, 3, 9, 0, 0], ([0, 0, 1, 2, 1, 2], [1, 1, 0, 2, 2, 1])
    matrix = sparse.coo_array(entries, dtype=float).asformat(form)
    graph = from_scipy(matrix)
    assert (graph.edges, matrix.toarray()[2, 2]) == (1, 9)
    assert to_scipy(graph).toarray().tolist() == [[0, 3, 0], [3, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([[0, 1], [0, 0]], "not symmetric"),
        ([[0, 1], [2, 0]], "not symmetric"),
        ([[0, np.nan], [np.nan, 0]], "NaN"),
        ([[0, 1]], "square"),
    ],
)
def test_an_unusable_matrix_is_refused(rows, cause):
    with pytest.raises(InputError, match=cause):
        from_scipy(sparse.csr_array(np.array(rows)))


@pytest.mark.parametrize("spread", [1, 10**12])
def test_communities_are_numbered_by_falling_size_then_first_node(spread):
    labels = np.array([4, -3, 2, 2, 0, 5, 5]) * spread
    assert renumber(labels).tolist() == [2, -1, 0, 0, 3, 1, 1]
