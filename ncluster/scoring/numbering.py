"""Numbering communities by falling size, ties by smallest node, and scoring them. Four steps.

A community is ranked by the block that owns its smallest node. The driver sees only how many
communities of each size each block has, and the MAP_COMMUNITIES largest.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.csr import arc_rows
from local_kernels.core.quality import Totals, log_factorials
from ncluster.arrays import to_arrow
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Block, Border, Graph, by_slot, share
from ncluster.blocks.ids import inner_kind, take_ids
from ncluster.blocks.keys import Asked, distinct, joined, least_by, send_by_key, sum_by
from ncluster.engine.base import Shards, Task, outputs
from ncluster.scoring.measures import best_by, measure_rows

MAP_COMMUNITIES = 100
# A graph within both limits reaches the driver whole, to be drawn in the report.
DRAWN_NODES, DRAWN_EDGES = 500, 5000
# Added to the number of a secondary member, so that any primary member counts as smaller.
_SECONDARY = 2**31


class Layer(NamedTuple):
    """A numbered labelling: in each block, `joined(numbers)[places]` for places other than -1."""

    places: Shards  # by row; for the primary layer, then by entry of the cover
    numbers: Shards
    communities: int


class Numbered(NamedTuple):
    primary: Layer
    levels: list[Layer]
    communities: Shards  # by block, a dict of Arrow columns
    totals: Totals
    unassigned: int
    sizes: list[tuple[int, int]]  # (size, how many), largest first
    mean_conductance: float
    picture: dict[str, Any]


class _Measured(NamedTuple):
    histograms: list[Any]  # by layer: the sizes of the communities ranked here, and their counts
    unassigned: int
    squares: np.ndarray  # of the unassigned nodes' volumes, as in `Totals`
    links: np.ndarray
    edges: list[list[Any]]


class _Ranked(NamedTuple):
    inside: np.ndarray
    squares: np.ndarray
    log_sizes: float
    conductance: float


def number_communities(graph: Graph, found: Found) -> Numbered:
    assert graph.names
    layers = list(dict.fromkeys((found.labels, *found.levels)))
    names = [f"layer:{depth}" for depth in range(len(layers))]
    counted = graph.step(
        _count_members, border=graph.borders, cover=found.cover, bounds=graph.bounds, layers=layers
    )
    sized = graph.step(_size_communities, layers=[*map(counted.sent, names)])
    sizes, keys, labels = np.concatenate(sized.reports).T
    drawn = graph.nodes <= DRAWN_NODES and graph.edges <= DRAWN_EDGES
    measured = graph.step(
        _measure_communities,
        block=graph.blocks,
        ids=graph.names.ids,
        shared=counted.sent("shared"),
        codes=counted.kept("codes"),
        largest=labels[np.lexsort((keys, -sizes))[:MAP_COMMUNITIES]].astype(np.int32),
        drawn=drawn,
        layers=[*map(sized.sent, names)],
    )
    blocks = measured.reports
    starts = [_first_numbers(layer) for layer in zip(*(b.histograms for b in blocks), strict=True)]
    ranked = graph.step(
        _rank_communities,
        starts=starts,
        volume=sum(graph.volumes),
        kind=inner_kind(graph.names.kind),
        layers=[*map(measured.sent, names)],
    )
    numbered = [
        Layer(measured.kept(f"places:{depth}"), ranked.sent(names[depth]), int(counts.sum()))
        for depth, (_, _, counts) in enumerate(starts)
    ]
    sizes, _, counts = starts[0]
    sums = _Ranked._make(map(sum, zip(*ranked.reports, strict=True)))
    occupied, unassigned = int(counts[sizes > 0].sum()), sum(block.unassigned for block in blocks)
    edges = np.array([graph.edges - graph.negative_edges, graph.negative_edges])
    volume, squares = np.array(graph.volumes), sums.squares + sum(b.squares for b in blocks)
    links = np.triu(np.sum([block.links for block in blocks], axis=0), 1)
    picture = {
        "communities": list(range(len(links))),  # the numbers that `links` indexes
        "links": [[*pair, float(links[tuple(pair)])] for pair in np.argwhere(links).tolist()],
        "edges": [edge for block in blocks for edge in block.edges] if drawn else None,
    }
    count = occupied + unassigned
    return Numbered(
        numbered[0],
        [numbered[layers.index(level)] for level in found.levels],
        ranked.kept("communities"),
        Totals(graph.nodes, count, sums.log_sizes, edges, sums.inside, volume, squares),
        unassigned,
        list(zip(sizes[::-1].tolist(), counts[::-1].tolist(), strict=True)),
        float(sums.conductance / max(occupied, 1)),
        picture,
    )


def _first_numbers(histograms: tuple[Any, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ascending sizes, each block's first number for each size, and each size's count."""
    sizes = np.unique(np.concatenate([block_sizes for block_sizes, _ in histograms]))
    counts = np.zeros((len(sizes), len(histograms)), np.int64)
    for block, (block_sizes, block_counts) in enumerate(histograms):
        counts[np.searchsorted(sizes, block_sizes), block] = block_counts
    first = np.cumsum(counts[::-1]).reshape(counts.shape)[::-1] - counts
    return sizes, first, counts.sum(axis=1)


