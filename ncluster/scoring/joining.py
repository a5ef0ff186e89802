"""Joining small communities, on the graph of communities.

In a round each small community has a turn, the smallest first. Unless others have made it large
enough by then, it joins the neighbour to which it had most weight when the round began, if that is
positive. Ties go to the neighbour that comes first. Time O(links) a round.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.jit import jit
from local_kernels.core.union_find import find
from ncluster.blocks.keys import distinct, sum_by


class Limits(NamedTuple):
    size: int  # the least that a community should have
    load: int  # the most that the loads of joined communities may add up to


def rounded(weights: np.ndarray) -> np.ndarray:
    """Without the last digits, which depend on the order of addition and would break ties."""
    fractions, exponents = np.frexp(weights)
    return np.ldexp(np.rint(fractions * 2**36), exponents - 36)


def join_rounds(
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
    sizes: np.ndarray,
    loads: np.ndarray,
    limits: Limits,
    once: bool,
) -> np.ndarray:
    """For each community, the one whose labels it ends with."""
    sizes, loads = sizes.astype(np.int64), loads.astype(np.int64)
    parent, first = np.arange(len(sizes)), np.arange(len(sizes))
    while True:
        useful = (tails != heads) & (sizes[tails] < limits.size)
        pairs, codes = distinct(tails[useful] << 32 | heads[useful])
        weights = sum_by(codes, weights[useful], len(pairs))
        tails, heads = pairs >> 32, pairs & 0xFFFFFFFF
        starts = np.searchsorted(tails, np.arange(len(sizes) + 1))
        turns = np.flatnonzero(np.diff(starts))
        turns = turns[np.lexsort((first[turns], sizes[turns]))]
        links = starts, heads, rounded(weights)
        if not _join_round(turns, links, first, parent, sizes, loads, limits) or once:
            return parent
        np.minimum.at(first, parent, first.copy())
        tails, heads = parent[tails], parent[heads]


@jit(allocates=False)
def _join_round(
    turns: np.ndarray,
    links: tuple[np.ndarray, np.ndarray, np.ndarray],
    first: np.ndarray,
    parent: np.ndarray,
    sizes: np.ndarray,
    loads: np.ndarray,
    limits: Limits,
) -> int:
    starts, heads, weights = links
    joined = 0
    for community in turns:
        own = target = find(parent, community)
        if sizes[own] >= limits.size:
            continue
        most, earliest = 0.0, -1
        for link in range(starts[community], starts[community + 1]):
            weight, place = weights[link], first[heads[link]]
            if weight > most or (weight == most and place < earliest):
                other = find(parent, heads[link])
                if other == own or loads[own] + loads[other] <= limits.load:
                    target, most, earliest = other, weight, place
        if target != own:
            parent[own] = target
            sizes[target] += sizes[own]
            loads[target] += loads[own]
            joined += 1
    for community in range(len(parent)):
        parent[community] = find(parent, community)
    return joined
