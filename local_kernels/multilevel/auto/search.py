"""Resolution trials on a pack of components, and the nested levels that are made of them.

Leiden runs once in full, at resolution 1 or from a warm start: the anchor. Its refined parts form
ever smaller graphs, and every other trial runs on the smallest that still has many nodes for each
community. Trials are a factor of sqrt 2 apart and each has its own seed, so the agreement between
neighbours measures stability at no further cost. Only the chosen ones return to the original nodes.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from local_kernels.core.csr import arc_rows
from local_kernels.core.hashing import mix
from local_kernels.multilevel.auto import choice
from local_kernels.multilevel.auto.pack import Pack
from local_kernels.multilevel.auto.trials import ROUNDING, Trial, agreement, pairs_of
from local_kernels.multilevel.level import POSITIVE, SIZE, dense
from local_kernels.multilevel.moves import LARGE
from local_kernels.multilevel.objective import INERTIA

# Up to this many arcs, every trial takes two iterations on the original nodes.
SMALL = 60_000
# A trial's graph has this many nodes a community. The original graph is dear, so it takes fewer.
_NODES_EACH, _FEWEST_EACH = 12, 4
# Steps of sqrt 2 from the anchor's resolution.
_COARSEST, _FINEST = -6, 60
# Finer trials end once they have lost this share of the best saving.
_PAST_MINIMUM = 0.01


class _Run(NamedTuple):
    trial: Trial
    labels: np.ndarray
    depth: int  # of the graph whose nodes they label


class Search:
    """Trials by their step from the anchor, which is step 0.

    On a large pack the finer trials leave out the arcs between the anchor's communities. Those are
    most of what contraction cannot shrink, and no finer level would hold them.
    """

    def __init__(self, pack: Pack, start: np.ndarray | None, seed: int) -> None:
        self.pack, self.seed, self.warm = pack, seed, start is not None
        arcs = len(pack.level.indices)
        self.small, self.large = arcs <= SMALL, arcs >= LARGE
        self.resolution = np.ones(pack.components) if start is None else _resolution_of(pack, start)
        inertia = INERTIA if self.warm else 0.0
        found, trial = pack.leiden(start, self.resolution, seed, thorough=True, inertia=inertia)
        self.layers = [np.arange(pack.level.nodes, dtype=np.int32), *found.layers[::-1]]
        self.sizes = [int(layer.max()) + 1 for layer in self.layers]
        self.runs = {0: _Run(trial, np.arange(found.top.nodes, dtype=np.int32), len(found.layers))}
        self._graphs = {(0, False): pack}
        self._maps: dict[int, np.ndarray] = {}
        self._agreements: dict[tuple[int, int], np.ndarray] = {}

    @property
    def steps(self) -> list[int]:
        return sorted(self.runs)

    def trials(self) -> Trial:
        return choice.stacked([self.runs[step].trial for step in self.steps])

    def stability(self) -> np.ndarray:
        steps = self.steps
        agreements = [self._agreement(*pair) for pair in pairwise(steps)]
        return choice.stability_of(np.reshape(agreements, (-1, self.pack.components)))

    def labels(self, step: int, depth: int = 0) -> np.ndarray:
        """A trial's labels for the nodes at a depth that is no coarser than its own."""
        run = self.runs[step]
        if depth == 0:
            return run.labels.take(self.layers[run.depth])
        labels = run.labels
        for above in range(run.depth, depth, -1):
            labels = labels.take(self._map(above))
        return labels

    def go_finer(self) -> None:
        """Until the description grows longer again, or nothing is left to split."""
        step, least = 0, np.full(self.pack.components, np.inf)
        rises, patience = np.zeros(self.pack.components, int), 1 if self.large else 2
        while step < _FINEST and (rises < patience).any():
            last, step = step, step + self._stride(step, rises < patience)
            trial = self.run(step, last)
            rising = trial.length > least + _PAST_MINIMUM * abs(least)
            rises = np.where(rising | (rises >= patience), rises + 1, 0)
            rises[trial.communities == np.bincount(self.pack.component)] = patience
            least = np.minimum(least, np.where(trial.communities > 1, trial.length, np.inf))

    def go_coarser(self) -> None:
        """Until half the modularity is lost."""
        most = self.trials().modularity.max(axis=0)
        for step in range(-1, _COARSEST - 1, -1):
            modularity = self.run(step, step + 1).modularity
            most = np.maximum(most, modularity)
            if (modularity <= np.maximum(most / 2, ROUNDING)).all():
                break

    def run(self, step: int, beside: int) -> Trial:
        """Make a trial, on a graph that suits the number of communities in the one `beside` it."""
        count = self.runs[beside].trial.communities.sum()
        roomy = [depth for depth, size in enumerate(self.sizes) if size >= _NODES_EACH * count]
        depth = max([int(self.sizes[1] >= _FEWEST_EACH * count), *roomy])
        if self.small:
            depth = 0
        pack = self._graph(depth, self.large and step > 0)
        resolution, seed = self.resolution * 2 ** (step / 2), mix(step, self.seed)
        found, trial = pack.leiden(None, resolution, seed)
        if len(pack.level.indices) <= SMALL:
            found, trial = pack.leiden(found.labels, resolution, ~seed)
        self.runs[step] = _Run(trial, found.labels, depth)
        return trial

    def _stride(self, step: int, active: np.ndarray) -> int:
        """Sharp groups stay as they are up to their fitted resolution, so the search leaps."""
        steps = self.steps
        if self.small or step < 2 or step - steps[-2] > 1:
            return 1
        if (self._agreement(step - 1, step)[active] < choice.SHARP).any():
            return 1
        trial = self.runs[step].trial
        return max(int(2 * np.log2(trial.fitted / trial.resolution)[active].min()), 1)

    def _agreement(self, first: int, second: int) -> np.ndarray:
        if (first, second) not in self._agreements:
            depth = min(self.runs[first].depth, self.runs[second].depth)
            graph = self._graph(depth, self.large and second > 0)
            labels = self.labels(first, depth), self.labels(second, depth)
            pairs = pairs_of(*labels, graph.level.masses[SIZE], graph.component, graph.components)
            self._agreements[first, second] = agreement(pairs, graph.extent.nodes)
        return self._agreements[first, second]

    def _graph(self, depth: int, inside: bool) -> Pack:
        """The pack contracted `depth` times; if `inside`, without the anchor's cut."""
        if (depth, inside) not in self._graphs:
            if inside and depth <= 1:
                graph = self._graph(depth, False).within(self.labels(0, depth))
            else:
                below = self._graph(depth - 1, inside)
                graph = below.contracted(self._map(depth), self.sizes[depth])
            self._graphs[depth, inside] = graph
        return self._graphs[depth, inside]

    def _map(self, depth: int) -> np.ndarray:
        """For each node one depth below, its node at this one."""
        if depth not in self._maps:
            self._maps[depth] = np.empty(self.sizes[depth - 1], np.int32)
            self._maps[depth][self.layers[depth - 1]] = self.layers[depth]
        return self._maps[depth]


def _resolution_of(pack: Pack, start: np.ndarray) -> np.ndarray:
    """About the resolution that made a start: just above those at which its communities merge.

    The tenth of them that would merge soonest are not heard, as the graph may have changed there.
    """
    top = pack.contracted(*dense(start))
    volumes, tails = top.level.masses[POSITIVE], arc_rows(top.level.indptr)
    chance = volumes[tails] * volumes[top.level.indices]
    ratios = np.divide(top.level.weights, chance, out=np.zeros(len(tails)), where=chance > 0)
    merges = np.zeros(top.level.nodes)
    np.maximum.at(merges, tails, ratios)
    merges *= pack.extent.volumes[POSITIVE].take(top.component)
    counts = np.bincount(top.component)
    places = np.cumsum(counts) - 1 - counts // 10
    resolution = 1.1 * merges[np.lexsort((merges, top.component))[places]]
    return np.where(resolution > 0, resolution, 1.0)
