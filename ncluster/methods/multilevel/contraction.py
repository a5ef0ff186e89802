"""Up and down the hierarchy in blocks: contracting communities, and handing labels back."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.csr import arc_rows
from local_kernels.multilevel.evidence import tally
from local_kernels.multilevel.level import merge_rows, sum_masses
from local_kernels.multilevel.moves import active_masses
from ncluster.blocks.build import (
    BLOCK_OUTPUTS,
    Arcs,
    from_rows,
    graph_from,
    keep_block,
    run_starts,
    sorted_arcs,
)
from ncluster.blocks.graph import Block, BlockCounts, by_slot
from ncluster.blocks.keys import Asked, columns, distinct, joined, send_by_key
from ncluster.engine.base import Shards, Step, Task, outputs
from ncluster.methods.multilevel.block_level import (
    PARTITION_KEPT,
    PARTITION_SENT,
    BlockLevel,
    Constraint,
    Partition,
    Setting,
    answer_totals,
    as_level,
    keep_constraint,
    publish,
    publish_alone,
)


class Link(NamedTuple):
    """How a level's rows make up the nodes of the next."""

    below: BlockLevel
    groups: Shards  # by row of `below`: its node above
    members: Shards  # for the blocks above, by `send_by_key`


class Contracted(NamedTuple):
    level: BlockLevel
    alone: Partition  # the new level's singletons
    link: Link
    figures: np.ndarray  # its `tally`


def contract_level(
    level: BlockLevel, partition: Partition, setting: Setting, always: bool = False
) -> Contracted | None:
    """Three steps; or one and None if all nodes are alone, unless `always`."""
    graph = level.graph
    ranked = graph.step(answer_totals, parts=partition.parts, blocks=graph.block_count, ranks=True)
    offsets = np.cumsum([0, *ranked.reports])
    if offsets[-1] == graph.nodes and not always:
        return None
    bounds = np.arange(graph.block_count + 1) * offsets[-1] // graph.block_count
    step = graph.step(
        _contract_blocks,
        block=graph.blocks,
        masses=level.masses,
        constraint=level.constraint.own if level.constraint else None,
        shared=partition.shared,
        ranks=ranked.sent("totals"),
        offsets=offsets,
        bounds=bounds,
        unit=setting.scale.unit,
    )
    link = Link(level._replace(constraint=None), step.kept("groups"), step.sent("members"))
    assembled = graph.step(
        _assemble_level,
        arcs=step.sent("arcs"),
        members=link.members,
        bounds=bounds,
        setting=setting,
        constrained=level.constraint is not None,
    )
    census, figures = zip(*assembled.reports, strict=True)
    built: Step[Any] = replace(assembled, reports=list(census))
    above = graph_from(graph.engine, built, bounds, graph.max_local_edges)
    level = BlockLevel(
        above, built.kept("masses"), Constraint.after(built) if level.constraint else None
    )
    return Contracted(level, Partition.after(built, True), link, np.sum(figures, axis=0))


@outputs(kept="groups", sent=("arcs", "members"))
def _contract_blocks(
    task: Task,
    block: Block,
    masses: np.ndarray | None,
    constraint: np.ndarray | None,
    shared: dict[int, np.ndarray],
    ranks: dict[int, Any],
    offsets: np.ndarray,
    bounds: np.ndarray,
    unit: float,
) -> None:
    # The owners answered for just the labels that this block sees, in ascending order.
    nodes = joined({owner: offsets[owner] + sent[1] for owner, sent in ranks.items()}, np.int64)
    codes = distinct(by_slot(shared))[1]
    part = merge_rows(
        as_level(block, masses, unit), codes[block.own], len(nodes), codes, len(nodes)
    )
    task.keep("groups", nodes.take(codes[block.own]).astype(np.int32))
    keys = nodes.take(arc_rows(part.indptr)) << 32 | nodes.take(part.indices) << 1
    keys |= part.weights < 0  # so that the two signs are summed apart
    send_by_key(task, "arcs", bounds << 32, keys, part.weights.copy())
    zone = np.zeros(len(nodes), np.int32)
    if constraint is not None:
        zone[codes[block.own]] = constraint
    held = np.flatnonzero(part.masses[-1])
    send_by_key(
        task, "members", bounds, nodes[held].astype(np.int32), part.masses.T[held], zone[held]
    )


@outputs(kept=(*BLOCK_OUTPUTS, "masses", *PARTITION_KEPT), sent=PARTITION_SENT)
def _assemble_level(
    task: Task,
    arcs: dict[int, Any],
    members: dict[int, Any],
    bounds: np.ndarray,
    setting: Setting,
    constrained: bool,
) -> tuple[BlockCounts, np.ndarray]:
    first, end = bounds[task.index : task.index + 2]
    keys, weights = sorted_arcs({sender: Arcs(*sent) for sender, sent in arcs.items()})
    starts = run_starts(keys)
    keys, weights = keys.take(starts), np.add.reduceat(weights, starts).astype(np.float32)
    indptr = np.searchsorted(keys, np.arange(first, end + 1) << 32)
    block = from_rows(
        indptr, (keys >> 1 & 0x7FFFFFFF).astype(np.int32), weights, bounds, task.index
    )
    nodes, parts, constraint = columns(members, np.int32, np.float64, np.int32)
    masses = sum_masses(parts.reshape(-1, 3).T, nodes - first, block.size)
    task.keep("masses", masses)
    publish_alone(task, block, masses, setting.objective)
    if constrained:
        zone = np.empty(block.size, np.int32)
        zone[nodes - first] = constraint
        keep_constraint(task, block, zone)
    return keep_block(task, block), tally(as_level(block, masses, 1.0))


def hand_down(
    link: Link, labels: Shards, finer: Shards | None, owners: np.ndarray, setting: Setting
) -> tuple[Partition, Shards | None]:
    """The level below takes the labels of the one above. Two steps.

    `finer` holds further labellings as columns, finest last; the nodes above become one more.
    """
    graph = link.below.graph
    step = graph.step(
        _answer_members, members=link.members, labels=labels, finer=finer, layered=bool(finer)
    )
    step = graph.step(
        _take_labels,
        block=graph.blocks,
        masses=link.below.masses,
        groups=link.groups,
        answers=step.sent("answers"),
        owners=owners,
        setting=setting,
        direct=link.below.direct,
    )
    return Partition.after(step, link.below.direct), step.kept("finer") if finer else None


@outputs(sent="answers")
def _answer_members(
    task: Task, members: dict[int, Any], labels: np.ndarray, finer: np.ndarray | None, layered: bool
) -> None:
    asked = Asked(members)  # its keys are all of this block's nodes
    layers = [labels]
    if layered:
        layers += [asked.keys] if finer is None else [finer, asked.keys]
    asked.reply(task, "answers", np.column_stack(layers))


@outputs(kept=("finer", *PARTITION_KEPT), sent=PARTITION_SENT)
def _take_labels(
    task: Task,
    block: Block,
    masses: np.ndarray | None,
    groups: np.ndarray,
    answers: dict[int, np.ndarray],
    owners: np.ndarray,
    setting: Setting,
    direct: bool,
) -> None:
    layers = joined(answers).take(distinct(groups)[1], axis=0) if answers else groups[:, None]
    task.keep("finer", layers[:, 1:])
    active = active_masses(as_level(block, masses, setting.scale.unit).masses, setting.objective)
    publish(task, block, active, layers[:, 0].copy(), owners, direct)
