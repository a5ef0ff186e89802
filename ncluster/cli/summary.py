"""The few lines that close a run."""

from typing import Any

from ncluster.progress import INNER_STAGES

_ROWS = {
    "self_loops": "self-loops dropped",
    "zero_weight": "of zero weight dropped",
    "merged": "repeated or reversed merged",
}


def summary(info: dict[str, Any], out: str) -> str:
    kind = "signed " if info["signed"] else "weighted " if info["weighted"] else ""
    rows = [f"{info['rows']['read']:,} read"]
    rows += [
        f"{info['rows'][cause]:,} {text}" for cause, text in _ROWS.items() if info["rows"][cause]
    ]
    rows += ["every edge listed both ways"] * info["rows"]["listed_both_ways"]
    params = (
        f"{name}={_short(value)}" for name, value in info["params"].items() if value is not None
    )
    refine = [f"refined by {info['refine']}"] if "refine" in info else []
    lines = [
        ("graph", f"{info['nodes']:,} nodes, {info['edges']:,} {kind}edges"),
        ("rows", ", ".join(rows)),
        ("method", ", ".join([info["method"], *params, *refine])),
    ]
    if "communities" in info:
        found = [f"{info['communities']:,}", f"modularity {info['modularity']:.4f}"]
        if sizes := info["sizes"]:
            found.append(f"sizes {sizes[-1][0]:,} to {sizes[0][0]:,}")
        if info["unassigned"]:
            found.append(f"{info['unassigned']:,} nodes unassigned")
        lines.append(("communities", ", ".join(found)))
    if "changes" in info:
        lines.append(
            ("changes", ", ".join(f"{n:,} {event}" for event, n in info["changes"].items()))
        )
    place = f"{info['engine']} engine, {info['blocks']} block{'s' * (info['blocks'] != 1)}"
    if replayed := info["traffic"]["replayed_steps"]:
        place += f", resumed after {replayed} steps"
    seconds = sum(time for stage, time in info["seconds"].items() if stage not in INNER_STAGES)
    lines.append(("time", f"{seconds:.1f} s, {place}"))
    lines += [("note", note) for note in info["notes"]]
    lines += [("warning", warning) for warning in info["warnings"]]
    lines.append(("written to", out))
    return "\n".join(f"{label:<12} {text}" for label, text in lines)


def _short(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else f"{value!s:.60}"
