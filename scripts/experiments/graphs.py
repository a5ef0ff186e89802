"""The experiments' inputs."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse

import ncluster
from ncluster.generators.generate import generate

DATA = Path(os.environ.get("NCLUSTER_DATA", Path(__file__).parents[3] / "shared" / "data"))


class AbsentError(Exception):
    """A public data set is not at hand. The text is fit to show."""


class Sample(NamedTuple):
    """Edges over the nodes 0 .. n-1, and each node's known group."""

    edges: pa.Table
    truth: np.ndarray

    def matrix(self) -> Any:
        """The unweighted adjacency matrix."""
        ends = [self.edges[end].to_numpy() for end in ("src", "dst")]
        arcs = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(len(self.truth),) * 2)
        return (arcs + arcs.T > 0).astype(float)

    def labels(self, method: str, params: dict[str, Any] | None = None, **options: Any) -> Any:
        """By node, through the whole pipeline; -1 for a node in no community."""
        found = ncluster.cluster(self.edges, method, params, engine="local", **options).membership
        labels = np.full(len(self.truth), -1)
        labels[found["node"].to_numpy()] = found["community"].fill_null(-1).to_numpy()
        return labels


def generated(name: str, seed: int, **params: Any) -> Sample:
    made = generate(name, params, seed)
    return Sample(pa.concat_tables(made.edges), made.truth["community"].to_numpy())


def public(name: str, part: str) -> pa.Table:
    """`part` is edges, truth or features."""
    file = f"graphs/{name}.{part}.parquet"
    if not (DATA / file).exists():
        raise AbsentError(f"Skipped {name}: set NCLUSTER_DATA to a folder that has `{file}`.")
    return pq.read_table(DATA / file)
