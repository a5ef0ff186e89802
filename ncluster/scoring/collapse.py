"""The warning that one community has swallowed a graph that has clear structure.

Only where a community holds GIANT_SHARE of the weight, Louvain splits it, and the split is judged
as `--refine` judges one: it must describe the edges more briefly than no communities do. Chance
alone gives no such split, whatever the degrees. Of a large graph, only the nodes of highest degree
are tried: a sample that keeps the most edges, and is a random graph if the whole is one.

One step, or three for a sample. One task holds about SAMPLE_EDGES, or a sixteenth of the edges
within `--max-local-edges` if that is more.
"""

from typing import Any

import numpy as np

from local_kernels.catalogue.entry import load
from local_kernels.catalogue.multilevel import LOUVAIN
from local_kernels.core.csr import Csr, arc_rows
from local_kernels.core.quality import totals
from ncluster.blocks.build import from_keys
from ncluster.blocks.graph import Block, Graph, by_slot, share
from ncluster.blocks.keys import columns, distinct
from ncluster.engine.base import Task, outputs
from ncluster.scoring.numbering import Numbered, community_numbers

GIANT_SHARE = 0.8
CLEAR_MODULARITY = 0.1
SAMPLE_EDGES = 2**19
# Nodes of equal degree fall into this many classes, so that a regular graph can be sampled.
_CLASS_BITS = 6
# Hubs that favour each other keep more edges than chance would. Past this factor, thin them.
_EXCESS = 4


def hidden_modularity(graph: Graph, numbered: Numbered) -> float | None:
    """If one community is a giant with clear structure, the modularity of a split of it."""
    giant = numbered.heaviest
    if not giant.inside or giant.inside < GIANT_SHARE * graph.volumes[0]:
        return None
    ranked = graph.step(
        _rank_members,
        block=graph.blocks,
        places=numbered.primary.places,
        numbers=numbered.primary.numbers,
        giant=giant.number,
    )
    ranks, codes = distinct(*(ranks for ranks, _ in ranked.reports))
    arcs = np.bincount(codes, np.concatenate([arcs for _, arcs in ranked.reports]))
    edges = max(SAMPLE_EDGES, min(graph.max_local_edges, graph.edges // 16))
    # Nodes with a share s of the arcs have, by chance, a share s^2 of the edges between them.
    share_above = np.cumsum(arcs[::-1])[::-1] / arcs.sum()
    enough = np.flatnonzero(share_above**2 >= min(1, edges / graph.edges))
    sampled = graph.step(
        _sample_giant,
        block=graph.blocks,
        ranks=ranked.sent("ranks"),
        least=int(ranks[enough[-1]]),
        most=_EXCESS * edges / graph.edges,
    )
    return graph.engine.step(_split_giant, 1, parts=sampled.sent("edges")).reports[0]


@outputs(sent="ranks")
def _rank_members(
    task: Task, block: Block, places: np.ndarray, numbers: dict[int, np.ndarray], giant: int
) -> tuple[np.ndarray, np.ndarray]:
    """Ranks rise with the degree, and are -1 outside the giant. Reports the arcs at each rank."""
    degrees = np.diff(block.indptr)
    classes = _scrambled(block.numbers[block.own]) >> (32 - _CLASS_BITS)
    ranks = (np.log2(degrees + 1) * 8).astype(np.int16) << _CLASS_BITS | classes.astype(np.int16)
    inside = community_numbers(places[: block.size], numbers) == giant
    share(task, "ranks", block.border, np.where(inside, ranks, np.int16(-1)))
    present, codes = distinct(ranks[inside].astype(np.int32))
    return present, np.bincount(codes, degrees[inside], len(present))


def _scrambled(values: np.ndarray) -> np.ndarray:
    """32 bits that follow no pattern in the values."""
    bits = values.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    return (bits >> np.uint64(32)).astype(np.int64)


@outputs(sent="edges")
def _sample_giant(
    task: Task, block: Block, ranks: dict[int, np.ndarray], least: int, most: float
) -> None:
    chosen = by_slot(ranks) >= least
    tails = arc_rows(block.indptr) + block.first_slot
    arcs = np.flatnonzero(chosen[tails] & chosen[block.slots])
    kept = most * len(tails) / max(len(arcs), 1)
    arcs = arcs[tails[arcs] < block.slots[arcs]]
    ends = block.numbers[tails[arcs]], block.numbers[block.slots[arcs]]
    lucky = _scrambled(ends[0].astype(np.int64) << 32 | ends[1]) < kept * 2**32
    weights = block.weights[arcs] if len(block.weights) else np.ones(len(arcs))
    task.send("edges", 0, (ends[0][lucky], ends[1][lucky], weights[lucky]))


def _split_giant(task: Task, parts: dict[int, Any]) -> float | None:
    tails, heads, weights = columns(parts)
    nodes, codes = distinct(tails, heads)
    ends = codes.reshape(2, -1).astype(np.int64)
    keys = (ends << 32 | ends[::-1] << 1).ravel()
    order = np.argsort(keys)
    block = from_keys(keys[order], np.tile(weights, 2)[order], np.array([0, len(nodes)]), 0)
    sample = Csr(block.indptr, block.slots, block.weights)
    if not sample.edges:
        return None
    modularity = _clear_modularity(sample)
    if modularity is None and np.ptp(np.abs(weights)):  # a few heavy edges may hide the rest
        return _clear_modularity(sample._replace(weights=np.sign(sample.weights)))
    return modularity


def _clear_modularity(graph: Csr) -> float | None:
    split = totals(graph, load(str(LOUVAIN.kernel))(graph).labels)
    # Uneven weights are the evidence of fewer edges: Kish's effective sample size.
    sizes = np.abs(graph.weights) / np.abs(graph.weights).max()
    split = split._replace(edges=split.edges * sizes.mean() ** 2 / (sizes**2).mean())
    return split.modularity if split.significant and split.modularity >= CLEAR_MODULARITY else None
