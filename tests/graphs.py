"""Graphs for tests: the public ones where they are at hand, and seeded random ones."""

import os
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import sparse

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("NCLUSTER_DATA", ROOT.parent / "shared" / "data"))


def data_file(relative):
    """A file of the public data sets. Skips the test where they are absent."""
    if not (DATA / relative).exists():
        pytest.skip(f"the public data sets are absent: set NCLUSTER_DATA (needs {relative})")
    return DATA / relative


def public_edges(name):
    return pq.read_table(data_file(f"graphs/{name}.edges.parquet"))


def public_truth(name):
    table = pq.read_table(data_file(f"graphs/{name}.truth.parquet"))
    return dict(zip(table["node"].to_pylist(), table["community"].to_pylist(), strict=True))


def to_matrix(edges):
    """The sorted ids and the symmetric adjacency matrix of an edge table."""
    ends = np.concatenate([edges["src"].to_numpy(), edges["dst"].to_numpy()])
    ids, numbers = np.unique(ends, return_inverse=True)
    src, dst = np.split(numbers, 2)
    weighted = "weight" in edges.column_names
    weights = edges["weight"].to_numpy().astype(float) if weighted else np.ones(len(src))
    keep = src != dst
    matrix = sparse.csr_array((weights[keep], (src[keep], dst[keep])), shape=(len(ids),) * 2)
    matrix = matrix + matrix.T
    return ids, matrix if weighted else (matrix > 0).astype(float)


def edge_table(rows):
    """From (src, dst) or (src, dst, weight) tuples."""
    columns = list(zip(*rows, strict=True))
    return pa.table(dict(zip(("src", "dst", "weight"), columns, strict=False)))


def random_edges(nodes, rows, seed, weights=None):
    """Random rows, loops and repeats included. `weights` lists the values to draw from."""
    random = np.random.default_rng(seed)
    table = {"src": random.integers(nodes, size=rows), "dst": random.integers(nodes, size=rows)}
    if weights is not None:
        table["weight"] = random.choice(np.asarray(weights, float), rows)
    return pa.table(table)


def as_sets(labels, ids=None):
    """A labelling (a sequence, or a dict by node) as a set of sets, without unassigned nodes."""
    if not isinstance(labels, dict):
        labels = dict(zip(range(len(labels)) if ids is None else ids, labels, strict=True))
    groups = {}
    for node, label in labels.items():
        if label is not None and label != -1:
            groups.setdefault(label, set()).add(node)
    return {frozenset(group) for group in groups.values()}
