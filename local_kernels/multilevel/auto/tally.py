"""What the searches inside a component's communities found, and whether their splits stand."""

from typing import NamedTuple

import numpy as np

from local_kernels.multilevel.auto.choice import SHARP
from local_kernels.multilevel.level import sum_masses

# Groups that only the resolution limit had merged change their modularity by less than this.
_CHEAP = 0.02


class Tally(NamedTuple):
    """Sums over the nodes of split communities. Every array ends with an axis of components."""

    nodes: np.ndarray
    stability: np.ndarray
    log_resolution: np.ndarray
    change: np.ndarray  # in modularity, either way
    significant: np.ndarray
    # The same for the nodes that the two finer levels split, as [level, component].
    finer_nodes: np.ndarray
    finer_stability: np.ndarray

    @classmethod
    def empty(cls, components: int) -> "Tally":
        return cls(*np.zeros((5, components)), *np.zeros((2, 2, components)))

    def plus(self, other: "Tally") -> "Tally":
        return Tally(*map(np.add, self, other))

    def by(self, groups: np.ndarray, count: int) -> "Tally":
        """Summed over the components of each group."""
        finer = (sum_masses(each, groups, count) for each in self[-2:])
        return Tally(*sum_masses(np.array(self[:-2]), groups, count), *finer)

    def standing(self, select: str) -> "Tally":
        """Without the splits of the components that keep their communities.

        A graph with structure at every scale has a few communities that happen to split well,
        among many that only split into patches. So the splits stand if they far outweigh those,
        or if they leave the modularity nearly as it is.
        """
        patches = self.finer_nodes * (self.finer_stability < SHARP * self.finer_nodes)
        stand = (self.nodes > 2 * patches.max(axis=0)) | (self.change < _CHEAP * self.nodes)
        return self.only(stand | (select == "length"))

    def only(self, components: np.ndarray) -> "Tally":
        """With the membership's splits in just the components of a mask."""
        return Tally._make([*(each * components for each in self[:-2]), *self[-2:]])
