"""Degrees and community sizes drawn from truncated power laws."""

import math

import numpy as np

from local_kernels.core.errors import InputError


def draw_degrees(
    random: np.random.Generator, nodes: int, mean: float, most: int, exponent: float
) -> np.ndarray:
    """Real-valued degrees up to `most`. The smallest is whatever gives the mean.

    One is drawn from each of `nodes` equally likely slices, so that small graphs have the mean too.
    """
    if (lowest_mean := _mean(1, most, exponent)) > mean:
        raise InputError(
            f"degrees from 1 to {most} with exponent {exponent:g} have a mean of "
            f"{lowest_mean:.3g}, above degree={mean:g}: raise degree or degree_exponent, or lower "
            "max_degree"
        )
    low, high = 1.0, float(most)
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if _mean(middle, most, exponent) < mean else (low, middle)
    shares = (np.arange(nodes) + random.random(nodes)) / nodes
    return _quantiles(shares, high, most, exponent)


def draw_sizes(
    random: np.random.Generator, nodes: int, least: int, most: int, exponent: float
) -> np.ndarray:
    """Sizes from `least` to `most` that add up to `nodes`, falling."""
    fewest, most_communities = -(-nodes // most), nodes // least
    if fewest > most_communities:
        raise InputError(
            f"no communities of {least} to {most} nodes add up to {nodes} nodes: change nodes, "
            "or widen min_size to max_size"
        )
    drawn = _quantiles(random.random(most_communities), least - 0.5, most + 0.5, exponent)
    sizes = np.clip(np.rint(drawn), least, most).astype(np.int64)
    sizes = sizes[: max(fewest, int(np.abs(np.cumsum(sizes) - nodes).argmin()) + 1)]
    while missing := nodes - int(sizes.sum()):
        room = most - sizes if missing > 0 else sizes - least
        change = np.minimum(room, random.multinomial(abs(missing), room / room.sum()))
        sizes += change if missing > 0 else -change
    return np.sort(sizes)[::-1]


def _mean(low: float, high: float, exponent: float) -> float:
    span = math.log(high / low)
    if span == 0:
        return low
    return low * _integral(2 - exponent, span) / _integral(1 - exponent, span)


def _integral(power: float, span: float) -> float:
    """Of x^(power - 1), from 1 to e^span."""
    return math.expm1(power * span) / power if power else span


def _quantiles(shares: np.ndarray, low: float, high: float, exponent: float) -> np.ndarray:
    power, span = 1 - exponent, math.log(high / low)
    logs = np.log1p(shares * math.expm1(power * span)) / power if power else shares * span
    return np.minimum(low * np.exp(logs), high)
