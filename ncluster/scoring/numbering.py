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
from ncluster.engine.base import Shards, Task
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


def number_communities(graph: Graph, found: Found) -> Numbered:
    assert graph.names
    distinct_layers = list(dict.fromkeys((found.labels, *found.levels)))
    layers = {f"layer{depth}": labels for depth, labels in enumerate(distinct_layers)}
    bounds = graph.bounds
    counted = graph.step(
        _count_members, border=graph.borders, cover=found.cover, bounds=bounds, **layers
    )
    sized = graph.step(_size_communities, **{name: counted.sent(name) for name in layers})
    largest = np.concatenate(sized.reports)
    largest = largest[np.lexsort((largest[:, 1], -largest[:, 0]))[:MAP_COMMUNITIES]]
    measured = graph.step(
        _measure_communities,
        block=graph.blocks,
        ids=graph.names.ids,
        shared=counted.sent("shared"),
        codes=counted.kept("codes"),
        largest=largest[:, 2].astype(np.int32),
        drawn=graph.nodes <= DRAWN_NODES and graph.edges <= DRAWN_EDGES,
        **{name: sized.sent(name) for name in layers},
    )
    histograms, alone, links, edges = zip(*measured.reports, strict=True)
    starts = {name: _first_numbers([block[name] for block in histograms]) for name in layers}
    ranked = graph.step(
        _rank_communities,
        starts={name: (sizes, first) for name, (sizes, first, _) in starts.items()},
        volume=sum(graph.volumes),
        kind=inner_kind(graph.names.kind),
        **{name: measured.sent(name) for name in layers},
    )
    numbered = [
        Layer(measured.kept(f"{name}_places"), ranked.sent(name), int(starts[name][2].sum()))
        for name in layers
    ]
    sizes, _, counts = starts["layer0"]
    sums, singles = np.sum(ranked.reports, axis=0), np.sum(alone, axis=0)
    occupied = int(counts[sizes > 0].sum())
    totals = Totals(
        graph.nodes,
        occupied + int(singles[0]),
        log_sizes=sums[4],
        edges=np.array([graph.edges - graph.negative_edges, graph.negative_edges]),
        inside=sums[:2],
        volume=np.array(graph.volumes),
        squares=sums[2:4] + singles[1:],
    )
    return Numbered(
        numbered[0],
        [numbered[distinct_layers.index(level)] for level in found.levels],
        ranked.kept("communities"),
        totals,
        int(singles[0]),
        list(zip(sizes[::-1].tolist(), counts[::-1].tolist(), strict=True)),
        float(sums[5] / max(occupied, 1)),
        _picture(np.sum(links, axis=0), edges),
    )


def _picture(links: np.ndarray, edges: tuple[Any, ...]) -> dict[str, Any]:
    """Links between the largest communities, and a small graph's edges by rank of node id."""
    pairs = np.argwhere(np.triu(links, 1)).tolist()
    return {
        "communities": list(range(len(links))),  # the numbers that `links` indexes
        "links": [[one, other, float(links[one, other])] for one, other in pairs],
        "edges": None if edges[0] is None else [edge for block in edges for edge in block],
    }


