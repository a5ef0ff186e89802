"""Resolution trials on a sample of a graph, for communities too many for any one task.

The graph is taken to consist of copies of the sample, which gives each trial a description length.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.multilevel.auto import choice
from local_kernels.multilevel.auto.pack import Pack
from local_kernels.multilevel.auto.search import Search
from local_kernels.multilevel.auto.start import Start
from local_kernels.multilevel.auto.trials import Extent, Figures, arc_weights, figures_of
from local_kernels.multilevel.level import SIZE, Level
from local_kernels.multilevel.objective import Scale

# A trial replaces the given communities only if it has this many times as many.
_MORE = 1.02


class Sampled(NamedTuple):
    membership: Figures | None  # if a trial is better than the given communities
    finest: Figures | None  # if a level finer than either is worth having
    stability: float  # of the given communities


def search_sample(
    level: Level,
    labels: np.ndarray,
    scale: Scale,
    resolution: float,
    tried: float,
    select: str,
    seed: int,
) -> Sampled:
    """Trials inside the communities `labels`, which have `resolution`, from about `tried` up.

    The level has its nodes' whole masses, but only their arcs inside the sample and those labels.
    `scale` is that of the component that it comes from.
    """
    volumes = level.masses[:SIZE].sum(axis=1, keepdims=True)
    copies = sum(scale.volumes) / volumes.sum()
    edges = volumes * np.divide(scale.edges, np.maximum(scale.volumes, 1e-300))[:, None]
    nodes = level.masses[SIZE].sum(keepdims=True)
    extent = Extent(nodes * copies, edges * copies, volumes * copies)
    dropped = np.maximum(volumes - arc_weights(level).sum(axis=1, keepdims=True), 0)
    pack = Pack(level, np.zeros(level.nodes, np.int32), extent, dropped, scale.directed, copies)
    search = Search(pack, Start(labels, chosen_at=resolution), seed)
    search.go_finer(max(int(2 * np.log2(tried / resolution)), 1))
    trials, stability = search.trials(), search.stability()
    chosen, figures = (
        choice.choose(trials, stability, 0, select, choice.SHARP),
        figures_of(trials, stability, 0),
    )
    own = figures[chosen[0]]
    better = chosen[0] > 0 and own.communities > _MORE * figures[0].communities
    wanted = stability >= (choice.SHARP if own.stability >= choice.SHARP else -1)
    finest = choice.other_levels(trials, stability, chosen, wanted)[1][-1][0]
    return Sampled(
        own if better else None,
        figures[finest] if finest != chosen[0] else None,
        figures[0].stability,
    )
