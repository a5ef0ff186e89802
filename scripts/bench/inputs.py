"""Large graphs in the shapes that real tables have. Each is made once, and then kept."""

import uuid
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from scripts.bench.kernel_case import DATA
from scripts.bench.processes import INPUTS, lfr_graph


def lfr_with_text_ids(nodes: int) -> Path:
    """`lfr_graph` with a UUID of 36 characters for each node."""

    def make() -> pa.Table:
        edges, random = pq.read_table(lfr_graph(nodes)), np.random.default_rng(0)
        names = pa.array(str(uuid.UUID(bytes=random.bytes(16))) for _ in range(nodes))
        return pa.table({end: names.take(edges[end]) for end in ("src", "dst")})

    return _kept(f"texts-{nodes}", make)


def record_links(components: int, cycles: bool = False) -> Path:
    """Random trees of 2 to 50 nodes, most of them pairs, on shuffled ids.

    With `cycles`, a third of the nodes have a second edge, to the first node of their tree.
    """

    def make() -> pa.Table:
        random = np.random.default_rng(0)
        sizes = np.minimum(1 + random.zipf(2.1, components), 50)
        first = np.repeat(np.cumsum(sizes) - sizes, sizes)
        nodes = np.arange(len(first))
        parents = first + (random.random(len(nodes)) * (nodes - first)).astype(np.int64)
        ids, linked = random.permutation(len(nodes)) * 1009, nodes != first
        tails, heads = nodes[linked], parents[linked]
        if cycles:
            again = linked & (random.random(len(nodes)) < 1 / 3)
            tails, heads = np.append(tails, nodes[again]), np.append(heads, first[again])
        return pa.table({"src": ids[tails], "dst": ids[heads]})

    return _kept(f"links-{components}{'-cycles' if cycles else ''}", make)


def friendships(copies: int) -> Path:
    """Copies of fb-notredame side by side, each without a random tenth of its edges."""

    def make() -> pa.Table:
        edges = pq.read_table(DATA / "graphs" / "fb-notredame.edges.parquet")
        ends = np.array([edges["src"], edges["dst"]])
        random, nodes = np.random.default_rng(0), ends.max() + 1
        parts = [ends[:, random.random(len(edges)) >= 0.1] + at * nodes for at in range(copies)]
        return pa.table(dict(zip(("src", "dst"), np.hstack(parts), strict=True)))

    return _kept(f"friendships-{copies}", make)


def _kept(name: str, make: Callable[[], pa.Table]) -> Path:
    path = INPUTS / f"{name}.parquet"
    if not path.exists():
        INPUTS.mkdir(parents=True, exist_ok=True)
        pq.write_table(make(), path.with_suffix(".part"))
        path.with_suffix(".part").rename(path)
    return path
