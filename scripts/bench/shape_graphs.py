"""Seeded graphs of the shapes that strain a run across blocks, for the benchmark and the tests.

`shape(name, edges, seed)` makes one with about that many edges. Node ids are shuffled, as they are
in real tables, so a block holds no neighbourhood.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ncluster.generators.generate import generate
from ncluster.generators.power_law import draw_sizes

Random = np.random.Generator


class Shape(NamedTuple):
    edges: pa.Table  # src, dst and maybe weight; each edge once, and no loops
    truth: pa.Table | None  # node and community; may leave out nodes that belong to no group


class _Drawn(NamedTuple):
    """Over nodes from 0. Loops are dropped later, and repeats merged."""

    first: np.ndarray
    second: np.ndarray
    groups: np.ndarray | None = None  # of the first nodes
    weights: np.ndarray | None = None  # those of repeats add up


def _generated(random: Random, name: str, **params: Any) -> _Drawn:
    made = generate(name, params, int(random.integers(2**62)))
    edges = pa.concat_tables(made.edges)
    groups = made.truth["community"].to_numpy()
    return _Drawn(edges["src"].to_numpy(), edges["dst"].to_numpy(), groups)


def _planted(random: Random, sizes: np.ndarray, edges: int, mixing: float) -> _Drawn:
    """An edge joins a random node to one of its group or, with the chance `mixing`, to any."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    first = random.integers(len(groups), size=edges)
    inside = (np.cumsum(sizes) - sizes)[groups[first]] + random.integers(sizes[groups[first]])
    anywhere = random.integers(len(groups), size=edges)
    return _Drawn(first, np.where(random.random(edges) < mixing, anywhere, inside), groups)


