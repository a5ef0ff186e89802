"""Which resolution trial is the membership, and which others become levels.

The shortest description is right where groups are sharp. Where a graph has structure at every
scale, it cuts real groups into patches, which another seed cuts differently. So the membership
leaves the modularity optimum only for a partition that can be reproduced at least as well.

These are pure functions. Trials come stacked: arrays are [trial, component], by rising resolution,
and a choice is a trial's place for each component.
"""

from collections.abc import Sequence

import numpy as np

from local_kernels.multilevel.auto.trials import ROUNDING, Trial

# Below the first stability a partition is an accident of the seed; from the second it is sharp.
REPRODUCIBLE, SHARP = 0.8, 0.95
# Trials on one contracted graph share its nodes, so they must agree more to prove as much.
REPRODUCIBLE_CONTRACTED = 0.88
# Lengths that differ by less than this share of the saving count as equal.
CLOSE = 0.005
# A stable partition with less than this share of the best modularity only glues groups together.
_NEARLY_BEST = 0.85
# Lengths differ clearly from this share of the saving on. A warm start gives way to that.
_CLEAR = 0.02
# Levels differ by this factor at least in their effective number of communities.
_DISTINCT = 1.1
# A level that is not reproducible must keep this share of the best saving.
_SUPPORTED = 0.85
# The stability that makes up for being twice as fine or as coarse as a level was meant to be.
_PER_DOUBLING = 0.25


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


def splits(trials: Trial) -> np.ndarray:
    """Those with half the best modularity: they do more than chip off a few nodes."""
    return trials.modularity > np.maximum(trials.modularity.max(axis=0) / 2, ROUNDING)


def shortest(trials: Trial) -> np.ndarray:
    """Of the nearly shortest, the one whose resolution is nearest to its own fitted one.

    The model has one density for all communities, so gluing two tiny ones can save it a few nats.
    """
    significant = (trials.length < 0) & (trials.modularity > ROUNDING)
    lengths = np.where(significant | splits(trials), trials.length, np.inf)
    least = lengths.min(axis=0)
    near = lengths <= least + CLOSE * np.maximum(-least, 0) + ROUNDING
    return np.where(near, abs(np.log(trials.resolution / trials.fitted)), np.inf).argmin(axis=0)


def choose(
    trials: Trial, stability: np.ndarray, anchor: int, select: str, least: float
) -> np.ndarray:
    """The membership. `anchor` is the place of the trial at resolution 1.

    It is the finest partition, up to the shortest, that is as stable as the anchor or else sharp.
    If none has the `least` stability, or it is much the same as the anchor, it is the anchor.
    """
    chosen = shortest(trials)
    if select == "stable":
        places = np.arange(len(stability))[:, None]
        nearly_best = trials.modularity >= _NEARLY_BEST * trials.modularity.max(axis=0)
        able = (places == chosen) | ((places < chosen) & nearly_best)
        able &= stability >= np.clip(stability[anchor], least, SHARP)
        # The minimum is flat, so a sharp partition may lie just past it.
        close = trials.length < (1 - _CLEAR) * np.minimum(at(trials.length, chosen), 0)
        beyond = close & (places > chosen) & (stability >= SHARP)
        otherwise = np.where(beyond.any(axis=0), beyond.argmax(axis=0), anchor)
        chosen = np.where(able.any(axis=0), (able * places).max(axis=0), otherwise)
    same = at(trials.communities, chosen) == trials.communities[anchor]
    same &= np.isclose(at(trials.length, chosen), trials.length[anchor], CLOSE)
    return np.where(same, anchor, chosen)


def choose_again(
    trials: Trial, stability: np.ndarray, anchor: int, select: str, least: float
) -> np.ndarray:
    """After a warm start, which is the `anchor`: it stays unless another is clearly better."""
    fresh = choose(trials, stability, anchor, select, least)
    length = at(trials.length, fresh)
    better = trials.length[anchor] - length > _CLEAR * abs(length)
    if select == "stable":
        better |= (fresh > anchor) & (length < trials.length[anchor] * (1 - CLOSE))
        better &= at(stability, fresh) >= SHARP
    return np.where(better | ~splits(trials)[anchor], fresh, anchor)


def other_levels(
    trials: Trial, stability: np.ndarray, membership: np.ndarray, wanted: np.ndarray
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Two coarser and two finer choices among the `wanted` trials, each going outwards.

    They are spread evenly, but sharp ones come first. The length hardly changes round its minimum,
    so the finest lies past the shortest; below a sharp membership it must be reproducible. A
    component with no such level has its membership there.
    """
    counts, short = np.log2(trials.effective), shortest(trials)
    sharp, gap = (stability >= SHARP) & (trials.length < 0), np.log2(_DISTINCT)
    wanted = wanted & (splits(trials) | (sharp & (np.arange(len(counts))[:, None] > membership)))
    own, places = at(counts, membership), np.arange(len(counts))[:, None]
    merit = np.where(sharp, 1 + stability, stability)

    def nearest(target: np.ndarray, able: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        merits = np.where(able & wanted, merit - _PER_DOUBLING * abs(counts - target), -np.inf)
        return np.where((able & wanted).any(axis=0), merits.argmax(axis=0), otherwise)

    def between(end: np.ndarray, able: np.ndarray) -> np.ndarray:
        """Between two sharp levels, one that is not is only on its way from one to the other."""
        able = able & (abs(counts - own) < abs(at(counts, end) - own) - gap)
        able &= abs(places - membership) < abs(end - membership)
        able &= sharp | ~(at(sharp, end) & at(sharp, membership))
        return nearest((own + at(counts, end)) / 2, able, membership)

    coarser = (counts < own - gap) & (places < membership)
    coarsest = nearest(own - 2, coarser, membership)

    patches = (at(stability, membership) < SHARP) | (short > membership)
    supported = patches & (trials.length < _SUPPORTED * at(trials.length, short))
    supported |= (stability >= REPRODUCIBLE) & (trials.length < 0)
    supported |= trials.modularity > at(trials.modularity, membership)
    supported |= at(stability, membership) < REPRODUCIBLE  # then any is as good a guess
    finer = (counts > own + gap) & (places > membership) & supported
    finest = nearest(np.maximum(at(counts, short), own) + 1.5, finer, membership)
    return [between(coarsest, coarser), coarsest], [between(finest, finer), finest]
