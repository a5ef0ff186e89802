"""Which trial is the membership, and which others become levels.

The shortest description is right where groups are sharp. Where a graph has structure at every
scale, it cuts real groups into patches, which another seed cuts differently. So the shortest trial
is the membership only if it can be reproduced.

These are pure functions. Trials come stacked: arrays are [trial, component], by rising resolution,
and a choice is a trial's place for each component.
"""

from collections.abc import Sequence

import numpy as np

from local_kernels.multilevel.auto.trials import ROUNDING, Trial

# Below the first stability a partition is an accident of the seed; from the second it is sharp.
REPRODUCIBLE, SHARP = 0.8, 0.95
# Figures count as equal within the first share of the best, and as far apart beyond the second.
_CLOSE, _FAR = 0.005, 0.15
# Levels differ by this factor at least in their effective number of communities.
_DISTINCT = 1.1


def stacked(trials: Sequence[Trial]) -> Trial:
    return Trial(*(np.array(figures) for figures in zip(*trials, strict=True)))


def at(figures: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Each component's figure in its chosen trial."""
    return figures[chosen, np.arange(len(chosen))]


def stability_of(agreements: np.ndarray) -> np.ndarray:
    """From each trial's agreement with the next: the better one of its two neighbours'.

    A neighbour has another seed and another resolution, so sharp groups pass on either side of
    their range, and patches on neither.
    """
    padded = np.pad(agreements, ((1, 1), (0, 0)))
    return np.maximum(padded[:-1], padded[1:]).clip(0)


def much_longer(length: np.ndarray, than: np.ndarray) -> np.ndarray:
    return length > than + _FAR * abs(than)


def significant(trials: Trial) -> np.ndarray:
    """Those that are communities, and describe the graph more briefly than none do."""
    return (trials.length < 0) & (trials.modularity > ROUNDING)


def substantial(trials: Trial) -> np.ndarray:
    """Those with half the best modularity: they do more than chip off a few nodes."""
    return trials.modularity > np.maximum(trials.modularity.max(axis=0) / 2, ROUNDING)


def least_stability(select: str, least: float = REPRODUCIBLE) -> float:
    return least if select == "stable" else 0.0


def choose(trials: Trial, stability: np.ndarray, least: float, otherwise: np.ndarray) -> np.ndarray:
    """The shortest trial with the `least` stability, or else `otherwise`.

    It must be about the shortest of all, or far shorter than `otherwise` and not far from that.
    Of those that are as short it has most communities, since the model has one density for them
    all, and gluing two tiny ones can save it a few nats. Then it is the nearest to `otherwise`.
    """
    lengths, usual = np.where(significant(trials), trials.length, 0), at(trials.length, otherwise)
    able, shortest = significant(trials) & (stability >= least), lengths.min(axis=0)
    able &= lengths <= (1 - _CLOSE) * np.where(able, lengths, 0).min(axis=0)
    far_shorter = much_longer(usual, lengths) & ~much_longer(lengths, shortest)
    able &= far_shorter | (lengths <= (1 - _CLOSE) * shortest)
    able &= trials.communities == np.where(able, trials.communities, 0).max(axis=0)
    distances = abs(np.arange(len(able))[:, None] - otherwise)
    return np.where(able.any(axis=0), np.where(able, distances, np.inf).argmin(axis=0), otherwise)


def base_or_coarser(trials: Trial, stability: np.ndarray, base: int, least: float) -> np.ndarray:
    """The trial at the place `base`, unless it cuts up groups that a coarser one leaves whole.

    Then it is far longer, or it lacks the `least` stability though its modularity is hardly higher.
    The finest such coarser trial with that stability takes its place.
    """
    nearly_best = trials.modularity >= (1 - _FAR) * trials.modularity.max(axis=0)
    able = nearly_best & (stability[base] < least)
    able |= much_longer(trials.length[base], trials.length)
    able &= significant(trials) & (stability >= least)
    able[base:] = False
    return np.where(able.any(axis=0), len(able) - 1 - able[::-1].argmax(axis=0), base)


def most_alike(trials: Trial, other: Trial, chosen: np.ndarray) -> np.ndarray:
    """The `chosen` trial if its communities are of about the other's size, or else the nearest."""
    distances = abs(np.log(trials.effective / other.effective))
    return np.where(at(distances, chosen) < np.log(_DISTINCT), chosen, distances.argmin(axis=0))


def start_holds(
    start: Trial, trials: Trial, stability: np.ndarray, chosen: np.ndarray
) -> np.ndarray:
    """A warm start stays, unless the chosen trial is sharp and shorter, or else far shorter."""
    length = at(trials.length, chosen)
    sharper = (at(stability, chosen) >= SHARP) & (start.length > length + _CLOSE * abs(length))
    poor = much_longer(start.length, length) | (
        start.modularity < at(trials.modularity, chosen) / 2
    )
    return ~(sharper | poor)


def coarser_levels(trials: Trial, stability: np.ndarray, chosen: np.ndarray) -> list[np.ndarray]:
    """Two choices, going outwards. A component with no such level has `chosen` there."""
    able = substantial(trials) & (_DISTINCT * trials.effective < at(trials.effective, chosen))
    last = len(able) - 1
    return [last - place for place in _two_levels(able[::-1], stability[::-1], last - chosen)]


def finer_levels(trials: Trial, stability: np.ndarray, chosen: np.ndarray) -> list[np.ndarray]:
    """Likewise. Below sharp groups a level must be reproducible, and otherwise not far longer."""
    patches = ~much_longer(trials.length, trials.length.min(axis=0)) & (
        at(stability, chosen) < SHARP
    )
    able = patches | (significant(trials) & (stability >= REPRODUCIBLE))
    able &= trials.effective > _DISTINCT * at(trials.effective, chosen)
    return _two_levels(able, stability, chosen)


def _two_levels(able: np.ndarray, stability: np.ndarray, chosen: np.ndarray) -> list[np.ndarray]:
    """Of the able trials past `chosen`: the most stable in the nearer half, and in the farther."""
    able = able & (np.arange(len(able))[:, None] > chosen)
    nearer = 2 * able.cumsum(axis=0) <= able.sum(axis=0)
    levels = [chosen]
    for half in (able & nearer, able & ~nearer):
        best = np.where(half, stability, -1).argmax(axis=0)
        levels.append(np.where(half.any(axis=0), best, levels[-1]))
    return levels[1:]
