"""Percolation through small cliques: fast for a small k, however many large cliques overlap.

A ridge is a clique of k - 2 nodes, and a face one of k - 1. Each edge among a ridge's common
neighbours completes a k-clique, so each component of these neighbours, a fan, lies in one
community. A ridge and a node of its fan make a face, and fans that share a face are joined through
a hash table. So the k-cliques, which far outnumber the faces, are never listed.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.cliques.ranked import Groups, Ranked
from local_kernels.core.hashing import mix
from local_kernels.core.jit import jit
from local_kernels.core.union_find import flatten, union

_STEPS_PER_LOOKUP = 24
_STEPS_PER_SLOT = 256  # of the table, which bounds memory by the steps


class _Fans(NamedTuple):
    ridges: np.ndarray  # fan by k - 2 nodes
    parent: np.ndarray
    faces: np.ndarray  # the hash table: rows of (a fan + 1, a node of it); 0 where empty
    counts: np.ndarray  # of fans and of faces


class _Walk(NamedTuple):
    ridge: np.ndarray  # the nodes chosen so far, by falling rank
    common: np.ndarray  # for each number of them, their common neighbours, end to end
    level: np.ndarray  # to how many of the leading chosen nodes a node is linked
    in_ridge: np.ndarray
    place: np.ndarray
    roots: np.ndarray
    fan_of: np.ndarray


def by_faces(graph: Ranked, k: int, steps: int) -> Groups | None:
    """Ridges with their communities, or None if that takes more than `steps`."""
    nodes = len(graph.later)
    slots = 1 << (steps // _STEPS_PER_SLOT + 64).bit_length()
    room = slots // k + 1
    fans = _Fans(
        np.empty((room, k - 2), np.int32),
        np.empty(room, np.int32),
        np.zeros((slots, 2), np.int32),
        np.zeros(2, np.int64),
    )
    common = np.empty(len(graph.indices), np.int32)
    level, in_ridge, place, roots, fan_of = np.zeros((5, nodes), np.int32)
    walk = _Walk(np.zeros(k - 2, np.int32), common, level, in_ridge, place, roots, fan_of)
    if not _walk_ridges(graph, walk, fans, np.zeros(k, np.int64), np.zeros(k, np.int64), steps):
        return None
    count = fans.counts[0]
    starts = np.arange(count + 1) * (k - 2)
    return Groups(starts, fans.ridges[:count].ravel(), flatten(fans.parent[:count]))


@jit
def _walk_ridges(
    graph: Ranked, walk: _Walk, fans: _Fans, bounds: np.ndarray, cursor: np.ndarray, steps: int
) -> bool:
    """Visit every ridge depth first. Each added node has a lower degree, so its row is short."""
    indptr, _, indices = graph
    ridge, common, level, in_ridge = walk.ridge, walk.common, walk.level, walk.in_ridge
    size = len(ridge)
    for root in range(len(level)):
        depth, node = 0, root
        while True:
            if node >= 0:
                end = cursor[depth + 1] = bounds[depth]
                for arc in range(indptr[node], indptr[node + 1]):
                    other = indices[arc]
                    if level[other] == depth:
                        level[other], common[end] = depth + 1, other
                        end += 1
                steps -= 8 + indptr[node + 1] - indptr[node]
                ridge[depth], in_ridge[node], bounds[depth + 1] = node, 1, end
                depth += 1
                if depth == size and end - bounds[depth - 1] > 1:
                    steps = _join_fans(graph, walk, common[bounds[depth - 1] : end], fans, steps)
                if steps < 0:
                    return False
            start, end, node = bounds[depth - 1], bounds[depth], -1
            can_grow = depth < size and depth + end - start >= size + 2
            if can_grow and cursor[depth] < end and common[cursor[depth]] < ridge[depth - 1]:
                node = common[cursor[depth]]
                cursor[depth] += 1
                continue
            depth -= 1
            in_ridge[ridge[depth]] = 0
            for entry in range(start, end):
                level[common[entry]] = depth
            if not depth:
                break
    return True


@jit
def _join_fans(graph: Ranked, walk: _Walk, common: np.ndarray, fans: _Fans, steps: int) -> int:
    """Record the fans of the current ridge. Returns the steps left, or -1 if the table is full."""
    indptr, later, indices = graph
    ridge, _, level, in_ridge, place, roots, fan_of = walk
    ridges, parent, faces, counts = fans
    size, apart, mask = len(ridge), 0, len(faces) - 1
    if counts[0] + len(common) > len(parent) or counts[1] + len(common) > 0.7 * len(faces):
        return -1
    # From the best-linked node down: while those so far are connected, one edge attaches the next.
    for entry in range(len(common) - 1, -1, -1):
        node = common[entry]
        place[node], roots[entry], fan_of[entry] = entry, entry, -1
        arc, apart = indptr[node + 1], apart + 1
        while apart > 1 and arc > later[node]:
            arc -= 1
            steps -= 2
            if level[indices[arc]] == size:
                steps -= 6
                apart -= union(roots, entry, place[indices[arc]])
    ridge_hash = 0
    for node in ridge:
        ridge_hash ^= mix(int(node), size)
    for entry in range(len(common)):
        # A first look at each slot, in a loop whose cache misses can overlap.
        place[common[entry]] = faces[(ridge_hash ^ mix(int(common[entry]), size)) & mask, 0]
    for entry in range(len(common)):
        root = roots[entry] = roots[roots[entry]]
        if root != entry and fan_of[root] < 0:
            fan_of[root] = parent[counts[0]] = counts[0]
            for column in range(size):
                ridges[counts[0], column] = ridge[column]
            counts[0] += 1
    for entry in range(len(common)):
        node, fan = common[entry], fan_of[roots[entry]]
        if fan < 0:
            continue
        slot, in_ridge[node] = (ridge_hash ^ mix(int(node), size)) & mask, 1
        while faces[slot, 0]:
            known, same = faces[slot, 0] - 1, in_ridge[faces[slot, 1]]
            for column in range(size if same else 0):
                same &= in_ridge[ridges[known, column]]
            if same:
                union(parent, fan, known)
                break
            slot = (slot + 1) & mask
        if not faces[slot, 0]:
            faces[slot, 0], faces[slot, 1] = fan + 1, node
            counts[1] += 1
        in_ridge[node] = 0
    return steps - _STEPS_PER_LOOKUP * len(common)