def _first_numbers(histograms: list[Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ascending sizes, each block's first number for each size, and each size's count."""
    sizes = np.unique(np.concatenate([block_sizes for block_sizes, _ in histograms]))
    counts = np.zeros((len(sizes), len(histograms)), np.int64)
    for block, (block_sizes, block_counts) in enumerate(histograms):
        counts[np.searchsorted(sizes, block_sizes), block] = block_counts
    first = np.cumsum(counts[::-1]).reshape(counts.shape)[::-1] - counts
    return sizes, first, counts.sum(axis=1)


def _count_members(
    task: Task, border: Border, cover: Any, bounds: np.ndarray, **layers: np.ndarray
) -> None:
    share(task, "shared", border, layers["layer0"])
    all_codes = {}
    for name, labels in layers.items():
        members = np.arange(bounds[task.index], bounds[task.index + 1])
        if name == "layer0" and cover is not None:
            members = np.append(members, members[cover[0]] + _SECONDARY)
            labels = np.append(labels, cover[1])
        assigned = labels >= 0
        keys, codes = distinct(labels[assigned])
        members = members[assigned]
        sizes = np.bincount(codes[members < _SECONDARY], minlength=len(keys))
        send_by_key(task, name, bounds, keys, sizes, least_by(codes, members, len(keys)))
        all_codes[name] = np.full(len(labels), -1, np.int32)
        all_codes[name][assigned] = codes
    task.keep("codes", all_codes)


def _size_communities(task: Task, **layers: dict[int, Any]) -> np.ndarray:
    for name, inbox in reversed(layers.items()):
        asked = Asked(inbox)
        sizes, smallest = asked.sum(0).astype(np.int64), asked.least(1).astype(np.int64)
        # Communities without a primary member can share their smallest one.
        keys = smallest % _SECONDARY << 32 | (asked.keys + np.int64(1)) * (sizes == 0)
        asked.reply(task, name, np.column_stack([sizes, keys]))
    largest = np.lexsort((keys, -sizes))[:MAP_COMMUNITIES]
    return np.column_stack([sizes, keys, asked.keys])[largest]


def _measure_communities(
    task: Task,
    block: Block,
    ids: pa.Array,
    shared: dict[int, np.ndarray],
    codes: dict[str, np.ndarray],
    largest: np.ndarray,
    drawn: bool,
    **layers: dict[int, np.ndarray],
) -> tuple[Any, ...]:
    sums, links = measure_rows(block, by_slot(shared), largest)
    assigned = codes["layer0"][: block.size] >= 0
    histograms, bounds = {}, block.bounds << 32
    for name, inbox in layers.items():
        answers = joined(inbox, np.int64).reshape(-1, 2)
        order = np.argsort(answers[:, 1])
        sizes, keys = answers[order].T.copy()
        places = np.append(np.argsort(order), -1).astype(np.int32)[codes[name]]
        task.keep(f"{name}_places", places)
        own = (keys >= bounds[task.index]) & (keys < bounds[task.index + 1])
        histograms[name] = np.unique(sizes[own], return_counts=True)
        values: list[Any] = []
        if name == "layer0":
            rows = np.flatnonzero(assigned)
            values = [sum_by(places[rows], column[rows], len(keys)) for column in sums]
            pull, best = best_by(places[rows], (sums[0] - sums[1])[rows], len(keys))
            values += [pull, take_ids(ids, np.append(rows, 0)[best])]
        send_by_key(task, name, bounds, keys, sizes, *values)
    alone = np.array([np.count_nonzero(~assigned), *(sums[2:, ~assigned] ** 2).sum(axis=1)])
    return histograms, alone, links, _edge_list(block) if drawn else None


def _edge_list(block: Block) -> list[list[Any]]:
    tails, heads = block.numbers[block.own][arc_rows(block.indptr)], block.numbers[block.slots]
    arcs = zip(tails.tolist(), heads.tolist(), block.full_weights.tolist(), strict=True)
    return [[tail, head, weight] for tail, head, weight in arcs if tail < head]


def _rank_communities(
    task: Task, starts: dict[str, Any], volume: float, kind: pa.DataType, **layers: dict[int, Any]
) -> np.ndarray:
    for name, inbox in reversed(layers.items()):
        asked = Asked(inbox)
        sizes = asked.least(0).astype(np.int64)
        order = np.argsort(sizes, kind="stable")
        all_sizes, first = starts[name]
        numbers = first[np.searchsorted(all_sizes, sizes), task.index]
        numbers[order] += np.arange(len(order)) - np.searchsorted(sizes[order], sizes[order])
        asked.reply(task, name, numbers)
    inside, against, positive, negative = (asked.sum(index) for index in (1, 2, 3, 4))
    smaller_side = np.minimum(positive + negative, volume - positive - negative)
    cut = np.maximum(positive - inside + negative - against, 0)
    conductance = np.minimum(cut / np.where(smaller_side > 0, smaller_side, np.inf), 1)
    best = best_by(asked.codes, asked.column(5, np.float64), len(sizes))[1]
    candidates = pa.concat_arrays([pa.nulls(0, kind), *(sent[7] for sent in inbox.values())])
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
    squares = (positive**2).sum(), (negative**2).sum()
    return np.array(
        [inside.sum(), against.sum(), *squares, log_factorials(sizes), conductance.sum()]
    )
