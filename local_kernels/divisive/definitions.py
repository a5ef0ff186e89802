"""Which splits of a dendrogram leave two weak, or two strong, communities.

The merges form a spanning forest. From the last merge to the first, its edge is cut if both of the
trees that result meet the definition. Only the tree of smaller volume is walked.

A small weak community sends out less than half of the weight that chance would. But the halves of
any dense group have about as much weight inside as between, and the best of its many halvings is
weak. So every weak split is held to the first standard: the weight between its parts must be below
half of what their strengths within the community would give by chance.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.casts import int64
from local_kernels.core.components import connected_parts
from local_kernels.core.csr import Csr, strengths
from local_kernels.core.dendrogram import Dendrogram
from local_kernels.core.jit import jit

MARGIN = 1e-10  # of the strength: inside must exceed outside by more than rounding error


class Forest(NamedTuple):
    indptr: np.ndarray
    indices: np.ndarray
    labels: np.ndarray  # per node: its tree
    queues: np.ndarray  # scratch: a row for each end of the edge
    sources: np.ndarray  # scratch, per node: the node from which the walk reached it
    counters: np.ndarray  # scratch: nodes done, nodes reached and work, for each end


class Surplus(NamedTuple):
    """Strength inside the community, less that outside."""

    of_node: np.ndarray
    of_label: np.ndarray
    strengths: np.ndarray  # per node
    volumes: np.ndarray  # per label
    changes: np.ndarray  # scratch, per node


def accepted_splits(graph: Csr, tree: Dendrogram, strong: bool) -> np.ndarray:
    """For each merge, whether undoing it is accepted."""
    nodes, parts = graph.nodes, connected_parts(graph).astype(np.int64)
    tails, heads = np.append(tree.ones, tree.others), np.append(tree.others, tree.ones)
    forest = Forest(
        np.append(0, np.bincount(tails, minlength=nodes).cumsum()),
        heads[np.argsort(tails, kind="stable")],
        parts,
        np.empty((2, nodes), np.int64),
        np.empty(nodes, np.int64),
        np.empty((3, 2), np.int64),
    )
    strength = strengths(graph)
    volumes = np.bincount(parts, strength, 2 * nodes)
    lower = 1 - MARGIN
    surplus = Surplus(strength * lower, volumes * lower, strength, volumes, np.zeros(nodes))
    accepted = np.zeros(len(tree.ones), np.bool_)
    _try_splits(graph, forest, surplus, *tree, strong, accepted)
    return accepted


@jit
def _try_splits(
    graph: Csr,
    forest: Forest,
    surplus: Surplus,
    ones: np.ndarray,
    others: np.ndarray,
    strong: bool,
    accepted: np.ndarray,
) -> None:
    indptr, indices, weights = graph
    labels, (of_node, of_label, strength, volumes, changes) = forest.labels, surplus
    for merge in range(len(ones) - 1, -1, -1):
        old, new = labels[ones[merge]], len(labels) + merge
        part = _smaller_tree(indptr, forest, ones[merge], others[merge])
        held, volume, between, lowest = 0.0, 0.0, 0.0, np.inf
        for node in part:
            labels[node] = new
            held += of_node[node]
            volume += strength[node]
        for node in part:
            for arc in range(indptr[node], indptr[node + 1]):
                if labels[indices[arc]] == old:
                    between += weights[arc]
                    for end in (node, int64(indices[arc])):
                        changes[end] -= 2 * weights[arc]
                        remains = of_node[end] + changes[end]
                        lowest = remains if remains < lowest else lowest
        ours, theirs = held - 2 * between, of_label[old] - held - 2 * between
        inner, all_inner = (volume + held) / 2, (volumes[old] + of_label[old]) / 2
        by_chance = inner * (all_inner - inner) / all_inner
        weak = ours > 0 and theirs > 0 and between < by_chance / 2
        accepted[merge] = lowest > 0 if strong else weak
        if accepted[merge]:
            of_label[new], of_label[old] = ours, theirs
            volumes[new], volumes[old] = volume, volumes[old] - volume
        for node in part:
            labels[node] = new if accepted[merge] else old
            for arc in range(indptr[node], indptr[node + 1]):
                for end in (node, int64(indices[arc])):
                    of_node[end] += changes[end] if accepted[merge] else 0.0
                    changes[end] = 0.0


@jit
def _smaller_tree(volumes: np.ndarray, forest: Forest, one: int, other: int) -> np.ndarray:
    """The nodes on one side of a forest's edge. Both sides are walked, with equal work."""
    indptr, indices, labels, queues, sources, _ = forest
    queues[0, 0], queues[1, 0], sources[one], sources[other] = one, other, other, one
    done, reached, work = forest.counters[0], forest.counters[1], forest.counters[2]
    for side in range(2):
        done[side], reached[side], work[side] = 0, 1, 0
    side = 0
    while done[side] < reached[side]:
        first, second = queues[0, done[0]], queues[1, done[1]]
        first_work = work[0] + volumes[first + 1] - volumes[first]
        second_work = work[1] + volumes[second + 1] - volumes[second]
        side = 1 if second_work < first_work else 0
        node, work[side] = (second, second_work) if side else (first, first_work)
        done[side] += 1
        for arc in range(indptr[node], indptr[node + 1]):
            if indices[arc] != sources[node] and labels[indices[arc]] == labels[node]:
                queues[side, reached[side]], sources[indices[arc]] = indices[arc], node
                reached[side] += 1
    return queues[side, : reached[side]]