@outputs(kept="codes", sent=("shared", "layer"))
def _count_members(task: Task, border: Border, cover: Any, bounds: Any, layers: list[Any]) -> None:
    share(task, "shared", border, layers[0])
    all_codes = []
    for depth, labels in enumerate(layers):
        members = np.arange(bounds[task.index], bounds[task.index + 1])
        if depth == 0 and cover is not None:
            members = np.append(members, members[cover[0]] + _SECONDARY)
            labels = np.append(labels, cover[1])
        assigned = labels >= 0
        keys, codes = distinct(labels[assigned])
        members = members[assigned]
        sizes = np.bincount(codes[members < _SECONDARY], minlength=len(keys))
        send_by_key(
            task, f"layer:{depth}", bounds, keys, sizes, least_by(codes, members, len(keys))
        )
        all_codes.append(np.full(len(labels), -1, np.int32))
        all_codes[depth][assigned] = codes
    task.keep("codes", all_codes)


@outputs(sent="layer")
def _size_communities(task: Task, layers: list[dict[int, Any]]) -> np.ndarray:
    for depth in reversed(range(len(layers))):
        asked = Asked(layers[depth])
        sizes, smallest = asked.sum(0).astype(np.int64), asked.least(1).astype(np.int64)
        # Communities without a primary member can share their smallest one.
        keys = smallest % _SECONDARY << 32 | np.where(sizes == 0, asked.keys + np.int64(1), 0)
        asked.reply(task, f"layer:{depth}", np.column_stack([sizes, keys]))
    largest = np.lexsort((keys, -sizes))[:MAP_COMMUNITIES]
    return np.column_stack([sizes, keys, asked.keys])[largest]


@outputs(kept="places", sent="layer")
def _measure_communities(
    task: Task,
    block: Block,
    ids: pa.Array,
    shared: dict[int, np.ndarray],
    codes: list[np.ndarray],
    largest: np.ndarray,
    drawn: bool,
    layers: list[dict[int, np.ndarray]],
) -> _Measured:
    weights, links = measure_rows(block, by_slot(shared), largest)
    assigned = codes[0][: block.size] >= 0
    histograms, bounds = [], block.bounds << 32
    for depth, inbox in enumerate(layers):
        answers = joined(inbox, np.int64).reshape(-1, 2)
        order = np.argsort(answers[:, 1])
        sizes, keys = answers[order].T.copy()
        places = np.append(np.argsort(order), -1).astype(np.int32)[codes[depth]]
        task.keep(f"places:{depth}", places)
        own = (keys >= bounds[task.index]) & (keys < bounds[task.index + 1])
        histograms.append(np.unique(sizes[own], return_counts=True))
        values: list[Any] = []
        if depth == 0:
            rows = np.flatnonzero(assigned)
            values = [sum_by(places[rows], column[rows], len(keys)) for column in weights]
            net = weights.inside - weights.negative_inside
            pull, best = best_by(places[rows], net[rows], len(keys))
            values += [pull, take_ids(ids, np.append(rows, 0)[best])]
        send_by_key(task, f"layer:{depth}", bounds, keys, sizes, *values)
    alone = np.array([weights.volume[~assigned], weights.negative_volume[~assigned]])
    edges = _edge_list(block) if drawn else []
    return _Measured(histograms, alone.shape[1], (alone**2).sum(axis=1), links, edges)


def _edge_list(block: Block) -> list[list[Any]]:
    tails, heads = block.numbers[block.own][arc_rows(block.indptr)], block.numbers[block.slots]
    arcs = zip(tails.tolist(), heads.tolist(), block.full_weights.tolist(), strict=True)
    return [[tail, head, weight] for tail, head, weight in arcs if tail < head]


@outputs(kept="communities", sent="layer")
def _rank_communities(task: Task, starts: Any, volume: float, kind: Any, layers: Any) -> _Ranked:
    for depth in reversed(range(len(layers))):
        asked = Asked(layers[depth])
        sizes = asked.least(0).astype(np.int64)
        order = np.argsort(sizes, kind="stable")
        all_sizes, first, _ = starts[depth]
        numbers = first[np.searchsorted(all_sizes, sizes), task.index]
        numbers[order] += np.arange(len(order)) - np.searchsorted(sizes[order], sizes[order])
        asked.reply(task, f"layer:{depth}", numbers)
    inside, against, positive, negative = (asked.sum(index) for index in (1, 2, 3, 4))
    smaller_side = np.minimum(positive + negative, volume - positive - negative)
    cut = np.maximum(positive - inside + negative - against, 0)
    conductance = np.minimum(cut / np.where(smaller_side > 0, smaller_side, np.inf), 1)
    best = best_by(asked.codes, asked.column(5, np.float64), len(sizes))[1]
    candidates = pa.concat_arrays([pa.nulls(0, kind), *(ids for *_, ids in layers[0].values())])
    representatives = take_ids(candidates, best)
    if not sizes.all():
        representatives = candidates.take(to_arrow(best, sizes > 0))
    table = {
        "community": to_arrow(numbers),
        "size": to_arrow(sizes),
        "internal_weight": to_arrow((inside - against) / 2),
        "cut_weight": to_arrow(positive - inside - (negative - against)),
        "conductance": to_arrow(conductance),
        "representative": representatives,
    }
    task.keep("communities", table)
    insides, volumes = np.array([inside, against]), np.array([positive, negative])
    return _Ranked(insides.sum(1), (volumes**2).sum(1), log_factorials(sizes), conductance.sum())
