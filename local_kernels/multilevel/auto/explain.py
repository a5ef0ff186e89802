"""What `auto` tells its user about a hierarchy."""

from typing import Any

from local_kernels.multilevel.auto.choice import REPRODUCIBLE
from local_kernels.multilevel.auto.hierarchy import Outline


def explain(outline: Outline, k: int | None) -> dict[str, Any]:
    """The `chosen`, `details` and `warnings` of an answer."""
    own = outline.levels[outline.membership]
    trials = outline.largest.trials if outline.largest else []
    details: dict[str, Any] = {
        "stability": [level.stability for level in outline.levels],
        "components": {"all": outline.components, "searched": outline.searched},
    }
    if len(trials) > 1:
        resolutions = [trial.resolution for trial in trials]
        details["description_lengths"] = {
            "resolution": resolutions,
            "length": [trial.length for trial in trials],
            "communities": [trial.communities for trial in trials],
            "stability": [trial.stability for trial in trials],
            "chosen": resolutions.index(own.resolution),
        }
    chosen = {"resolution": own.resolution}
    return {"chosen": chosen, "details": details, "warnings": _warnings(outline, k)}


def _warnings(outline: Outline, k: int | None) -> tuple[str, ...]:
    found = outline.communities
    if k and found > k:
        return (
            f"k is {k:,}, but the graph has {found:,} components that cannot be joined, "
            "so each is one community",
        )
    if k and found < k:
        return (f"k is {k:,}, but the graph has only {found:,} nodes, so each is one community",)
    if k or outline.significant:
        return ()
    warning = (
        "the graph shows no significant community structure: no partition describes it more "
        "briefly than a single community does"
    )
    if found > outline.components:
        warning += ". The best split is given, but the evidence for it is weak"
    return (warning,)


def reason(outline: Outline, select: str, k: int | None, warm: bool) -> str:
    """A sentence on how the membership was chosen."""
    own = outline.levels[outline.membership]
    trials = outline.largest.trials if outline.largest else []
    if k:
        return f"auto merged Leiden's communities at resolution {own.resolution:.3g} to fit k={k:,}"
    if not trials:
        return "auto kept each component whole: none is large or dense enough to hold communities"
    shortest = min(trial.length for trial in trials)
    if own.length < 0 and (select == "length" or own.length <= 0.99 * shortest):
        why = f"it describes the graph most briefly, and saves {-own.length:,.0f} nats"
    elif warm:
        why = "no other is clearly better than the start"
    elif own.stability >= REPRODUCIBLE:
        why = "it is the finest that other seeds reproduce as well"
    else:
        why = "no level is reproducible, and this has about the best modularity"
    where = " for the largest component" if outline.components > 1 else ""
    return (
        f"auto chose Leiden at resolution {own.resolution:.3g}{where}, of {len(trials)} tried from "
        f"{trials[0].resolution:.3g} to {trials[-1].resolution:.3g}: {why}"
    )
