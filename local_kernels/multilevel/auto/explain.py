"""What `auto` tells its user about what it found."""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.multilevel.auto.choice import significant
from local_kernels.multilevel.auto.levels import MEMBERSHIP
from local_kernels.multilevel.auto.outline import Largest, Outline, distinct_levels
from local_kernels.multilevel.objective import Scale


class Explained(NamedTuple):
    kept: list[int]  # the places of the levels that differ
    fields: dict[str, Any]  # the `chosen`, `details` and `warnings` of an answer
    reason: str  # a sentence on how the membership was chosen


def explain(
    outline: Outline, counts: list[int], scale: Scale, k: int | None, warm: bool = False
) -> Explained:
    """`counts` are the numbers of communities in the five levels."""
    kept, largest = distinct_levels(counts), outline.largest
    stability = outline.stability / outline.nodes if outline.nodes else np.ones(5)
    details: dict[str, Any] = {
        "stability": _measured(stability[kept]),
        "components": {"all": outline.components, "searched": outline.searched},
    }
    resolution = largest.choice.resolution.item() if largest else 1.0
    if largest and largest.split > 1 / 2:
        resolution = float(largest.split_at)
    elif largest and len(largest.choice.stability) > 1:
        trials, stable, chosen = largest.choice
        details["description_lengths"] = {
            "resolution": trials.resolution.ravel().tolist(),
            "length": trials.length.ravel().tolist(),
            "communities": np.rint(trials.communities).astype(int).ravel().tolist(),
            "stability": _measured(stable.ravel()),
            "chosen": chosen.item(),
        }
    warnings = _warnings(outline, counts[MEMBERSHIP], scale, k)
    fields = {"chosen": {"resolution": resolution}, "details": details, "warnings": warnings}
    if k:
        reason = f"auto merged Leiden's communities at resolution {resolution:.3g} to fit k={k:,}"
    elif largest:
        reason = _reason(largest, outline.components > 1, warm)
    else:
        reason = "auto kept each component whole: none is large or dense enough to hold communities"
    return Explained(kept, fields, reason)


def _measured(stability: np.ndarray) -> list[float | None]:
    return [None if np.isnan(each) else each for each in stability.tolist()]


def _warnings(outline: Outline, found: int, scale: Scale, k: int | None) -> tuple[str, ...]:
    if k and found > k:
        return (
            f"k is {k:,}, but the graph has {found:,} components that cannot be joined, "
            "so each is one community",
        )
    if k and found < k:
        return (f"k is {k:,}, but the graph has only {found:,} nodes, so each is one community",)
    if k or outline.significant(scale):
        return ()
    warning = (
        "the graph shows no significant community structure: no partition that was found "
        "describes it more briefly than a single community does"
    )
    if found > outline.components:
        warning += ". The best split is given, but the evidence for it is weak"
    return (warning,)


def _reason(largest: Largest, among_others: bool, warm: bool) -> str:
    trials, _, chosen = largest.choice
    resolutions, lengths = trials.resolution.ravel(), trials.length.ravel()
    own = chosen.item()
    reason = f"auto chose Leiden at resolution {resolutions[own]:.3g}"
    if among_others:
        reason += " for the largest component"
    if len(lengths) > 1:
        reason += f", of {len(lengths)} tried from {resolutions[0]:.3g} to {resolutions[-1]:.3g}: "
        if not significant(trials).any():
            reason += "none of them is significant"
        elif lengths[own] <= 0.99 * lengths.min():
            reason += f"it describes the graph most briefly, and saves {-lengths[own]:,.0f} nats"
        elif warm:
            reason += "no other is clearly better than the start"
        else:
            reason += "no other is both clearly shorter and reproducible"
    if largest.split:
        reason += (
            f". It then split communities that hold {largest.split:.1%} of the nodes, at "
            f"resolutions of their own, about {largest.split_at:.3g}"
        )
    return reason
