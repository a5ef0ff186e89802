"""Joining small communities, on the graph of communities.

In a round each small community has a turn: the smallest first, and then those with most to
gain. Unless others have made it large enough by then, it joins the neighbour that was best for
modularity when the round began, among those to which its weight is positive. Ties go to the
neighbour that comes first. Time O(links) a round.

If others have made that neighbour large enough meanwhile, it waits a round and chooses again.
Otherwise chains of small communities would snowball into one.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from local_kernels.core.jit import jit
from local_kernels.core.union_find import find
from ncluster.blocks.keys import distinct, sum_by
from ncluster.scoring.measures import best_by


class Limits(NamedTuple):
    size: int  # the least that a community should have
    load: int  # the most that the loads of joined communities may add up to


class Communities(NamedTuple):
    sizes: np.ndarray
    loads: np.ndarray
    volumes: np.ndarray  # of positive weight


# Later rounds have no waiting, so that each at least doubles every community that can grow.
PATIENT_ROUNDS = 8


def rounded(weights: np.ndarray) -> np.ndarray:
    """Without the last digits, which depend on the order of addition and would break ties."""
    fractions, exponents = np.frexp(weights)
    return np.ldexp(np.rint(fractions * 2**36), exponents - 36)


def gains(weights: np.ndarray, ours: np.ndarray, theirs: np.ndarray, total: float) -> np.ndarray:
    """Weights beyond what communities of these volumes have by chance; -inf unless positive."""
    chance = rounded(ours) * rounded(theirs) / (rounded(np.array(total)) or 1.0)
    return np.where(weights > 0, rounded(weights) - chance, -np.inf)


def join_rounds(
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
    communities: Communities,
    limits: Limits,
    rounds: Iterable[int],
) -> np.ndarray:
    """For each community, the one whose labels it ends with. `rounds` are the numbers to run."""
    sizes, loads = communities.sizes.astype(np.int64), communities.loads.astype(np.int64)
    parent, first = np.arange(len(sizes)), np.arange(len(sizes))
    for number in rounds:
        useful = (tails != heads) & (sizes[tails] < limits.size)
        pairs, codes = distinct(tails[useful] << 32 | heads[useful])
        weights = sum_by(codes, weights[useful], len(pairs))
        tails, heads = pairs >> 32, pairs & 0xFFFFFFFF
        starts = np.searchsorted(tails, np.arange(len(sizes) + 1))
        volumes = sum_by(parent, communities.volumes, len(parent))
        gained = gains(weights, volumes[tails], volumes[heads], volumes.sum())
        turns, best = np.flatnonzero(np.diff(starts)), best_by(tails, gained, len(sizes))[0]
        turns = turns[np.lexsort((first[turns], -best[turns], sizes[turns]))]
        links = starts, heads, gained
        awaited = (sizes < limits.size) & (number < PATIENT_ROUNDS)
        if not _join_round(turns, links, first, awaited, parent, sizes, loads, limits):
            break
        np.minimum.at(first, parent, first.copy())
        tails, heads = parent[tails], parent[heads]
    return parent


@jit(allocates=False)
def _join_round(
    turns: np.ndarray,
    links: tuple[np.ndarray, np.ndarray, np.ndarray],
    first: np.ndarray,
    awaited: np.ndarray,
    parent: np.ndarray,
    sizes: np.ndarray,
    loads: np.ndarray,
    limits: Limits,
) -> int:
    """`awaited` marks the communities that are waited for if they become large enough."""
    starts, heads, gains = links
    joined = 0
    for community in turns:
        own = target = find(parent, community)
        if sizes[own] >= limits.size:
            continue
        most, earliest, waits = -np.inf, -1, False
        for link in range(starts[community], starts[community + 1]):
            gain, place = gains[link], first[heads[link]]
            if gain > most or (gain == most and place < earliest):
                other = find(parent, heads[link])
                if other == own or loads[own] + loads[other] <= limits.load:
                    target, most, earliest = other, gain, place
                    waits = awaited[heads[link]] and sizes[other] >= limits.size
        if target != own and not waits:
            parent[own] = target
            sizes[target] += sizes[own]
            loads[target] += loads[own]
            joined += 1
    for community in range(len(parent)):
        parent[community] = find(parent, community)
    return joined
