"""`ascent=similar`: nodes climb the field only along edges whose ends have alike neighbourhoods.

In a small world most uphill edges lead to a hub of another community, and those edges have a low
structural similarity. So a node climbs to its most similar higher neighbour, if that edge is nearly
as similar as its best. The basins are many and small: they merge (`merging`), and then every node
votes, all at once, for the community that is best for modularity among those that have at least as
much of its weight as its own. (Without that limit, hubs stampede to the lightest community.)

Time: that of the similarity, and O(m) a level of merging. Memory O(block). Steps: 11, those of
`find_roots`, and those of merging. Blocks change nothing.
"""

import math
from typing import Any

import numpy as np

from local_kernels.core.csr import Csr, weight_at
from local_kernels.core.indexing import gather
from local_kernels.core.jit import jit
from ncluster.blocks.found import ROLES, Found
from ncluster.blocks.graph import Block, Graph, by_slot, share
from ncluster.blocks.keys import distinct, joined, send_by_key
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.density.similarity import by_arc, measure_similarity
from ncluster.methods.potential.merging import MAX_LEVELS, altitude, merge_basins, whole_weights
from ncluster.methods.roots import ROOTS_KEPT, ROOTS_SENT, Pointers, find_roots, leave_parents

# An edge is *similar* if it has this share of the best similarity at its tail.
SIMILAR = 0.8
VOTE_ROUNDS = 3
_WEIGHT_BITS = 50  # of the whole graph's volume: a float64 holds every sum exactly


def climb_similar(graph: Graph, heights: Shards) -> Found:
    """`heights` were sent by `share`. Only their order counts."""
    exponent = _WEIGHT_BITS - math.frexp(graph.volumes[0])[1]
    rows = {"block": graph.blocks, "exponent": exponent}
    similarity = measure_similarity(graph, "cosine")._asdict()
    climbed = graph.step(_climb_similar_edges, block=graph.blocks, heights=heights, **similarity)
    del similarity
    basins = find_roots(graph, climbed, climbed.reports, climbed.sent("asks"))
    merged = merge_basins(graph, basins, exponent)
    known: dict[str, Shards] = {"slots": merged.slots, "answers": merged.answers}
    for _ in range(VOTE_ROUNDS):
        voted = graph.step(_vote_by_modularity, known=known, volume=merged.volume, **rows)
        known = {"labels": voted.sent("labels"), "volumes": voted.sent("volumes")}
    done = graph.step(
        _give_roles,
        labels=known["labels"],
        heights=heights,
        similar=climbed.kept("similar"),
        **rows,
    )
    details = {"basins": merged.basins, "vote_rounds": VOTE_ROUNDS}
    warning = (
        f"basins were still merging after {MAX_LEVELS} levels, so some communities are in pieces; "
        "try --method auto"
    )
    return Found(
        done.kept("labels"),
        done.kept("roles"),
        cover=done.kept("cover"),
        details=details,
        warnings=() if merged.settled else (warning,),
    )


@outputs(kept=(*ROOTS_KEPT, "similar"), sent=(*ROOTS_SENT, "asks"))
def _climb_similar_edges(task: Task, block: Block, heights: Any, **similarity: Any) -> Pointers:
    parents, similar = _steps_uphill(block, by_arc(block, similarity), by_slot(heights))
    task.keep("similar", np.packbits(similar))
    send_by_key(task, "asks", block.bounds, block.numbers)
    return leave_parents(task, block.bounds, parents)


@jit
def _steps_uphill(block: Block, values: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, ...]:
    """By row, the number of the node that it climbs to, or its own; by arc, if it is similar."""
    indptr, slots, numbers = block.indptr, block.slots, block.numbers
    parents, similar = np.empty(len(indptr) - 1, np.int32), np.zeros(len(slots), np.bool_)
    for row in range(len(parents)):
        own, best, chosen = block.first_slot + row, 0.0, -1.0
        parents[row], height = numbers[own], altitude(heights[own], numbers[own])
        for arc in range(indptr[row], indptr[row + 1]):
            best = max(best, values[arc])
        for arc in range(indptr[row], indptr[row + 1]):
            if values[arc] >= SIMILAR * best:
                slot, similar[arc] = slots[arc], True
                if values[arc] > chosen and altitude(heights[slot], numbers[slot]) > height:
                    parents[row], chosen = numbers[slot], values[arc]
    return parents, similar


