"""All that `auto` found but the labels. It is small, and adds up over sets of whole components."""

from typing import NamedTuple

import numpy as np

from local_kernels.multilevel.auto import choice
from local_kernels.multilevel.auto.base import Choice
from local_kernels.multilevel.auto.levels import MEMBERSHIP
from local_kernels.multilevel.auto.tally import Tally
from local_kernels.multilevel.auto.trials import Extent, Sums, log_factorial, measure
from local_kernels.multilevel.level import SIZE, Level, dense, sum_masses
from local_kernels.multilevel.objective import Scale


class Largest(NamedTuple):
    """The search of the component with most edges."""

    edges: float
    choice: Choice
    split: float  # the share of its nodes whose communities were then split
    split_at: float  # the mean resolution of those splits


class Outline(NamedTuple):
    components: int = 0
    # Of those that have an edge: their number, nodes, ln(nodes!), and squared volumes by sign.
    linked: np.ndarray = np.zeros(5)
    searched: int = 0
    nodes: float = 0.0  # of the searched components
    stability: np.ndarray = np.zeros(5)  # by level, summed over those nodes
    support: float = 0.0  # the edges of those with significant communities, less the others'
    largest: Largest | None = None

    def plus(self, other: "Outline") -> "Outline":
        largest = max(self.largest, other.largest, key=lambda each: each.edges if each else -1)
        sums = [mine + theirs for mine, theirs in zip(self[:-1], other[:-1], strict=True)]  # type: ignore[operator]
        return Outline._make([*sums, largest])

    def significant(self, scale: Scale) -> bool:
        """Whether most searched edges lie in significant communities, or the components are."""
        count, nodes, log_sizes, *squares = self.linked[:, None]
        if self.support > 0 or count < 2:
            return self.support > 0
        volumes, edges = np.array(scale.volumes)[:, None], np.array(scale.edges)[:, None]
        sums = Sums(count, log_sizes, 0 * volumes, np.array(squares))
        return bool(choice.significant(measure(sums, Extent(nodes, edges, volumes), count)))


def outline_of_components(level: Level, roots: np.ndarray) -> Outline:
    """Before any is searched. `roots` name each node's component."""
    component, count = dense(roots)
    masses = sum_masses(level.masses[: SIZE + 1], component, count)
    masses = masses[:, masses[:SIZE].any(axis=0)]
    sizes, squares = masses[SIZE], (masses[:SIZE] ** 2).sum(axis=1)
    return Outline(count, np.array([len(sizes), sizes.sum(), log_factorial(sizes).sum(), *squares]))


def outline_of(found: Choice, tally: Tally, stability: np.ndarray, extent: Extent) -> Outline:
    """Of a searched batch. `stability` is [level, component]."""
    edges, split = extent.edges.sum(axis=0), tally.nodes
    significant = (choice.significant(found.trials) & choice.substantial(found.trials)).any(axis=0)
    significant |= 2 * tally.significant > extent.nodes
    most = int(edges.argmax())
    split_at = np.exp(tally.log_resolution[most] / split[most]) if split[most] else 0.0
    return Outline(
        searched=len(edges),
        nodes=float(extent.nodes.sum()),
        stability=(stability * extent.nodes).sum(axis=1),
        support=float(np.where(significant, edges, -edges).sum()),
        largest=Largest(
            edges[most], found.of(most), min(split[most] / extent.nodes[most], 1), split_at
        ),
    )


def distinct_levels(counts: list[int]) -> list[int]:
    """From the numbers of communities in the five levels, the places of those to keep."""
    inward = [*counts[1 : MEMBERSHIP + 1], -1, *counts[MEMBERSHIP:-1]]
    return [place for place, count in enumerate(counts) if count != inward[place]]
