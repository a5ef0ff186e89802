"""Small versions of the hard shapes of `scripts.bench.shapes`, in one task and across blocks."""

import numpy as np
import pytest

from scripts.bench.shape_graphs import SHAPES, shape


@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_is_a_simple_graph_of_about_the_size_asked(name):
    edges, _ = shape(name, 20_000)
    src, dst = edges["src"].to_numpy(), edges["dst"].to_numpy()
    assert 10_000 < len(edges) < 30_000
    assert (src < dst).all()
    assert len(np.unique(src << 32 | dst)) == len(edges)
    assert edges.equals(shape.__wrapped__(name, 20_000).edges)
    assert not edges.equals(shape(name, 20_000, seed=1).edges)
