"""The frame of the kernels that make k communities at once: components, and the choice of k.

Each component is clustered by itself, so that no community spans two. A given k is shared out among
them by price. With no k, each takes the count that adds most to the whole graph's modularity.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from local_kernels.core.clustering import Clustering, k_warnings
from local_kernels.core.components import connected_parts
from local_kernels.core.csr import Csr, subgraphs
from local_kernels.core.errors import LimitError
from local_kernels.core.jit import jit
from local_kernels.core.limits import SEARCH_CUT_SHORT

# Counts tried in a large component even if modularity has stalled below them: with many small
# groups, it is low and erratic until the count nears theirs.
_PROBES = (24, 48)


class Component(Protocol):
    """A connected graph of two nodes or more, ready to be clustered."""

    def prices(self, extra: int) -> np.ndarray:
        """The rising prices of its second, third, ... community: `extra` of them."""

    def split(self, count: int, thorough: bool) -> np.ndarray:
        """int32 labels below `count`, from 2 to one less than the nodes. May raise LimitError."""


def cluster_components(
    graph: Csr, k: int | None, prepare: Callable[[np.ndarray, Csr], Component]
) -> Clustering:
    """`prepare(nodes, subgraph)` is called once for each component that might be split."""
    labels = connected_parts(graph)
    parts = [(nodes, part) for nodes, part in subgraphs(graph, labels) if len(nodes) > 1]
    fewest = int(np.count_nonzero(labels == np.arange(graph.nodes)))
    if k is None:
        total, warnings = graph.weights.sum(), list[str]()
        for nodes, part in parts:
            # A split gains less than the component's squared share, and cuts at least one edge.
            if part.weights.sum() ** 2 > 2 * part.weights.min() * total:
                labels[nodes] = nodes[_best_split(prepare(nodes, part), part, total, warnings)]
        chosen = {"k": len(np.unique(labels))}
        return Clustering(labels, chosen=chosen, warnings=tuple(dict.fromkeys(warnings)))
    if k >= graph.nodes:
        labels = np.arange(graph.nodes, dtype=np.int32)
    elif k > fewest:
        components = [prepare(nodes, part) for nodes, part in parts]
        counts = _share_out(components, [len(nodes) for nodes, _ in parts], k - fewest)
        for (nodes, _), component, count in zip(parts, components, counts, strict=True):
            if count > 1:
                labels[nodes] = (
                    nodes if count == len(nodes) else nodes[component.split(count, True)]
                )
    return Clustering(labels, warnings=k_warnings(k, fewest, graph.nodes))


def _share_out(components: list[Component], sizes: list[int], extra: int) -> list[int]:
    if len(components) == 1:
        return [1 + extra]
    prices = [one.prices(min(extra, size - 1)) for one, size in zip(components, sizes, strict=True)]
    owners = np.repeat(np.arange(len(prices)), [len(each) for each in prices])
    cheapest = np.argsort(np.concatenate(prices), kind="stable")[:extra]
    return (1 + np.bincount(owners[cheapest], minlength=len(prices))).tolist()


def _best_split(component: Component, part: Csr, total: float, warnings: list[str]) -> np.ndarray:
    """Try every small count, then rising steps until well past the best, then close in on it."""
    whole = np.zeros(part.nodes, np.int32)
    scores, best, best_labels = {1: added_modularity(part, whole, 1, total)}, 1, whole

    def attempt(count: int) -> None:
        nonlocal best, best_labels
        if 1 < count < part.nodes and count not in scores:
            labels = component.split(count, False)
            scores[count] = added_modularity(part, labels, count, total)
            if scores[count] > scores[best] + 1e-12:
                best, best_labels = count, labels

    try:
        count = 2
        for probe in (2, *_PROBES):
            if probe >= count and (probe == 2 or part.nodes >= 16 * probe):
                attempt(probe)
                count = max(count, best)
            while count < min(part.nodes, 1.3 * best + 7):
                attempt(count)
                count += max(1, count // 6)
        step = best // 6
        while step := step // 2:
            for count in (best - step, best + step):
                attempt(count)
        if best > 1:
            labels = component.split(best, True)
            return (
                labels if added_modularity(part, labels, best, total) > scores[1] else best_labels
            )
    except LimitError:
        if len(scores) == 1:
            raise
        warnings.append(SEARCH_CUT_SHORT)
    return best_labels


@jit
def added_modularity(part: Csr, labels: np.ndarray, count: int, total: float) -> float:
    """What this component adds to the modularity of a graph whose arcs weigh `total`."""
    volumes, inside = np.zeros(count), 0.0
    for node in range(len(labels)):
        for arc in range(part.indptr[node], part.indptr[node + 1]):
            volumes[labels[node]] += part.weights[arc]
            if labels[part.indices[arc]] == labels[node]:
                inside += part.weights[arc]
    for volume in volumes:
        inside -= volume * volume / total
    return inside / total
