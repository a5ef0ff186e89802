"""The LFR benchmark: power-law degrees and community sizes, and one mixing for every node.

Each node sends the share `mixing` of its edges out of its community. Nodes take random places in
communities large enough for the rest; then edges are wired at random, inside and between. Time is
O(n log n + m); memory is O(n) and one chunk, or the edges of one community if they are more.

Sizes never leave their range. A `max_degree` whose inside edges would fit no community is lowered,
with a warning, keeping the mean degree and the mixing. Edges that fit no simple graph are dropped,
and settings that would lose more than MAX_LOSS of those inside, or of those between, are refused.

Lancichinetti, Fortunato and Radicchi 2008.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from local_kernels.core.errors import InputError
from local_kernels.core.jit import jit
from ncluster.generators.blueprint import CHUNK_EDGES, Blueprint
from ncluster.generators.power_law import draw_degrees, draw_sizes
from ncluster.generators.wiring import wire_between, wire_inside

MAX_LOSS = 0.05
_TRIAL_STUBS = 200_000


def lfr(
    random: np.random.Generator,
    *,
    nodes: int,
    degree: float,
    max_degree: int,
    mixing: float,
    min_size: int,
    max_size: int,
    degree_exponent: float,
    size_exponent: float,
) -> Blueprint:
    _check_order(("degree", degree), ("max_degree", max_degree), ("nodes - 1", nodes - 1))
    _check_order(("min_size", min_size), ("max_size", max_size), ("nodes", nodes))
    warnings: tuple[str, ...] = ()
    if max_degree * (1 - mixing) > max_size - 1 + 1e-9:
        max_degree = int((max_size - 1) / (1 - mixing) + 1e-9)
        cause = f"at mixing={mixing:g}, max_size={max_size} allows degrees up to {max_degree}"
        if max_degree < degree:
            raise InputError(f"{cause}, below degree={degree:g}: raise max_size or mixing")
        warnings = (f"max_degree was lowered: {cause}",)

    sizes = draw_sizes(random, nodes, min_size, max_size, size_exponent)
    degrees = _round(random, draw_degrees(random, nodes, degree, max_degree, degree_exponent))
    outside = _round(random, degrees * mixing)
    order = _place(random, sizes, degrees - outside)
    wanted, outside = (degrees - outside)[order], outside[order]
    community = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    inside = _fit(sizes, community, wanted)
    _check_inside(random, sizes, inside, int(wanted.sum()))
    _check_between(random, sizes, community, outside)
    pairs = itertools.chain(
        _inside_pairs(random, sizes, inside), wire_between(random, community, outside)
    )
    return Blueprint({"community": community}, pairs, {"max_degree": max_degree}, None, warnings)


def _check_order(*settings: tuple[str, float]) -> None:
    for (low_name, low), (high_name, high) in itertools.pairwise(settings):
        if low > high:
            raise InputError(f"{low_name} ({low}) must be at most {high_name} ({high})")


def _round(random: np.random.Generator, values: np.ndarray) -> np.ndarray:
    """Up or down at random, so that the mean is kept."""
    return (values + random.random(len(values))).astype(np.int32)


def _place(random: np.random.Generator, sizes: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """The node at each place, where places run through the communities by falling size.

    The most demanding node chooses first, among the free places in communities large enough for
    it. If there is none it takes the best that is left.
    """
    by_demand = np.argsort(-inside, kind="stable")
    large_enough = np.searchsorted(-sizes, -inside[by_demand])
    fitting = np.concatenate([[0], np.cumsum(sizes)])[large_enough]
    turns = np.arange(len(inside))
    choices = random.integers(turns, np.maximum(fitting, turns + 1))
    # Swapping choice into turn, turn by turn, lists the places taken; backwards gives the inverse.
    _swap_backwards(by_demand, choices)
    return by_demand


@jit
def _swap_backwards(values: np.ndarray, choices: np.ndarray) -> None:
    for turn in range(len(values) - 1, -1, -1):
        values[turn], values[choices[turn]] = values[choices[turn]], values[turn]


def _fit(sizes: np.ndarray, community: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Inside degrees below their community's size, with an even sum in each community."""
    inside = np.minimum(wanted, sizes[community] - 1)
    starts = np.cumsum(sizes) - sizes
    odd = np.add.reduceat(inside, starts) % 2 == 1
    largest = np.flatnonzero(inside == np.maximum.reduceat(inside, starts)[community])
    inside[largest[np.searchsorted(largest, starts[odd])]] -= 1
    return inside


def _check_inside(
    random: np.random.Generator, sizes: np.ndarray, inside: np.ndarray, wanted: int
) -> None:
    """Wire evenly spaced communities as a trial, to learn what share of edges would be lost."""
    total = int(inside.sum())
    step = min(total // _TRIAL_STUBS + 1, len(sizes))
    sampled = np.arange(len(sizes)) % step == step // 2
    stubs = inside[np.repeat(sampled, sizes)]
    wired = 2 * len(wire_inside(random, sizes[sampled], stubs))
    kept = total * wired / stubs.sum() if stubs.any() else total
    # An odd stub out in a community is rounding, not a sign of bad settings.
    if kept + len(sizes) < (1 - MAX_LOSS) * wanted:
        raise InputError(
            f"the communities are too small for these degrees: {1 - kept / wanted:.0%} of their "
            "edges would not fit. Raise min_size, max_size or mixing, or lower degree or max_degree"
        )


def _check_between(
    random: np.random.Generator, sizes: np.ndarray, community: np.ndarray, outside: np.ndarray
) -> None:
    """Small graphs get a trial. In any graph, no community can hold over half of the stubs."""
    wanted = int(outside.sum())
    kept = min(wanted, 2 * (wanted - int(np.bincount(community, outside).max())))
    kept = min(kept, int(np.minimum(outside, len(community) - sizes[community]).sum()))
    if (1 - MAX_LOSS) * wanted <= kept <= _TRIAL_STUBS:
        kept = 2 * sum(map(len, wire_between(random, community, outside)))
    if kept + 1 < (1 - MAX_LOSS) * wanted:
        raise InputError(
            f"{1 - kept / wanted:.0%} of the edges between communities would find no other end, "
            f"as the largest holds {sizes[0]} of the {len(community)} nodes. Raise nodes, or lower "
            "max_size, max_degree or mixing"
        )


def _inside_pairs(
    random: np.random.Generator, sizes: np.ndarray, inside: np.ndarray
) -> Iterator[np.ndarray]:
    starts = np.concatenate([[0], np.cumsum(sizes)])
    chunk = np.cumsum(np.add.reduceat(inside, starts[:-1])) // (2 * CHUNK_EDGES)
    cuts = [0, *(np.flatnonzero(np.diff(chunk)) + 1), len(sizes)]
    for first, stop in itertools.pairwise(cuts):
        stubs = inside[starts[first] : starts[stop]]
        yield wire_inside(random, sizes[first:stop], stubs) + np.int32(starts[first])
