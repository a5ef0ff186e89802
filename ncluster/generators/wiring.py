"""Random simple graphs with given degrees: the configuration model, with its faults rewired.

A stub is one end of an edge. Shuffled stubs are paired off. A pair that repeats an edge or is
forbidden trades ends with random other pairs until it is good too, which keeps every degree.
"""

import math
from collections.abc import Iterator

import numpy as np

from local_kernels.core.hashing import mix
from local_kernels.core.jit import inline, jit
from ncluster.generators.blueprint import CHUNK_EDGES

# A pair still bad after this many tries is dropped: its degrees may fit no simple graph.
_TRIES = 500


def wire_inside(random: np.random.Generator, sizes: np.ndarray, stubs: np.ndarray) -> np.ndarray:
    """Edges inside consecutive communities of these sizes, each with an even number of stubs."""
    nodes = np.arange(len(stubs), dtype=np.int32)
    ends = np.repeat(nodes, stubs)
    bounds = np.concatenate([[0], np.cumsum(stubs)[np.cumsum(sizes) - 1]])
    _shuffle_runs(ends, bounds, int(random.integers(2**62)))
    return _simple(random, ends.reshape(-1, 2), bounds // 2, nodes, two_sided=False)


def wire_between(
    random: np.random.Generator, community: np.ndarray, stubs: np.ndarray
) -> Iterator[np.ndarray]:
    """Edges between communities, a chunk at a time.

    Nodes are dealt into random classes, and a chunk joins one pair of classes. So no edge can
    recur in another chunk, and none has to be remembered.
    """
    count = max(1, math.ceil(math.sqrt(stubs.sum() / CHUNK_EDGES)))
    dealt = random.permutation(len(stubs)).astype(np.int32)
    classes = [np.sort(dealt[start::count]) for start in range(count)]
    unused = stubs.astype(np.int64)
    chunks_left = [count] * count

    def draw(index: int) -> np.ndarray:
        members = classes[index]
        ends = np.repeat(members, random.binomial(unused[members], 1 / chunks_left[index]))
        chunks_left[index] -= 1
        random.shuffle(ends)
        return ends

    for first in range(count):
        for second in [*range(first + 1, count), first]:  # a class's own chunk takes what is left
            ends = draw(first)
            left, right = (ends[::2], ends[1::2]) if first == second else (ends, draw(second))
            pairs = np.column_stack([left[: len(right)], right[: len(left)]])
            pairs = _simple(random, pairs, np.array([0, len(pairs)]), community, first != second)
            np.subtract.at(unused, pairs.reshape(-1), 1)
            yield pairs


def _simple(
    random: np.random.Generator,
    pairs: np.ndarray,
    bounds: np.ndarray,
    kind: np.ndarray,
    two_sided: bool,
) -> np.ndarray:
    """Rewire each run of `pairs` so that no edge repeats or joins two nodes of one `kind`.

    With `two_sided`, a node stays in its column.
    """
    good = np.zeros(len(pairs), np.bool_)
    longest = int(np.diff(bounds).max())
    heads, links = np.empty(4 * longest + 1, np.int32), np.empty(longest, np.int32)
    _rewire(pairs, bounds, kind, two_sided, int(random.integers(2**62)), good, heads, links)
    return pairs.compress(good, axis=0)


@jit
def _shuffle_runs(values: np.ndarray, bounds: np.ndarray, salt: int) -> None:
    for run in range(len(bounds) - 1):
        for place in range(bounds[run], bounds[run + 1]):
            other = bounds[run] + mix(place, salt) % (place - bounds[run] + 1)
            values[place], values[other] = values[other], values[place]


@jit
def _bucket(first: int, second: int, mask: int) -> int:
    return mix(min(first, second), max(first, second)) & mask


@inline
def _is_new(pairs: np.ndarray, links: np.ndarray, edge: int, first: int, second: int) -> bool:
    """Whether the chain that starts at `edge` lacks this pair."""
    while edge >= 0:
        one, other = pairs[edge, 0], pairs[edge, 1]
        if (one == first and other == second) or (one == second and other == first):
            break
        edge = links[edge]
    return edge < 0


@jit
def _rewire(
    all_pairs: np.ndarray,
    bounds: np.ndarray,
    kind: np.ndarray,
    two_sided: bool,
    salt: int,
    all_good: np.ndarray,
    heads: np.ndarray,
    links: np.ndarray,
) -> None:
    """Good edges are held in a hash table, chained through `heads` and `links`."""
    draws = 0
    for run in range(len(bounds) - 1):
        pairs = all_pairs[bounds[run] : bounds[run + 1]]
        good = all_good[bounds[run] : bounds[run + 1]]
        mask = 0
        while mask + 1 < 2 * len(pairs):
            mask = 2 * mask + 1
        for bucket in range(mask + 1):
            heads[bucket] = -1
        # The first sweep only accepts pairs, so that the second knows which edges exist.
        for tries in (1, _TRIES):
            for edge in range(len(pairs)):
                side, tried = 0, 0
                while not good[edge] and tried < tries:
                    # The end on `side` seeks a partner: its own, or else that of a random edge.
                    donor, donor_side = edge, side
                    if tried & 1:
                        draws += 1
                        bits = mix(draws, salt)
                        donor = (bits >> 1) % len(pairs)
                        donor_side = side if two_sided else bits & 1
                    tried += 1
                    node, partner = pairs[edge, side], pairs[donor, 1 - donor_side]
                    if kind[node] == kind[partner]:
                        continue
                    bucket = _bucket(node, partner, mask)
                    if not _is_new(pairs, links, heads[bucket], node, partner):
                        continue
                    if donor != edge:
                        freed = pairs[donor, donor_side]
                        if good[donor]:
                            _unlink(heads, links, _bucket(freed, partner, mask), donor)
                        pairs[donor, donor_side], pairs[edge, side] = node, freed
                        side = 1 - side
                    links[donor], heads[bucket] = heads[bucket], donor
                    good[donor] = True


@inline
def _unlink(heads: np.ndarray, links: np.ndarray, bucket: int, edge: int) -> None:
    before = heads[bucket]
    if before == edge:
        heads[bucket] = links[edge]
    else:
        while links[before] != edge:
            before = links[before]
        links[before] = links[edge]