@outputs(sent=("labels", "volumes"))
def _vote_by_modularity(
    task: Task, block: Block, exponent: int, known: dict[str, Any], volume: float
) -> None:
    if "slots" in known:
        labels, volumes = joined(known["answers"]).reshape(-1, 2)[known["slots"].codes].T
    else:
        labels, volumes = by_slot(known["labels"]), by_slot(known["volumes"])
    names, codes = distinct(labels.astype(np.int32))
    by_code = np.empty(len(names))
    by_code[codes] = volumes
    arcs = whole_weights(block, exponent)._replace(indices=gather(codes, block.slots))
    best = _best_communities(arcs, codes[block.own], by_code, volume)
    share(task, "labels", block.border, names[best])
    share(task, "volumes", block.border, by_code[best])


@jit
def _best_communities(arcs: Csr, own: np.ndarray, volumes: np.ndarray, whole: float) -> np.ndarray:
    """`arcs` lead to communities. A tie goes to a row's own, and then to its first neighbour's."""
    indptr, heads, weights = arcs
    links, best = np.zeros(len(volumes)), own.copy()
    for row in range(len(own)):
        strength = 0.0
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            links[np.uint32(heads[arc])] += weight_at(weights, arc)
            strength += weight_at(weights, arc)
        held = links[own[row]]
        most = held - strength * (volumes[own[row]] - strength) / whole
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            head = np.uint32(heads[arc])
            gain = links[head] - strength * volumes[head] / whole
            if gain > most and links[head] >= held:
                best[row], most = head, gain
            links[head] = 0.0
    return best


@outputs(kept=("labels", "roles", "cover"))
def _give_roles(
    task: Task, block: Block, exponent: int, labels: Any, heights: Any, similar: np.ndarray
) -> None:
    names, codes = distinct(by_slot(labels))
    arcs = whole_weights(block, exponent)._replace(indices=gather(codes, block.slots))
    height = by_slot(heights)
    higher = gather(height, block.slots) > np.repeat(height[block.own], np.diff(block.indptr))
    below, crossing, rivals = _find_roles(
        arcs, codes[block.own], len(names), higher, np.unpackbits(similar)
    )
    rivals = np.flatnonzero(rivals)
    rows = (np.searchsorted(block.indptr, rivals, side="right") - 1).astype(np.int32)
    roles = np.full(block.size, ROLES.index("interior"), np.int8)
    for role, members in (("boundary", crossing), ("representative", ~below), ("overlap", rows)):
        roles[members] = ROLES.index(role)
    task.keep("labels", labels[task.index])
    task.keep("roles", roles)
    task.keep("cover", (rows, names[arcs.indices[rivals]]))


@jit
def _find_roles(
    arcs: Csr, own: np.ndarray, count: int, higher: np.ndarray, similar: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Masks: the rows with a higher neighbour in their community; those with a similar edge out of
    it; and a row's first arc to each other community that has as much of its weight."""
    indptr, heads, weights = arcs
    below, crossing = np.zeros(len(own), np.bool_), np.zeros(len(own), np.bool_)
    links, rivals = np.zeros(count), np.zeros(len(heads), np.bool_)
    for row in range(len(own)):
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            links[np.uint32(heads[arc])] += weight_at(weights, arc)
            below[row] |= higher[arc] & (heads[arc] == own[row])
            crossing[row] |= (similar[arc] > 0) & (heads[arc] != own[row])
        held = max(links[own[row]], 1.0)
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            head = np.uint32(heads[arc])
            rivals[arc], links[head] = (links[head] >= held) & (head != own[row]), 0.0
    return below, crossing, rivals
