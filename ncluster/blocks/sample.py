"""A sample of edges that sizes the graph and splits its ids into blocks of equal arcs.

The sample is the SAMPLE_EDGES distinct edges with the smallest hashes. That choice does not depend
on row order, direction, repeats or on how the input was divided, so neither do the blocks. Each
chunk of input reports its own sample to the driver: 24 bytes an edge, plus the text of string ids.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.hashing import mix
from local_kernels.core.jit import jit
from ncluster.blocks.ids import id_hashes, index_ids, take_ids
from ncluster.options import MAX_BLOCKS

SAMPLE_EDGES = 2**14
EDGES_PER_BLOCK = 8_000_000
_HASHES = 2**63 - 1


class Sample(NamedTuple):
    hashes: np.ndarray  # ascending
    ends: pa.Array  # all first ends, then all second ends


def sample_edges(ids: pa.Array, tails: np.ndarray, heads: np.ndarray) -> Sample:
    keys = id_hashes(ids)
    ceiling = _HASHES // max(len(tails), 1) * 2 * SAMPLE_EDGES
    while True:
        hashes, rows = _below(keys, tails, heads, min(ceiling, _HASHES))
        hashes, first = np.unique(hashes, return_index=True)
        if len(hashes) >= SAMPLE_EDGES or ceiling >= _HASHES:
            rows = rows[first[:SAMPLE_EDGES]]
            return Sample(hashes[:SAMPLE_EDGES], take_ids(ids, np.append(tails[rows], heads[rows])))
        ceiling *= 4


@jit
def _below(
    keys: np.ndarray, tails: np.ndarray, heads: np.ndarray, ceiling: int
) -> tuple[np.ndarray, np.ndarray]:
    hashes, rows = np.empty(len(tails), np.int64), np.empty(len(tails), np.int64)
    count = 0
    for row in range(len(tails)):
        low, high = min(tails[row], heads[row]), max(tails[row], heads[row])
        value = mix(mix(keys[low], keys[high]), keys[high])
        if value <= ceiling and low != high:
            hashes[count], rows[count] = value, row
            count += 1
    return hashes[:count], rows[:count]


def estimate_distinct(hashes: np.ndarray) -> int:
    """From at least the SAMPLE_EDGES smallest distinct hashes, ascending: within about 1%."""
    if len(hashes) < SAMPLE_EDGES:
        return len(hashes)
    return SAMPLE_EDGES * _HASHES // int(hashes[SAMPLE_EDGES - 1])


def default_blocks(edges: int) -> int:
    """Enough to share among a laptop's cores; beyond that, few, since ghosts grow with blocks."""
    if edges < 2 * EDGES_PER_BLOCK:
        return 1 if edges < 250_000 else 4
    return min(8 * -(-edges // (8 * EDGES_PER_BLOCK)), MAX_BLOCKS)


def choose_splitters(samples: list[Sample], kind: pa.DataType, blocks: int | None) -> list[Any]:
    """The smallest id of each block but the first."""
    hashes = np.concatenate([np.empty(0, np.int64), *(sample.hashes for sample in samples)])
    hashes, first = np.unique(hashes, return_index=True)
    blocks = blocks or default_blocks(estimate_distinct(hashes))
    if not len(hashes):
        return ["" if kind == pa.string() else 0] * (blocks - 1)
    firsts = [sample.ends[: len(sample.hashes)] for sample in samples]
    seconds = [sample.ends[len(sample.hashes) :] for sample in samples]
    ids, codes = index_ids(firsts + seconds, kind)
    ends, arcs = np.unique(codes.reshape(2, -1)[:, first[:SAMPLE_EDGES]], return_counts=True)
    before = np.cumsum(arcs) - arcs
    cuts = [0]
    for block in range(1, blocks):
        # Share out what is left, so that a hub which fills one block does not empty others,
        # and leave a node for every later block where there are enough.
        goal = before[cuts[-1]] + (arcs.sum() - before[cuts[-1]]) / (blocks - block + 1)
        cut = min(int(np.searchsorted(before, goal)), len(ends) - (blocks - block))
        cuts.append(min(max(cut, cuts[-1] + 1), len(ends) - 1))
    return take_ids(ids, ends[cuts[1:]]).to_pylist()
