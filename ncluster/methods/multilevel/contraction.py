"""Contracting communities to nodes in two steps."""

from typing import NamedTuple

import numpy as np

from local_kernels.core.indexing import gather
from local_kernels.multilevel.level import POSITIVE, Level, arc_weights, merge_rows
from local_kernels.multilevel.objective import Scale, active_masses
from ncluster.blocks.graph import by_slot
from ncluster.blocks.keys import columns, distinct, sum_by
from ncluster.blocks.slots import find_border
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.multilevel.block_level import (
    AnyBlock,
    BlockLevel,
    ContractedBlock,
    Setting,
    as_level,
    name_bounds,
    row_loads,
    scrambled,
)
from ncluster.methods.multilevel.exchange import PARTITION, Partition, publish
from ncluster.methods.multilevel.thinning import quota_of, thin

# A community is loose unless the share of its weight that stays inside exceeds chance by this.
_LOOSE = 0.25


class Rows(NamedTuple):
    """A block's share of some contracted nodes, on its way to their owner."""

    names: np.ndarray  # ascending
    masses: np.ndarray  # [row, mass]
    loads: np.ndarray
    degrees: np.ndarray
    heads: np.ndarray  # names
    weights: np.ndarray


class Link(NamedTuple):
    """How a level's rows make up the nodes of the next."""

    groups: Shards  # by row below: a place among the names that its block sent
    members: Shards  # for a block above: by sender, the rows that its names became
    nodes: Shards  # above


class Nodes(NamedTuple):
    """A contracted block's rows without their arcs."""

    names: np.ndarray
    loads: np.ndarray
    linked: np.ndarray  # whether each has an edge


class Contracted(NamedTuple):
    level: BlockLevel
    alone: Partition  # its partition into single nodes
    link: Link
    thinned: Shards  # together they fit one task, if `linked` is small enough
    loads: Shards  # of the thinned rows
    linked: int  # the nodes with an edge
    edges: int
    loose: float  # the `loose_volume`


class _Counts(NamedTuple):
    linked: int
    arcs: int
    loose: float


def contract_level(level: BlockLevel, labels: Shards, setting: Setting) -> Contracted:
    """`labels` are sent by `share`. A negative one stands for its complement."""
    graph = level.graph
    sent = graph.step(
        _contract_blocks,
        block=level.blocks,
        extras=level.extras,
        labels=labels,
        unit=setting.scale.unit,
        blocks=graph.block_count,
    )
    built = graph.step(
        _assemble_level,
        rows=sent.sent("rows"),
        setting=setting,
        blocks=graph.block_count,
        quota=quota_of(graph),
    )
    counts = _Counts(*map(sum, zip(*built.reports, strict=True)))
    return Contracted(
        BlockLevel(graph, built.kept("block")),
        Partition.left_by(built),
        Link(sent.kept("groups"), built.kept("members"), built.kept("nodes")),
        built.kept("thinned"),
        built.kept("loads"),
        counts.linked,
        counts.arcs // 2,
        counts.loose,
    )


def loose_volume(level: Level, scale: Scale, dropped: np.ndarray | float = 0.0) -> float:
    """The volume of the nodes that keep little more of it inside than chance would."""
    volumes = level.masses[POSITIVE]
    inside = volumes - arc_weights(level)[POSITIVE] - dropped
    chance = volumes / (scale.volumes[POSITIVE] or 1.0)
    return float(volumes[inside < (chance + _LOOSE) * volumes].sum())


@outputs(kept="groups", sent="rows")
def _contract_blocks(
    task: Task,
    block: AnyBlock,
    extras: np.ndarray | None,
    labels: dict[int, np.ndarray],
    unit: float,
    blocks: int,
) -> None:
    level = as_level(block, extras, unit)
    own = slice(level.first_slot, level.first_slot + level.nodes)
    seen, codes, count = _named_groups(by_slot(labels), own)
    task.keep("groups", groups := codes[own].copy())
    part = merge_rows(level, groups, count, codes, len(seen))
    names, heads = seen[:count], gather(seen, part.indices)
    loads, degrees = sum_by(groups, row_loads(block), count), np.diff(part.indptr)
    masses, weights = part.masses.T.copy(), part.weights.copy()
    cuts = np.searchsorted(names, name_bounds(blocks))
    spans, cuts = part.indptr[cuts].tolist(), cuts.tolist()
    for owner in range(blocks):
        rows, arcs = slice(*cuts[owner : owner + 2]), slice(*spans[owner : owner + 2])
        if rows.start < rows.stop or owner == task.index:
            sent = names[rows], masses[rows], loads[rows], degrees[rows], heads[arcs], weights[arcs]
            task.send("rows", owner, Rows(*sent))


def _named_groups(labels: np.ndarray, own: slice) -> tuple[np.ndarray, np.ndarray, int]:
    """The labels' names, each slot's place among them, and how many names the `own` slots have.

    Those come first, ascending.
    """
    labels, codes = distinct(labels ^ labels >> 31)
    names, is_own = scrambled(labels), np.zeros(len(labels), bool)
    is_own[codes[own]] = True
    first = np.flatnonzero(is_own)
    order = np.append(first[np.argsort(names[first])], np.flatnonzero(~is_own))
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order), dtype=np.int32)
    return names.take(order), gather(places, codes), len(first)


@outputs(kept=("block", "members", "thinned", "loads", "nodes"), sent=PARTITION)
def _assemble_level(
    task: Task, rows: dict[int, Rows], setting: Setting, blocks: int, quota: int
) -> _Counts:
    parts = Rows(*columns(rows))
    names, slots = distinct(parts.names, parts.heads)
    slot_bounds = np.searchsorted(names, name_bounds(blocks))
    first, end = slot_bounds[task.index : task.index + 2].tolist()
    groups, heads = slots[: len(parts.names)] - np.int32(first), slots[len(parts.names) :]
    indptr = np.append(0, np.cumsum(parts.degrees))
    unmerged = Level(indptr, heads, parts.weights, np.ascontiguousarray(parts.masses.T))
    same = np.arange(len(names), dtype=np.int32)
    level = merge_rows(unmerged, groups, end - first, same, len(names), first)
    level = level._replace(indices=level.indices.copy(), weights=level.weights.copy())
    border = find_border(level.indptr, level.indices, slot_bounds, task.index)
    block = ContractedBlock(level, names, border, sum_by(groups, parts.loads, level.nodes))
    task.keep("block", block)
    ends = np.cumsum([len(sent.names) for sent in rows.values()])
    task.keep("members", dict(zip(rows, np.split(groups, ends[:-1]), strict=True)))
    task.keep("thinned", thin(level, names, quota))
    linked = np.diff(level.indptr) > 0
    task.keep("loads", block.loads[linked])
    task.keep("nodes", Nodes(names[first:end].copy(), block.loads, linked))
    publish(task, border, names[first:end], active_masses(level.masses, setting.objective), 0)
    return _Counts(
        int(np.count_nonzero(linked)), len(level.indices), loose_volume(level, setting.scale)
    )
