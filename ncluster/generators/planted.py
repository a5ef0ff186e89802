"""The planted partition RN(C, s, d, p), optionally signed or in two levels.

Every pair of nodes is an edge independently, with one chance inside a community, one between the
subgroups of a group, and one between groups. The chances give the mean degree and the shares of
edges that were asked for. Drawing the geometric gaps between edges, not a coin for each pair,
takes O(n + m) time; memory is O(n) and one chunk.

Girvan and Newman 2002; the gaps are from Batagelj and Brandes 2005.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from local_kernels.core.errors import InputError, LimitError
from ncluster.generators.blueprint import CHUNK_EDGES, Blueprint
from ncluster.generators.catalogue import MAX_NODES

_ROUNDING = 1e-9


class _Layer(NamedTuple):
    """The pairs that share a run of `outer` nodes but not a run of `inner` nodes."""

    inner: int
    outer: int
    chance: float


def planted(
    random: np.random.Generator,
    *,
    groups: int,
    size: int,
    degree: float,
    p_in: float,
    subgroups: int,
    p_group: float | None,
    signed: bool,
    noise: float,
) -> Blueprint:
    group_size = subgroups * size
    nodes = groups * group_size
    if nodes > MAX_NODES:
        raise LimitError(f"{nodes:,} nodes are more than {MAX_NODES:,}: lower groups or size")
    if noise and not signed:
        raise InputError("noise flips the signs of edges, so it needs signed=true")
    if p_group and subgroups == 1:
        raise InputError("p_group is the share of edges between subgroups: set subgroups above 1")
    if p_group is None:
        p_group = 0.75 * (1 - p_in) if subgroups > 1 else 0.0
    p_out = 1 - p_in - p_group
    if p_out < -_ROUNDING:
        raise InputError(f"p_in + p_group is {p_in + p_group:g}, but shares add up to 1 at most")
    layers = [
        _layer(1, size, degree * p_in, "in its community", "raise size, or lower p_in"),
        _layer(size, group_size, degree * p_group, "in sibling subgroups", "lower p_group"),
        _layer(group_size, nodes, degree * p_out, "in other groups", "raise groups or p_in"),
    ]

    def weigh(pairs: np.ndarray) -> np.ndarray:
        inside = pairs[:, 0] // group_size == pairs[:, 1] // group_size
        return np.where(inside != (random.random(len(pairs)) < noise), 1.0, -1.0)

    labels = {"community": np.arange(nodes, dtype=np.int32) // size}
    if subgroups > 1:
        labels["group"] = labels["community"] // subgroups
    pairs = _pairs(random, nodes, degree, [layer for layer in layers if layer.chance])
    return Blueprint(labels, pairs, {"p_group": p_group}, weigh if signed else None)


def _layer(inner: int, outer: int, neighbours: float, where: str, remedy: str) -> _Layer:
    candidates = outer - inner
    if neighbours > candidates + _ROUNDING:
        raise InputError(
            f"a node needs {neighbours:g} neighbours {where}, but has only {candidates} to choose "
            f"from: {remedy}, or lower degree"
        )
    return _Layer(inner, outer, min(1.0, neighbours / candidates) if neighbours > _ROUNDING else 0)


def _pairs(
    random: np.random.Generator, nodes: int, degree: float, layers: list[_Layer]
) -> Iterator[np.ndarray]:
    step = math.ceil(CHUNK_EDGES / max(degree, 1))
    for start in range(0, nodes, step):
        sources = np.arange(start, min(start + step, nodes))
        for inner, outer, chance in layers:
            # Lay each source's later candidates end to end, and pick places along that line.
            stops = (sources // outer + 1) * outer
            ends = np.cumsum(stops - (sources // inner + 1) * inner)
            places = _successes(random, int(ends[-1]), chance)
            counts = np.diff(np.searchsorted(places, ends), prepend=0)
            pairs = np.empty((len(places), 2), np.int32)
            pairs[:, 0] = np.repeat(sources, counts)
            pairs[:, 1] = places + np.repeat(stops - ends, counts)
            yield pairs


def _successes(random: np.random.Generator, trials: int, chance: float) -> np.ndarray:
    """The rising places of the successes among independent trials."""
    runs, last = [], -1
    while last < trials:
        gaps = random.geometric(chance, int((trials - last) * chance) + 16)
        runs.append(last + np.cumsum(np.minimum(gaps, trials + 1)))
        last = int(runs[-1][-1])
    places = np.concatenate(runs)
    return places[: np.searchsorted(places, trials)]