def _equal_sizes(nodes: int, size: int) -> np.ndarray:
    return np.full(max(2, nodes // size), size)


def _beside(drawn: _Drawn, first: np.ndarray, second: np.ndarray) -> _Drawn:
    return _Drawn(np.append(drawn.first, first), np.append(drawn.second, second), drawn.groups)


def small_groups(random: Random, edges: int) -> _Drawn:
    """The easy graph: groups of 50, degree 20, mixing 0.3."""
    return _planted(random, _equal_sizes(edges // 10, 50), edges, 0.3)


def giants(random: Random, edges: int, groups: int = 4) -> _Drawn:
    """A few equal groups, degree 20, mixing 0.3. No neighbourhood shows them."""
    return _planted(random, np.full(groups, edges // 10 // groups), edges, 0.3)


def mixed_sizes(random: Random, edges: int) -> _Drawn:
    """Groups of 20 nodes up to a third of all, with as many nodes in each range of sizes."""
    nodes = edges // 10
    small = draw_sizes(random, nodes - nodes // 3, 20, nodes // 6, 2.0)
    return _planted(random, np.append(nodes // 3, small), edges, 0.3)


def heavy_tails(random: Random, edges: int) -> _Drawn:
    """LFR with degrees of exponent 2.1 and mean 32, and groups of 20 nodes up to a twentieth."""
    nodes = edges // 16
    largest = min(max(nodes // 20, 300), 50_000)
    sizes = {"min_size": 20, "max_size": largest, "size_exponent": 1.5}
    degrees = {"degree": 32, "max_degree": max(largest // 5, 100), "degree_exponent": 2.1}
    return _generated(random, "lfr", nodes=nodes, mixing=0.3, **sizes, **degrees)


def rmat(random: Random, edges: int) -> _Drawn:
    """R-MAT with the quadrants 0.57, 0.19, 0.19 and 0.05, and 16 rows a node."""
    first, second = np.zeros((2, edges), np.int64)
    for _ in range(round(math.log2(edges / 16))):
        quadrant = np.searchsorted([0.57, 0.76, 0.95], random.random(edges))
        first, second = 2 * first + quadrant // 2, 2 * second + quadrant % 2
    return _Drawn(first, second)


def random_graph(random: Random, edges: int) -> _Drawn:
    """Degree 20, and no communities."""
    first, second = random.integers(edges // 10, size=(2, edges))
    return _Drawn(first, second)


def hub(random: Random, edges: int) -> _Drawn:
    """Groups of 50, degree 10, mixing 0.2, and one more node that is linked to half of all."""
    sizes = _equal_sizes(edges // 5, 50)
    nodes = int(sizes.sum())
    linked = random.permutation(nodes)[: nodes // 2]
    return _beside(_planted(random, sizes, edges, 0.2), linked, np.full(len(linked), nodes))


def beside_pairs(random: Random, edges: int) -> _Drawn:
    """A fifth of the edges in groups of 100; the rest are isolated pairs, not in the truth."""
    sizes = _equal_sizes(edges // 25, 100)
    pairs = sizes.sum() + 2 * np.arange(edges - edges // 5)
    return _beside(_planted(random, sizes, edges // 5, 0.2), pairs, pairs + 1)


def small_components(random: Random, edges: int) -> _Drawn:
    """Record links: components of 2 to 8 nodes, each a random tree with a few edges more."""
    sizes = draw_sizes(random, edges, 2, 8, 2.0)
    groups = np.repeat(np.arange(len(sizes)), sizes)
    starts = (np.cumsum(sizes) - sizes)[groups]
    later = np.flatnonzero(np.arange(len(groups)) > starts)
    later = np.append(later, later[random.random(len(later)) < 0.5])
    return _Drawn(later, random.integers(starts[later], later), groups)


def grid(random: Random, edges: int) -> _Drawn:
    side = math.isqrt(edges // 2)
    nodes = np.arange(side * side).reshape(side, side)
    return _Drawn(np.append(nodes[:, :-1], nodes[:-1]), np.append(nodes[:, 1:], nodes[1:]))


def path(random: Random, edges: int) -> _Drawn:
    return _Drawn(np.arange(edges), np.arange(1, edges + 1))


def rising_chain(random: Random, edges: int) -> _Drawn:
    """A path on which each edge is heavier than the last."""
    return path(random, edges)._replace(weights=np.arange(1.0, edges + 1))


def tree(random: Random, edges: int) -> _Drawn:
    """Each node hangs on a random earlier one."""
    later = np.arange(1, edges + 1)
    return _Drawn(later, random.integers(later))


def star(random: Random, edges: int) -> _Drawn:
    return _Drawn(np.zeros(edges, np.int64), np.arange(1, edges + 1))


def user_item(random: Random, edges: int) -> _Drawn:
    """Genres of 200 users and 40 items. A fifth of the edges go to 10 blockbusters, of no genre."""
    genres = max(2, edges // 2000)
    users, items = 200 * genres, 40 * genres
    user = random.integers(users, size=edges)
    liked = 40 * (user // 200) + random.integers(40, size=edges)
    blockbuster = items + (10 * random.random(edges) ** 2).astype(np.int64)
    choices = [blockbuster, random.integers(items, size=edges), liked]
    item = np.choose(np.searchsorted([0.2, 0.3], random.random(edges)), choices)
    return _Drawn(user, users + item, np.append(np.arange(users) // 200, np.arange(items) // 40))


def co_occurrence(random: Random, edges: int) -> _Drawn:
    """Words weighted by the texts of 8 that they share. Only half of a text is of its topic."""
    texts, topics = edges // 20, 12
    per_topic = max(10, edges // 40 // topics)
    # The chance of a word falls with its rank within its topic, as by Zipf's law.
    rank = ((per_topic / 10 + 1) ** random.random((texts, 8)) * 10 - 10).astype(np.int64)
    own, other = random.integers(topics, size=(texts, 1)), random.integers(topics, size=(texts, 8))
    words = np.where(random.random((texts, 8)) < 0.5, own, other) * per_topic + rank
    first, second = (words[:, places].ravel() for places in np.triu_indices(8, 1))
    return _Drawn(first, second, np.arange(topics * per_topic) // per_topic, np.ones(len(first)))


SHAPES: dict[str, Callable[[Random, int], _Drawn]] = {
    "two_giants": functools.partial(giants, groups=2),
    **{
        draw.__name__: draw
        for draw in (
            *(giants, mixed_sizes, small_groups, heavy_tails, rmat, random_graph, hub),
            *(beside_pairs, small_components, grid, path, rising_chain, tree, star),
            *(user_item, co_occurrence),
        )
    },
}


@functools.lru_cache(maxsize=8)
def shape(name: str, edges: int, seed: int = 0) -> Shape:
    """One of SHAPES, with about `edges` edges: 20,000 or more."""
    random = np.random.default_rng(seed)
    first, second, groups, weights = SHAPES[name](random, edges)
    nodes = max(first.max() + 1, second.max() + 1, 0 if groups is None else len(groups))
    ids, no_loop = random.permutation(nodes), first != second
    first, second = ids[first[no_loop]], ids[second[no_loop]]
    keys = np.minimum(first, second) * nodes + np.maximum(first, second)
    keys, places = np.unique(keys, return_inverse=True)
    table = {"src": keys // nodes, "dst": keys % nodes}
    if weights is not None:
        table["weight"] = np.bincount(places, weights[no_loop])
    if groups is None:
        return Shape(pa.table(table), None)
    return Shape(pa.table(table), pa.table({"node": ids[: len(groups)], "community": groups}))
