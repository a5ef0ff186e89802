"""What a `kernel_cases_*.py` file needs to describe its rows of the kernel benchmark."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import igraph
import networkx
import numpy as np
import pyarrow.parquet as pq
from scipy import sparse

from local_kernels.core.csr import from_scipy
from local_kernels.core.quality import modularity

DATA = Path(os.environ.get("NCLUSTER_DATA", Path(__file__).parents[3] / "shared" / "data"))


def modularity_of(matrix: Any, answer: Any) -> float:
    """Of one of our `Clustering`s, or of a rival's labels."""
    return modularity(from_scipy(matrix), np.asarray(getattr(answer, "labels", answer)))


@dataclass(frozen=True)
class Rival:
    """`run(prepare(matrix))` gives the answer, and only `run` is timed."""

    name: str
    run: Callable[[Any], Any]
    prepare: Callable[[Any], Any] = lambda matrix: matrix


@dataclass(frozen=True)
class Case:
    """A row of the table. `quality(matrix, answer)` scores our `Clustering` and each rival's."""

    kernel: str
    graph: str  # a public graph, or the name of what `build` makes
    rivals: tuple[Rival, ...] = ()
    params: Mapping[str, Any] = field(default_factory=dict)
    build: Callable[[], Any] | None = None
    measure: str = "modularity"
    quality: Callable[[Any, Any], float] = modularity_of


def public_graph(name: str, directed: bool = False) -> Any:
    """The unweighted adjacency matrix. Raises FileNotFoundError where the data are absent."""
    edges = pq.read_table(DATA / "graphs" / f"{name}.edges.parquet")
    ends = np.stack([edges["src"].to_numpy(), edges["dst"].to_numpy()])
    ids, numbers = np.unique(ends.ravel(), return_inverse=True)
    src, dst = numbers.reshape(2, -1)[:, ends[0] != ends[1]].astype(np.int32)
    matrix = sparse.csr_array((np.ones(len(src)), (src, dst)), shape=(len(ids),) * 2)
    return ((matrix if directed else matrix + matrix.T) > 0).astype(float)


def planted_graph(groups: int, size: int, degree: float, inside: float) -> Any:
    """RN(groups, size, degree, inside); node i is in group i // size."""
    graph = networkx.planted_partition_graph(
        groups, size, degree * inside / (size - 1), degree * (1 - inside) / (groups - 1) / size, 0
    )
    return networkx.to_scipy_sparse_array(graph, range(groups * size), dtype=float)


def to_igraph(matrix: Any) -> igraph.Graph:
    upper = sparse.triu(matrix, format="coo")
    return igraph.Graph(matrix.shape[0], np.column_stack([upper.row, upper.col]).tolist())


def to_networkx(matrix: Any) -> networkx.Graph:
    return networkx.from_scipy_sparse_array(matrix)
