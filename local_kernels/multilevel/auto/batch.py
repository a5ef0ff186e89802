"""Components side by side in one level, on which Leiden treats each as if it were alone.

Each component needs a null model of its own volume, and may need a resolution of its own. Scaling
its masses gives it both, so any number of components take one compiled pass.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.multilevel.auto.trials import Extent, Sums, Trial, measure, middle, sums_of
from local_kernels.multilevel.induced import induced
from local_kernels.multilevel.iteration import Iteration, iterate, one_iteration
from local_kernels.multilevel.level import (
    IMBALANCE,
    NEGATIVE,
    POSITIVE,
    SIZE,
    Level,
    arc_weights,
    contract,
    dense,
    sum_masses,
)
from local_kernels.multilevel.objective import Objective, Scale


class Batch(NamedTuple):
    level: Level
    component: np.ndarray  # by node, dense
    extent: Extent
    dropped: np.ndarray  # [sign, node]: the weight of arcs left out, which counts as cut
    directed: bool
    # By component, if those are communities: how many of each would make up its `extent`.
    copies: np.ndarray | float = 1.0

    @property
    def components(self) -> int:
        return len(self.extent.nodes)

    def by_component(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.component, values, self.components)

    def component_of(self, labels: np.ndarray, count: int) -> np.ndarray:
        component = np.zeros(count, self.component.dtype)
        if self.components > 1:
            component[labels] = self.component
        return component

    def either(self, first: np.ndarray, labels: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Dense labels: `labels` in the components of the mask `first`, and else `others`."""
        if first.all() or not first.any():
            return dense(labels if first.all() else others)[0]
        return dense(np.where(first.take(self.component), labels, others + labels.max() + 1))[0]

    def contracted(self, labels: np.ndarray) -> "Batch":
        """A node for each of the dense labels."""
        count = int(labels.max()) + 1
        return self._above(contract(self.level, labels, count), labels)

    def _above(self, level: Level, labels: np.ndarray) -> "Batch":
        dropped = np.zeros((2, level.nodes))
        for sign in np.flatnonzero(self.dropped.any(axis=1)):
            dropped[sign] = np.bincount(labels, self.dropped[sign], level.nodes)
        component = self.component_of(labels, level.nodes)
        return self._replace(level=level, component=component, dropped=dropped)

    def within(self, labels: np.ndarray) -> "Batch":
        """Without the arcs between different labels."""
        level = induced(self.level, np.arange(self.level.nodes, dtype=np.int32), labels)
        lost = arc_weights(self.level) - arc_weights(level)
        return self._replace(level=level, dropped=self.dropped + lost)

    def at(self, resolution: np.ndarray) -> tuple[Level, Objective]:
        """A level and an objective that give each component its own modularity."""
        means, usual = self.extent.volumes.mean(axis=1), float(middle(resolution))
        objective = Scale(0, (0, 0), (means[0], means[1]), 1.0, self.directed).modularity(usual)
        if self.components == 1:
            return self.level, objective
        masses = masses_for(
            self.level.masses, self.component, self.extent, means, resolution / usual
        )
        return self.level._replace(masses=masses), objective

    def leiden(
        self,
        start: np.ndarray | None,
        resolution: np.ndarray,
        seed: int,
        *,
        thorough: bool = False,
        inertia: float = 0.0,
    ) -> tuple[Iteration, Trial]:
        """One iteration, or if `thorough` as many as pay."""
        level, objective = self.at(resolution)
        run = iterate if thorough else one_iteration
        found = run(level, start, objective._replace(inertia=inertia), seed)
        return found, self.top_of(found).measured(resolution)

    def top_of(self, found: Iteration) -> "Batch":
        """A node for each community, with its true masses."""
        top = found.top
        if self.components > 1:
            top = top._replace(masses=sum_masses(self.level.masses, found.labels, top.nodes))
        return self._above(top, found.labels)

    def measured(self, resolution: np.ndarray) -> Trial:
        """The partition in which each node is a community."""
        sums = sums_of(self.level, self.component, self.components)
        sums = sums._replace(
            cut=sums.cut + sum_masses(self.dropped, self.component, self.components)
        )
        return measure(Sums(*(each * self.copies for each in sums)), self.extent, resolution)


def batch_of(
    level: Level,
    rows: np.ndarray,
    component: np.ndarray,
    scale: Scale,
    dropped: np.ndarray | None = None,
) -> Batch:
    """The ascending `rows` of whole components. `component` covers all of the level's nodes.

    A contracted level comes with each node's `dropped` positive weight. It has forgotten its
    edges, so they are taken to be of mean weight. Otherwise they are counted, and each component's
    weights are put in units of its own mean.
    """
    if len(rows) < level.nodes:
        level = induced(level, rows, component)
    component, count = dense(component.take(rows))
    volumes, nodes = np.split(sum_masses(level.masses[: SIZE + 1], component, count), [SIZE])
    edges, lost = volumes * scale.edges_a_volume[:, None], np.zeros((2, len(rows)))
    if dropped is not None:
        lost[POSITIVE] = dropped.take(rows)
    elif len(level.weights) and nodes.sum() == level.nodes:
        signs = level._replace(weights=np.sign(level.weights))
        edges = np.array([np.bincount(component, arcs, count) for arcs in arc_weights(signs)]) / 2
        factors = 2 * edges.sum(axis=0) / volumes.sum(axis=0)
        if not np.allclose(factors, 1):
            by_node, volumes = factors.take(component), volumes * factors
            weights = level.weights * np.repeat(by_node.astype(np.float32), np.diff(level.indptr))
            masses = _rescaled(level.masses, by_node, by_node)
            level = level._replace(weights=weights, masses=masses)
    return Batch(level, component, Extent(nodes[0], edges, volumes), lost, scale.directed)


def masses_for(
    masses: np.ndarray,
    component: np.ndarray,
    extent: Extent,
    volumes: np.ndarray,
    resolution: np.ndarray,
) -> np.ndarray:
    """With these, modularity on a graph of the `volumes` is each component's own."""
    own = extent.volumes
    shares = np.divide(volumes[:, None], own, out=np.ones_like(own), where=own > 0)
    return _rescaled(masses, *np.sqrt(shares * resolution).take(component, axis=1))


def _rescaled(masses: np.ndarray, positive: np.ndarray, negative: np.ndarray) -> np.ndarray:
    """The masses with each node's volumes multiplied."""
    masses = masses.copy()
    masses[POSITIVE] *= positive
    masses[NEGATIVE] *= negative
    masses[IMBALANCE : IMBALANCE + 1] *= positive  # if there is such a row
    return masses
