"""Percolation through large cliques: fast when they are few, however large they are.

Every k-clique lies in a clique that is maximal among its first node's later neighbours. Those are
listed by Bron and Kerbosch's search, with Tomita's pivot, on bit sets. Two of them are linked if
they share k - 1 nodes. A flood over these links finds candidates in each node's list of cliques,
and strikes a clique from the lists once it is reached (Reid, McDaid and Hurley 2012).
"""

from typing import NamedTuple

import numpy as np

from local_kernels.cliques.ranked import Groups, Ranked
from local_kernels.core.casts import int64
from local_kernels.core.jit import jit

_STEPS_PER_MEMBER = 64  # what a stored node is charged, which bounds memory by the steps


class _Search(NamedTuple):
    """Bit sets over one node's later neighbours: their links, and a stack for each depth."""

    links: np.ndarray
    candidates: np.ndarray
    excluded: np.ndarray
    branches: np.ndarray
    chosen: np.ndarray


def by_maximal_cliques(graph: Ranked, k: int, steps: int) -> Groups | None:
    """Cliques with their communities, or None if that takes more than `steps`."""
    nodes = len(graph.later)
    widest = int((graph.indptr[1:] - graph.later).max(initial=0))
    sets = np.zeros((4, widest + 2, widest // 64 + 1), np.uint64)
    search = _Search(sets[0], sets[1], sets[2], sets[3], np.zeros(widest + 2, np.int64))
    room = steps // _STEPS_PER_MEMBER + widest + 1
    starts, members = np.zeros(room // k + 2, np.int64), np.empty(room, np.int32)
    place, covered = np.full(nodes, -1, np.int32), np.zeros(nodes, np.bool_)
    count, steps = _list_cliques(graph, k, search, place, covered, starts, members, steps)
    if steps < 0:
        return None
    groups = Groups(starts[: count + 1], members[: starts[count]], np.full(count, -1, np.int32))
    sizes = np.bincount(groups.members, minlength=nodes)
    first = np.cumsum(sizes) - sizes
    return groups if _flood(groups, k, first, first.copy(), place, steps) else None


@jit
def _count(bits: np.uint64) -> int:
    """The number of set bits, in the form that LLVM turns into one instruction."""
    bits -= (bits >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    bits = (bits & pairs) + ((bits >> np.uint64(2)) & pairs)
    bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int64((bits * np.uint64(0x0101010101010101)) >> np.uint64(56))


@jit
def _list_cliques(
    graph: Ranked,
    k: int,
    search: _Search,
    place: np.ndarray,
    covered: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
    steps: int,
) -> tuple[int, int]:
    """The number of cliques listed, and the steps left."""
    indptr, later, indices = graph
    links, candidates, excluded, branches, chosen = search
    one, count = np.uint64(1), 0
    for root in range(len(later)):
        first, width = later[root], indptr[root + 1] - later[root]
        if width < k - 1 or covered[root]:
            continue
        words, entering = (width + 63) // 64, True
        depth = int64(0)
        steps -= _link_neighbours(graph, root, search, place)
        while depth >= 0 and steps >= 0:
            if entering:
                left, barred = np.int64(0), False
                for word in range(words):
                    left += _count(candidates[depth, word])
                    barred |= excluded[depth, word] != 0
                    branches[depth, word] = 0
                if left and depth + 1 + left >= k:
                    steps -= _choose_branches(search, depth, words, int(left))
                elif depth + 1 >= k and not barred:
                    start = starts[count]
                    members[start], starts[count + 1] = root, start + depth + 1
                    for level in range(depth):
                        node = members[start + 1 + level] = indices[first + chosen[level]]
                        # A node whose later neighbours all lie here has no clique to add.
                        after = 0
                        for other in range(depth):
                            after += chosen[other] > chosen[level]  # a branch would mispredict
                        covered[node] |= after == indptr[node + 1] - later[node]
                    count += 1
                    steps -= _STEPS_PER_MEMBER * (depth + 1) + depth * depth // 8
            word = 0
            while word < words and not branches[depth, word]:
                word += 1
            entering = word < words
            if entering:
                bit = branches[depth, word] & ~(branches[depth, word] - one)
                chosen[depth] = 64 * word + _count(bit - one)
                for each in range(words):
                    candidates[depth + 1, each] = (
                        candidates[depth, each] & links[chosen[depth], each]
                    )
                    excluded[depth + 1, each] = excluded[depth, each] & links[chosen[depth], each]
                branches[depth, word] ^= bit
                candidates[depth, word] ^= bit
                excluded[depth, word] |= bit
                steps -= 12 + 2 * words
            depth += 1 if entering else -1
        if steps < 0:
            break
    return count, steps


@jit
def _link_neighbours(graph: Ranked, root: int, search: _Search, place: np.ndarray) -> int:
    """Start the search among the root's later neighbours. Returns the steps taken."""
    indptr, later, indices = graph
    first, width = later[root], indptr[root + 1] - later[root]
    one, steps = np.uint64(1), 0
    for word in range((width + 63) // 64):
        search.candidates[0, word] = search.excluded[0, word] = 0
        for row in range(width):
            search.links[row, word] = 0
    for row in range(width):
        place[indices[first + row]] = row
    for row in range(width):
        node, bit = indices[first + row], one << np.uint64(row & 63)
        search.candidates[0, row >> 6] |= bit
        steps += indptr[node + 1] - later[node]
        for arc in range(later[node], indptr[node + 1]):
            column = place[indices[arc]]
            if column >= 0:
                search.links[row, column >> 6] |= one << np.uint64(column & 63)
                search.links[column, row >> 6] |= bit
        place[node] = -1
    return steps


@jit
def _choose_branches(search: _Search, depth: int, words: int, left: int) -> int:
    """Branch on the candidates that the best-linked pivot misses. Returns the steps taken."""
    one, pivot, most, steps = np.uint64(1), 0, -1, 0
    for word in range(words):
        bits = search.candidates[depth, word] | search.excluded[depth, word]
        while bits and most < left - 1:
            row, linked = 64 * word + _count(~bits & (bits - one)), 0
            bits &= bits - one
            for each in range(words):
                linked += _count(search.links[row, each] & search.candidates[depth, each])
            if linked > most:
                pivot, most = row, linked
            steps += 1 + words
    for word in range(words):
        search.branches[depth, word] = search.candidates[depth, word] & ~search.links[pivot, word]
    return steps


@jit
def _flood(
    groups: Groups, k: int, first: np.ndarray, end: np.ndarray, marks: np.ndarray, steps: int
) -> bool:
    """Fill in the communities; False if the steps run out. `first` to `end` is a node's list."""
    starts, members, communities = groups
    count = len(communities)
    lists, seen = np.empty(len(members), np.int32), np.empty(count, np.int32)
    stack = np.empty(count, np.int32)
    for clique in range(count):
        seen[clique] = -1
        for entry in range(starts[clique], starts[clique + 1]):
            lists[end[members[entry]]] = clique
            end[members[entry]] += 1
    for origin in range(count):
        if communities[origin] >= 0:
            continue
        communities[origin], stack[0], height = origin, origin, 1
        while height:
            height -= 1
            clique = stack[height]
            start, stop = starts[clique], starts[clique + 1]
            # A linked clique holds a node besides any k - 2, so skip those with the longest lists.
            for front in range(start, start + k - 2):
                for entry in range(front + 1, stop):
                    node, held = members[entry], members[front]
                    if end[node] - first[node] > end[held] - first[held]:
                        members[front], members[entry] = node, held
            for entry in range(start, stop):
                marks[members[entry]] = clique
            steps -= (stop - start) * k
            for entry in range(start + k - 2, stop):
                node = members[entry]
                steps -= 2 * (end[node] - first[node])
                for slot in range(end[node] - 1, first[node] - 1, -1):
                    other = lists[slot]
                    if communities[other] < 0 and seen[other] != clique:
                        seen[other], shared = clique, 0
                        for each in range(starts[other], starts[other + 1]):
                            shared += marks[members[each]] == clique  # a branch would mispredict
                        steps -= 4 + starts[other + 1] - starts[other]
                        if shared >= k - 1:
                            communities[other], stack[height] = origin, other
                            height += 1
                    if communities[other] >= 0:
                        end[node] -= 1
                        lists[slot] = lists[end[node]]
            if steps < 0:
                return False
    return True
