"""What a generator hands back, over node numbers that still run community by community."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

# Edges made at a time. Changing it changes the graph that a seed gives.
CHUNK_EDGES = 2_000_000


class Blueprint(NamedTuple):
    labels: Mapping[str, np.ndarray]  # the truth's columns, by node number
    pairs: Iterator[np.ndarray]  # int32, of shape (edges, 2); no loops, each edge once
    chosen: Mapping[str, Any]  # parameters that the generator settled itself
    weigh: Callable[[np.ndarray], np.ndarray] | None = None  # pairs -> weights
    warnings: tuple[str, ...] = ()
