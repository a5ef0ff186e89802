"""The state of an annealing run, and the steps that change one or two nodes.

The gain to maximise is the sum of A_uv - mass_u mass_v over the pairs that share a community.
"""

import math
from typing import NamedTuple

import numpy as np

from local_kernels.core.casts import int64
from local_kernels.core.csr import Csr
from local_kernels.core.hashing import mix, uniform
from local_kernels.core.jit import inline, jit


class Spins(NamedTuple):
    """Indices are unsigned, which spares compiled code the test for negative ones."""

    indptr: np.ndarray
    indices: np.ndarray
    weights: np.ndarray
    masses: np.ndarray
    labels: np.ndarray  # below the number of nodes
    totals: np.ndarray  # per label: its nodes' mass
    sizes: np.ndarray  # per label
    spare: np.ndarray  # a stack of the unused labels, whose height is the last entry


def single_nodes(graph: Csr, masses: np.ndarray) -> Spins:
    return Spins(
        graph.indptr.astype(np.uint32),
        graph.indices.astype(np.uint32),
        graph.weights,
        masses,
        np.arange(graph.nodes, dtype=np.uint32),
        masses.copy(),
        np.ones(graph.nodes, np.int64),
        np.zeros(graph.nodes + 1, np.uint32),
    )


@jit
def accepts(gain: float, temperature: float, salt: int) -> bool:
    """The Metropolis rule."""
    if gain > 0:
        return True
    return gain > -16 * temperature and uniform(salt, salt) < math.exp(gain / temperature)


@inline
def relabel(
    node: int,
    label: int,
    mass: float,
    labels: np.ndarray,
    totals: np.ndarray,
    sizes: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Move a node to another label, which if unused must be the top of the stack."""
    old = labels[node]
    if sizes[label] == 0:
        spare[-1] -= 1
    labels[node] = label
    sizes[label] += 1
    sizes[old] -= 1
    totals[label] += mass
    totals[old] -= mass
    if sizes[old] == 0:
        totals[old] = 0.0
        spare[spare[-1]] = old
        spare[-1] += 1


@jit
def single_steps(spins: Spins, temperature: float, salt: int) -> float:
    """Offer every node one step, and return the gain.

    Of 64 offers, 59 move the node to a random neighbour's community, 4 swap the two, and 1 moves
    the node to a community of its own. A neighbour of far higher degree is not swapped, or a sweep
    would cost the square of a hub's degree.
    """
    indptr, indices, weights, masses, labels, totals, sizes, spare = spins
    total_gain = 0.0
    for node in range(len(labels)):
        first, stop, own = indptr[node], indptr[node + 1], labels[node]
        if first == stop:
            continue
        bits = mix(node, salt)
        link = np.uint32(int64(first) + ((bits & 0xFFFFFFFF) * int64(stop - first) >> 32))
        partner, offer = indices[link], bits >> 57
        target = spare[spare[-1] - 1] if offer == 0 and sizes[own] > 1 else labels[partner]
        if target == own:
            continue
        pull, mass = 0.0, masses[node]
        swap = 0 < offer <= 4 and indptr[partner + 1] - indptr[partner] <= 8 * (stop - first)
        for arc in range(first, stop):
            label = labels[indices[arc]]
            pull += weights[arc] * (int64(label == target) - int64(label == own))
        if swap:
            for arc in range(indptr[partner], indptr[partner + 1]):
                label = labels[indices[arc]]
                pull += weights[arc] * (int64(label == own) - int64(label == target))
            pull, mass = pull - 2 * weights[link], mass - masses[partner]
        gain = pull - mass * (totals[target] - totals[own] + mass)
        if not accepts(gain, temperature, bits):
            continue
        total_gain += gain
        if swap:
            labels[node], labels[partner] = target, own
            totals[target] += mass
            totals[own] -= mass
        else:
            relabel(node, target, mass, labels, totals, sizes, spare)
    return total_gain
