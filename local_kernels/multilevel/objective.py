"""What is optimised, and the figures of the whole graph that every level is judged by."""

from typing import NamedTuple

import numpy as np

from local_kernels.core.csr import Csr
from local_kernels.core.errors import InputError
from local_kernels.multilevel.level import FIXED, IMBALANCE, NEGATIVE, POSITIVE, SIZE, Level

# From a warm start, a move must gain this share of the links and penalties that it weighs against
# each other, so that near ties stay as they are.
INERTIA = 0.25


class Objective(NamedTuple):
    """A node's worth in a community, for masses m (its own) and M (the others'):

    links - null_weight * m[mass] * M[mass] + second_weight * m[second_mass] * M[second_mass]

    The last term is for signed and for directed graphs. With strength k and imbalance d, the
    directed null model's out * In + in * Out is (k * K - d * D) / 2.
    """

    mass: int
    null_weight: float
    second_weight: float
    inertia: float = 0.0
    second_mass: int = NEGATIVE


class Terms(NamedTuple):
    """An objective on one level, as compiled code reads it. Arrays are by row, or empty."""

    masses: np.ndarray
    second_masses: np.ndarray
    fixed: np.ndarray
    null_weight: float
    second_weight: float
    inertia: float
    signed: bool


def active_masses(masses: np.ndarray, objective: Objective) -> list[np.ndarray]:
    """The null model's mass, then its second one if the graph is signed or directed."""
    if objective.second_weight:
        return [masses[objective.mass], masses[objective.second_mass]]
    return [masses[objective.mass]]


def terms_of(level: Level, objective: Objective) -> Terms:
    mass, null_weight, second_weight, inertia, second = objective
    return Terms(
        level.masses[mass],
        level.masses[second] if second_weight else np.empty(0),
        level.masses[FIXED : FIXED + 1].ravel(),
        float(null_weight),
        float(second_weight),
        float(inertia),
        bool(second_weight) and second == NEGATIVE,
    )


class Scale(NamedTuple):
    """The pairs are (positive, negative). Volumes are in `unit`s, so they add up to the arcs."""

    nodes: int
    edges: tuple[int, int]
    volumes: tuple[float, float]
    unit: float  # the mean absolute weight
    directed: bool = False  # levels then have the mass IMBALANCE

    @property
    def arcs(self) -> int:
        return 2 * sum(self.edges)

    @property
    def edges_a_volume(self) -> np.ndarray:
        return np.divide(self.edges, np.maximum(self.volumes, 1e-300))  # type: ignore[no-any-return]

    def modularity(self, resolution: float) -> Objective:
        """Signed: Gomez, Jensen and Arenas (2009). Directed: Leicht and Newman (2008)."""
        positive, negative = (resolution / volume if volume else 0.0 for volume in self.volumes)
        if self.directed:
            return Objective(POSITIVE, positive, positive, second_mass=IMBALANCE)
        return Objective(POSITIVE, positive, negative)

    def objective(self, name: str, resolution: float | None) -> tuple[Objective, float]:
        """Also the resolution: by default 1, or for `cpm` the positive weight per pair of nodes."""
        if name == "modularity":
            resolution = 1.0 if resolution is None else resolution
            return self.modularity(resolution), resolution
        if resolution is None:
            resolution = self.volumes[0] / max(self.nodes, 1) ** 2 * self.unit
        return Objective(SIZE, resolution / self.unit, 0.0), resolution


def scale_from(nodes: int, edges: int, negative: int, volumes: tuple[float, float]) -> Scale:
    """From the counts of all and of negative edges, and the volumes as the user weighs them."""
    unit = sum(volumes) / (2 * edges) if edges else 1.0
    if not np.isfinite(unit):
        raise InputError("the weights add up to more than 1e308; divide them by a constant")
    return Scale(nodes, (edges - negative, negative), (volumes[0] / unit, volumes[1] / unit), unit)


def scale_of(graph: Csr) -> Scale:
    weights = graph.weights
    with np.errstate(over="ignore"):
        volumes = float(weights.sum(where=weights > 0)), abs(float(weights.sum(where=weights < 0)))
    return scale_from(graph.nodes, graph.edges, int(np.count_nonzero(weights < 0)) // 2, volumes)
