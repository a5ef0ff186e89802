"""Counting hop after hop, exactly while the budget lasts, and choosing sigma by least entropy."""

from typing import Any, NamedTuple

import numpy as np

from ncluster.blocks.graph import Graph
from ncluster.engine.base import Shards
from ncluster.methods.potential.entropy import SIGMA_PER_HOP, entropies, reach_of, sum_entropy
from ncluster.methods.potential.exact import Searches
from ncluster.methods.potential.masses import Masses
from ncluster.methods.potential.sketch import Sketches

# The default budget. A sketch costs some tens of visits an arc, so below that it saves nothing.
BASE_BUDGET, BUDGET_PER_EDGE = 500_000_000, 64
# On paths and grids the entropy falls until the reach nears the diameter.
MAX_CHOSEN_REACH = 12
_POINTS_PER_HOP = 8
_SPACINGS = (0.008, 0.001)  # of the finer searches, each of which spans a gap of the one before
_TIE = 2e-9  # the precision of an entropy


class Field(NamedTuple):
    counts: Shards  # int64 units of mass, hops by rows
    sigma: float
    chosen: dict[str, Any]
    details: dict[str, Any]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


class _Hops:
    """The counts so far, and the entropy at every sigma that they have been tried with."""

    def __init__(self, graph: Graph, masses: Masses, budget: int, seed: int) -> None:
        self._graph, self._masses, self._seed = graph, masses, seed
        self._scale = 1 / masses.largest
        self._counter: Searches | Sketches = Searches(graph, masses, self._scale)
        self.budget = budget
        self.counts: Shards | None = None
        self.counted = self.exact = 0
        self.growing = True
        self.curve: dict[float, float] = {}

    def add(self, sigmas: list[float]) -> None:
        if isinstance(self._counter, Searches) and self._counter.work > self.budget:
            self._counter = Sketches(self._graph, self._masses, self._scale, self._seed)
        self.counted += 1
        if isinstance(self._counter, Searches):
            self.exact += 1
        step, hops = self._counter.count(self.counted, self.counts, sigmas)
        self.counts, self.growing = step.kept("counts"), any(hop.reached for hop in hops)
        self.curve.update(zip(sigmas, entropies([hop.sums for hop in hops]), strict=True))

    def try_out(self, sigmas: list[float]) -> None:
        step = self._graph.step(sum_entropy, counts=self.counts, sigmas=sigmas, scale=self._scale)
        self.curve.update(zip(sigmas, entropies(step.reports), strict=True))

    def errors(self, sigma: float) -> dict[str, Any] | None:
        return self._counter.errors(sigma) if isinstance(self._counter, Sketches) else None


def measure_field(
    graph: Graph, masses: Masses, sigma: float | None, budget: int | None, seed: int
) -> Field:
    budget = BASE_BUDGET + BUDGET_PER_EDGE * graph.edges if budget is None else budget
    hops, warnings, notes = _Hops(graph, masses, budget, seed), [], []
    if sigma is None:
        sigma, falling = _least_entropy(hops)
        if falling and hops.growing:
            warnings.append(
                f"the entropy is still falling at a reach of {MAX_CHOSEN_REACH} hops, where the "
                "search for sigma stops, as happens on paths and grids; set -p sigma"
            )
    else:
        for hop in range(1, max(reach_of(sigma), 1) + 1):
            hops.add([s for s in (*_grid(hop), sigma) if max(reach_of(s), 1) == hop])
    reach, errors = reach_of(sigma), hops.errors(sigma)
    if not reach:
        warnings.append(
            f"sigma {sigma:g} reaches no neighbour, so a node's potential is its own mass; "
            f"-p sigma={SIGMA_PER_HOP:.2f} reaches one hop"
        )
    if errors and reach > hops.exact:
        notes.append(
            f"counts from hop {hops.exact + 1} on are HyperLogLog estimates, as exact ones would "
            f"visit over {budget:,} arcs (-p budget); the potential's measured error is "
            f"{errors['potential_error']:.1%}"
        )
    tried = sorted(hops.curve)
    details = {
        "reach": reach,
        "counts": "sketched" if reach > hops.exact else "exact",
        "exact_hops": hops.exact,
        "sketch": errors,
        "entropy": {"sigma": tried, "entropy": [hops.curve[s] for s in tried], "chosen": sigma},
    }
    assert hops.counts
    chosen = {"sigma": sigma, "budget": budget}
    return Field(hops.counts, sigma, chosen, details, tuple(warnings), tuple(notes))


def _grid(hop: int) -> list[float]:
    """Evenly spaced sigmas with this reach; among them the paper's, `hop * SIGMA_PER_HOP`."""
    shares = np.arange(_POINTS_PER_HOP) / _POINTS_PER_HOP - 0.5
    return [(hop + share) * SIGMA_PER_HOP for share in shares.tolist()]


def _least_entropy(hops: _Hops) -> tuple[float, bool]:
    """The best sigma near the paper's grid's first minimum, and whether none came in time."""
    curve, best = hops.curve, 1
    hops.add(_grid(1))
    while best == hops.counted < MAX_CHOSEN_REACH:
        hops.add(_grid(best + 1))
        if curve[(best + 1) * SIGMA_PER_HOP] < curve[best * SIGMA_PER_HOP] - _TIE:
            best += 1
    low, sigma, high = ((best + side) * SIGMA_PER_HOP for side in (-1, 0, 1))

    def better(sigma: float) -> float:
        least = min((tried for tried in curve if low < tried < high), key=curve.__getitem__)
        return least if curve[least] < curve[sigma] - _TIE else sigma

    for spacing in _SPACINGS:
        sigma = better(sigma)
        near = [round(sigma + spacing * offset, 3) for offset in range(-7, 8)]
        hops.try_out([tried for tried in near if 1 <= reach_of(tried) <= hops.counted])
    return better(sigma), best == MAX_CHOSEN_REACH
