"""The annealing steps that change whole communities: merge two, split one, or split two anew."""

from typing import NamedTuple

import numpy as np

from local_kernels.annealing.spins import Spins, accepts, relabel
from local_kernels.core.casts import int64
from local_kernels.core.hashing import mix
from local_kernels.core.jit import jit

SPLIT_SWEEPS = 4


class Groups(NamedTuple):
    """Scratch space."""

    firsts: np.ndarray  # per label: a node, or -1 once the label has had its turn
    nexts: np.ndarray  # per node: another with its label, or -1
    members: np.ndarray  # the nodes of the step come first
    queue: np.ndarray
    sides: np.ndarray  # per node: +1 or -1 for the members, else 0


def new_groups(nodes: int) -> Groups:
    lists, queues = np.zeros((2, nodes), np.int64), np.zeros((2, nodes), np.uint32)
    return Groups(lists[0], lists[1], queues[0], queues[1], np.zeros(nodes))


@jit
def collective_steps(spins: Spins, groups: Groups, temperature: float, salt: int) -> float:
    """Offer every community a part in one step, and return the gain."""
    indptr, indices, _, masses, labels, totals, sizes, spare = spins
    firsts, nexts, members, _, sides = groups
    nodes, total_gain = len(labels), 0.0
    for label in range(nodes):
        firsts[label] = -1
    for node in range(nodes):
        nexts[node], firsts[labels[node]] = firsts[labels[node]], node
    for turn in range(nodes):
        source = (turn + salt % nodes) % nodes
        bits, size, other, rank = mix(source, salt), int64(0), source, -1
        while firsts[source] >= 0:
            node = firsts[source]
            members[size], sides[node], firsts[source] = node, 1.0, nexts[node]
            size += 1
            for arc in range(indptr[node], indptr[node + 1]):
                label = labels[indices[arc]]
                if label != source and firsts[label] >= 0 and mix(int64(arc), bits) > rank:
                    other, rank = int64(label), mix(int64(arc), bits)
        if size == 0:
            continue
        other = source if bits % 3 == 0 else other
        while firsts[other] >= 0:
            node = firsts[other]
            members[size], sides[node], firsts[other] = node, -1.0, nexts[node]
            size += 1
        gain = _bond(spins, groups, size)
        merge = other != source and accepts(gain, temperature, bits)
        for place in range(size):
            sides[members[place]] = 1.0
        if not merge and size > 1:
            _bisect(spins, groups, size, temperature, bits)
            gain -= _bond(spins, groups, size)
        if merge or (size > 1 and accepts(gain, temperature, bits ^ 1)):
            total_gain += gain
            # The first member is in `source` and its side stays there, so it is never emptied.
            kept = sides[members[0]]
            for place in range(size):
                node = int64(members[place])
                if sides[node] != kept and other == source:
                    other = int64(spare[spare[-1] - 1])
                label = source if sides[node] == kept else other
                if label != labels[node]:
                    relabel(node, label, masses[node], labels, totals, sizes, spare)
        for place in range(size):
            sides[members[place]] = 0.0
    return total_gain


@jit
def _bond(spins: Spins, groups: Groups, size: int) -> float:
    """The gain from joining the two sides."""
    between, plus, minus = 0.0, 0.0, 0.0
    for place in range(size):
        node = groups.members[place]
        if groups.sides[node] > 0:
            plus += spins.masses[node]
            continue
        minus += spins.masses[node]
        for arc in range(spins.indptr[node], spins.indptr[node + 1]):
            between += spins.weights[arc] * (groups.sides[spins.indices[arc]] > 0)  # no branch
    return between - plus * minus


@jit
def _bisect(spins: Spins, groups: Groups, size: int, temperature: float, salt: int) -> None:
    """Turn a ball of up to half the members to side -1, then cool the two sides quickly."""
    indptr, indices, weights, masses = spins[:4]
    _, _, members, queue, sides = groups
    queue[0] = members[mix(size, salt) % size]
    sides[queue[0]] = -1.0
    done, reached, wanted = 0, 1, 1 + mix(salt, size) % (size // 2)
    while done < reached < wanted:
        for arc in range(indptr[queue[done]], indptr[queue[done] + 1]):
            if sides[indices[arc]] > 0 and reached < wanted:
                queue[reached], sides[indices[arc]] = indices[arc], -1.0
                reached += 1
        done += 1
    excess = 0.0
    for place in range(size):
        excess += sides[members[place]] * masses[members[place]]
    for sweep in range(SPLIT_SWEEPS):
        heat = temperature * (1 - sweep / (SPLIT_SWEEPS - 1))
        for place in range(size):
            node, pull = members[place], 0.0
            for arc in range(indptr[node], indptr[node + 1]):
                pull += weights[arc] * sides[indices[arc]]
            side, mass = sides[node], masses[node]
            if accepts(
                mass * (side * excess - mass) - side * pull, heat, salt ^ (sweep * size + place + 2)
            ):
                sides[node] = -side
                excess -= 2 * side * mass
