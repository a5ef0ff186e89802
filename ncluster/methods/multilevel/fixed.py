"""`--fixed`: each class of nodes becomes one node, which never moves. Six steps in all.

Other nodes can join it, but two such nodes never share a community. A class's arcs all go to one
block, and the driver holds a few numbers for each class.
"""

import functools
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from local_kernels.multilevel.level import FIXED, sum_masses
from ncluster.blocks.build import BLOCK_OUTPUTS, Arcs, assemble_sums, graph_from, send_arcs
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Block, BlockCounts, Border, Graph, by_slot, share
from ncluster.blocks.keys import columns, distinct, owners, send_grouped
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.multilevel.block_level import MergedGraph, as_level, scale_of_blocks


class _Classes(NamedTuple):
    """What a block has."""

    free: int  # rows without a class
    classes: np.ndarray
    labels: np.ndarray  # the initial label of the first row of each


def honouring_fixed(program: Callable[..., Found]) -> Callable[..., Found]:
    """For a method that leaves the rows of `graph.fixed` where they are, and has `initial`."""

    @functools.wraps(program)
    def run(graph: Graph, *, initial: Shards | None, **params: Any) -> Found:
        if not graph.fixed:
            return program(graph, initial=initial, **params)
        merged, initial = _merge_classes(graph, initial)
        found = program(merged, initial=initial, **params)
        layers = list(dict.fromkeys((found.labels, *found.levels)))
        of_classes = graph.step(_report_classes, fixed=merged.fixed, layers=layers).reports
        classes, labels = columns(of_classes)
        spread = graph.step(
            _spread_labels,
            fixed=graph.fixed,
            layers=layers,
            by_class=labels[np.argsort(classes)],
        )
        wide = {layer: spread.kept(f"layer:{place}") for place, layer in enumerate(layers)}
        levels = tuple(wide[level] for level in found.levels)
        return replace(found, labels=wide[found.labels], levels=levels)

    return run


def _merge_classes(graph: Graph, initial: Shards | None) -> tuple[Graph, Shards | None]:
    """The merged graph and its initial labels.

    A block has its free rows in their order, and then the classes that it is the first to have.
    """
    had = graph.step(_list_classes, fixed=graph.fixed, initial=initial).reports
    free = np.array([block.free for block in had])
    holders = np.repeat(np.arange(len(had)), [len(block.classes) for block in had])
    firsts = np.unique(np.concatenate([block.classes for block in had]), return_index=True)[1]
    homes, labels = holders[firsts], np.concatenate([block.labels for block in had])[firsts]
    bounds = np.append(0, np.cumsum(free + np.bincount(homes, minlength=len(had))))
    numbers = np.empty(len(homes), np.int32)
    numbers[np.argsort(homes, kind="stable")] = np.arange(len(homes))
    numbers += np.cumsum(free).astype(np.int32)[homes]
    later = np.setdiff1d(np.arange(len(labels)), np.unique(labels, return_index=True)[1])
    labels[later] = graph.nodes + later  # two classes cannot start together
    shared = graph.step(
        _share_targets, border=graph.borders, fixed=graph.fixed, bounds=bounds, numbers=numbers
    )
    scale = scale_of_blocks(graph)
    sent = graph.step(
        _send_merged,
        block=graph.blocks,
        extras=graph.out_strengths,
        targets=shared.sent("shared"),
        bounds=bounds,
        unit=scale.unit,
    )
    built = graph.step(
        _assemble_merged,
        arcs=sent.sent("arcs"),
        masses=sent.sent("masses"),
        fixed=graph.fixed,
        initial=initial,
        bounds=bounds,
        homes=homes,
        labels=labels,
    )
    plain = graph_from(graph.engine, built, bounds, graph.max_local_edges)
    given = {field.name: getattr(plain, field.name) for field in fields(plain)}
    given["fixed"] = built.kept("fixed")
    merged = MergedGraph(**given, masses=built.kept("masses"), scale=scale)
    return merged, built.kept("initial") if initial else None


def _list_classes(task: Task, fixed: np.ndarray, initial: np.ndarray | None) -> _Classes:
    rows = np.flatnonzero(fixed >= 0)
    classes, firsts = np.unique(fixed[rows], return_index=True)
    labels = classes if initial is None else initial[rows[firsts]]
    return _Classes(len(fixed) - len(rows), classes, labels)


@outputs(sent="shared")
def _share_targets(
    task: Task, border: Border, fixed: np.ndarray, bounds: np.ndarray, numbers: np.ndarray
) -> None:
    targets = (bounds[task.index] + np.cumsum(fixed < 0) - 1).astype(np.int32)
    targets[fixed >= 0] = numbers[fixed[fixed >= 0]]
    share(task, "shared", border, targets)


@outputs(sent=("arcs", "masses"))
def _send_merged(
    task: Task,
    block: Block,
    extras: np.ndarray | None,
    targets: dict[int, np.ndarray],
    bounds: np.ndarray,
    unit: float,
) -> None:
    numbers = by_slot(targets)
    tails, heads = np.repeat(numbers[block.own], np.diff(block.indptr)), numbers[block.slots]
    upward = tails < heads  # each edge once, so that both of its ends add alike
    weights = block.full_weights[upward]
    send_arcs(task, "arcs", bounds, tails[upward], heads[upward], weights, both_ways=True)
    nodes, codes = distinct(numbers[block.own])
    masses = sum_masses(as_level(block, extras, unit).masses, codes, len(nodes))
    send_grouped(task, "masses", owners(bounds, nodes), nodes, *masses)


@outputs(kept=(*BLOCK_OUTPUTS, "masses", "fixed", "initial"))
def _assemble_merged(
    task: Task,
    arcs: dict[int, Arcs],
    masses: dict[int, Any],
    fixed: np.ndarray,
    initial: np.ndarray | None,
    bounds: np.ndarray,
    homes: np.ndarray,
    labels: np.ndarray,
) -> BlockCounts:
    classes = np.flatnonzero(homes == task.index).astype(np.int32)
    own = np.append(fixed[fixed < 0], classes)
    totals = np.zeros((len(own), FIXED + 1))
    if masses:
        nodes, *parts = columns(masses)
        totals[:, : len(parts)] = sum_masses(
            np.array(parts), nodes - bounds[task.index], len(own)
        ).T
    totals[:, FIXED] = own >= 0
    task.keep("masses", totals)
    task.keep("fixed", own)
    if initial is not None:
        task.keep("initial", np.append(initial[fixed < 0], labels[classes]))
    return assemble_sums(task, arcs, bounds)


def _report_classes(
    task: Task, fixed: np.ndarray, layers: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    return fixed[fixed >= 0], np.column_stack(layers)[fixed >= 0]


@outputs(kept="layer")
def _spread_labels(
    task: Task,
    fixed: np.ndarray,
    layers: list[np.ndarray],
    by_class: np.ndarray,
) -> None:
    for place, merged in enumerate(layers):
        labels = np.empty(len(fixed), np.int32)
        labels[fixed < 0] = merged[: np.count_nonzero(fixed < 0)]
        labels[fixed >= 0] = by_class[fixed[fixed >= 0], place]
        task.keep(f"layer:{place}", labels)
