import numpy as np
import pytest
from scipy import sparse

from local_kernels.core import components
from local_kernels.core.csr import from_scipy


@pytest.mark.parametrize("large_arcs", [0, 10**9])
@pytest.mark.parametrize("seed", range(12))
def test_pieces_inside_labels_equal_scipys(seed, large_arcs, monkeypatch):
    monkeypatch.setattr(components, "_LARGE_ARCS", large_arcs)
    random = np.random.default_rng(seed)
    ends = random.integers(300, size=(2, 150 * (1 + seed)))
    matrix = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (300, 300))
    labels = random.choice([-1, 0, 7, 307, 2**31 - 1][: 2 + seed % 4], 300)
    inside = ends[:, (labels[ends[0]] == labels[ends[1]]) & (labels[ends[0]] >= 0)]
    within = sparse.coo_array((np.ones(inside.shape[1]), tuple(inside)), (300, 300))
    parts = sparse.csgraph.connected_components(within, directed=False)[1]
    smallest = np.unique(parts, return_index=True)[1][parts]
    assert np.array_equal(
        components.connected_parts(from_scipy(matrix + matrix.T), labels), smallest
    )
