"""`--min-community-size`: smaller communities join the neighbour that is best for modularity.

They do so in rounds (`joining.py`). One task runs the rounds on the graph of communities, of which
it needs only the small ones' links. If those are more than `--max-local-edges`, blocks pick each
one's best link, and that serves for one round; they then read 12 bytes for each community. A pass
takes five to seven steps, and a small graph one step in all.

Coarser levels follow the move, so they still nest. The one task holds about 50 bytes a community.
"""

from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.csr import arc_rows
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Block, Border, Graph, by_slot, share
from ncluster.blocks.keys import Asked, columns, distinct, send_by_key, sum_by
from ncluster.blocks.one_step import in_one_step
from ncluster.engine.base import Shards, Task, outputs
from ncluster.scoring.fixed import community_classes
from ncluster.scoring.joining import PATIENT_ROUNDS, Communities, Limits, gains, join_rounds
from ncluster.scoring.measures import best_by
from ncluster.scoring.sizes import communities_of, size_communities

# Enough for any size, unless communities compete for the room under --max-community-size.
MAX_PASSES = PATIENT_ROUNDS + 32


class _Joined(NamedTuple):
    joined: int
    left: int  # still too small


class _Labelled(NamedTuple):
    layers: list[Shards]  # the coarser levels, then the membership
    cover: Shards | None


class _Known(NamedTuple):
    """Communities, each from the block that has its smallest member, which is its name."""

    names: np.ndarray
    sizes: np.ndarray
    loads: np.ndarray
    labels: np.ndarray  # a column for each layer


def join_small(graph: Graph, found: Found, least: int, most: int | None) -> Found:
    before = _Labelled([*found.coarser_levels, found.labels], found.cover)
    (layers, cover), done = in_one_step(_join_small, graph, before, least, most)
    if done.joined:
        found = replace(found.relabelled(layers), cover=cover)
    note = f"communities that joined another for having under {least:,} nodes: {done.joined:,}"
    if done.left:
        cause = "no neighbour with room" if most else "no neighbour that they may join"
        note += f"; that stay smaller, having {cause}: {done.left:,}"
    elif not done.joined:
        note = f"--min-community-size had no effect: no community has under {least:,} nodes"
    details = found.details | {"small_communities": done._asdict()}
    return replace(found, notes=(*found.notes, note), details=details)


def _join_small(
    graph: Graph, labelled: _Labelled, least: int, most: int | None
) -> tuple[_Labelled, _Joined]:
    # A community's load is its size; under --fixed, which excludes a limit, 1 if it has a class.
    limits = Limits(least, 1 if graph.fixed else most or graph.nodes)
    joined = 0
    for number in range(MAX_PASSES):
        layers, cover = labelled
        sized = size_communities(graph, layers[-1:], cover)
        if sized.least_size >= least:
            return labelled, _Joined(joined, 0)
        named = graph.step(
            _name_communities,
            block=graph.blocks,
            border=graph.borders,
            layers=layers,
            classes=community_classes(graph, layers[-1]) if graph.fixed else None,
            least=least,
            limited=limits.load < graph.nodes,
            **sized.args,
        )
        small = named.kept("small")
        weighed = graph.step(
            _weigh_links,
            block=graph.blocks,
            shared=named.sent("shared"),
            parts=named.sent("volumes"),
            small=small,
            limits=limits,
        )
        links, volumes = weighed.sent("links").gathered(), weighed.kept("volumes").gathered()
        whole = graph.block_count == 1 or sum(weighed.reports) <= graph.max_local_edges
        if not whole:
            best = graph.step(_best_links, links=weighed.sent("links"), volumes=volumes)
            links = best.kept("best").gathered()
        step = graph.engine.step(
            _join_communities,
            1,
            known=named.sent("known"),
            wanted=named.sent("wanted"),
            links=links,
            volumes=volumes,
            limits=limits,
            number=number,
            whole=whole,
        )
        done = step.reports[0]
        joined += done.joined
        if done.joined:
            moved = graph.step(
                _take_labels, layers=layers, cover=cover, small=small, new=step.kept("labels")
            )
            layers = [moved.kept(f"layer:{depth}") for depth in range(len(layers))]
            labelled = _Labelled(layers, moved.kept("cover") if cover else None)
        if whole or not done.joined or not done.left:
            break
    return labelled, _Joined(joined, done.left)


@outputs(kept="small", sent=("shared", "known", "wanted", "volumes"))
def _name_communities(
    task: Task,
    block: Block,
    border: Border,
    layers: list[np.ndarray],
    classes: np.ndarray | None,
    least: int,
    limited: bool,
    **sized: Any,
) -> None:
    """Keeps, by row and then by entry of the cover, a place among the small communities, or -1."""
    communities, places = communities_of(0, **sized)
    small = (communities.sizes > 0) & (communities.sizes < least)
    among = np.append(np.where(small, np.cumsum(small) - 1, -1), -1).astype(np.int32)
    task.keep("small", among[places])
    task.send("wanted", 0, communities.smallest[small])
    names, sizes = (
        np.append(column, -1).astype(np.int32)[places[: len(layers[-1])]]
        for column in (communities.smallest, communities.sizes)
    )
    loads = sizes if classes is None else (classes >= 0).astype(np.int32)
    share(task, "shared", border, np.column_stack([names, loads] if limited else [names]))
    positive = np.maximum(block.weights, 0) if len(block.weights) else np.ones(len(block.slots))
    present, codes = distinct(names)
    volumes = sum_by(codes[arc_rows(block.indptr)], positive, len(present))
    send_by_key(task, "volumes", block.bounds, present[present >= 0], volumes[present >= 0])
    first = np.flatnonzero(names == block.numbers[block.own])
    labels = np.column_stack([layer[first] for layer in layers])
    task.send("known", 0, _Known(names[first], sizes[first], loads[first], labels))


@outputs(kept="volumes", sent="links")
def _weigh_links(
    task: Task,
    block: Block,
    shared: dict[int, np.ndarray],
    parts: dict[int, Any],
    small: np.ndarray,
    limits: Limits,
) -> int:
    """Also adds up the `parts` of the volumes of the communities that this block names."""
    asked = Asked(parts)
    task.keep("volumes", (asked.keys.astype(np.int32), asked.sum(0)))
    names, *limited = by_slot(shared).T
    arcs = np.flatnonzero(np.repeat(small[: block.size] >= 0, np.diff(block.indptr)))
    tails, heads = arc_rows(block.indptr)[arcs] + block.first_slot, block.slots[arcs]
    useful = (names[heads] >= 0) & (names[heads] != names[tails])
    for loads in limited:
        useful &= loads[heads] <= limits.load - loads[tails]
    pairs, codes = distinct(names[tails[useful]].astype(np.int64) << 32 | names[heads[useful]])
    weights = block.weights[arcs[useful]] if len(block.weights) else np.ones(len(codes))
    send_by_key(task, "links", block.bounds << 32, pairs, sum_by(codes, weights, len(pairs)))
    return len(pairs)


@outputs(kept="best")
def _best_links(task: Task, links: dict[int, Any], volumes: list[Any]) -> None:
    asked, (names, volume) = Asked(links), columns(volumes, np.int32, np.float64)
    pairs, weights = asked.keys.astype(np.int64), asked.sum(0)
    ours, theirs = (volume[ends] for ends in _ends(names, pairs))
    tails, codes = distinct(pairs >> 32)
    best = best_by(codes, gains(weights, ours, theirs, volume.sum()), len(tails))[1]
    task.keep("best", (pairs[best], weights[best]))


def _ends(names: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.searchsorted(names, pairs >> 32), np.searchsorted(names, pairs & 0xFFFFFFFF)


@outputs(kept="labels")
def _join_communities(
    task: Task,
    known: dict[int, _Known],
    wanted: dict[int, np.ndarray],
    links: list[Any],
    volumes: list[Any],
    limits: Limits,
    number: int,
    whole: bool,
) -> _Joined:
    names, sizes, loads, labels = columns(known)
    pairs, weights = columns(links, np.int64, np.float64)
    communities = Communities(sizes, loads, columns(volumes, np.int32, np.float64)[1])
    rounds = count(number) if whole else [number]
    roots = join_rounds(*_ends(names, pairs), weights, communities, limits, rounds)
    for block, asked in wanted.items():
        task.send("labels", block, labels[roots[np.searchsorted(names, asked)]])
    after = sum_by(roots, sizes, len(roots))
    left = np.count_nonzero((after > 0) & (after < limits.size))
    return _Joined(int(np.count_nonzero(after == 0)), int(left))


@outputs(kept=("layer", "cover"))
def _take_labels(
    task: Task, layers: list[np.ndarray], cover: Any, small: np.ndarray, new: np.ndarray
) -> None:
    def moved(labels: np.ndarray, places: np.ndarray, depth: int) -> np.ndarray:
        return np.where(places >= 0, np.append(new[:, depth], np.int32(-1))[places], labels)

    of_rows, of_cover = np.split(small, [len(layers[-1])])
    for depth, labels in enumerate(layers):
        task.keep(f"layer:{depth}", moved(labels, of_rows, depth))
    if cover is not None:
        rows, labels = cover
        task.keep("cover", (rows, moved(labels, of_cover, -1)))
