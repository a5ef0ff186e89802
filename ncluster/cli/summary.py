"""The few lines that close a run."""

from typing import Any

from ncluster.progress import total_seconds
from ncluster.report.facts import changes_text, rows_text


def summary(info: dict[str, Any], out: str) -> str:
    kind = "signed " if info["signed"] else "weighted " if info["weighted"] else ""
    params = (
        f"{name}={_short(value)}" for name, value in info["params"].items() if value is not None
    )
    refine = [f"refined by {info['refine']}"] if "refine" in info else []
    lines = [
        ("graph", f"{info['nodes']:,} nodes, {info['edges']:,} {kind}edges"),
        ("rows", rows_text(info)),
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
        lines.append(("changes", changes_text(info)))
    place = f"{info['engine']} engine, {info['blocks']} block{'' if info['blocks'] == 1 else 's'}"
    if replayed := info["traffic"]["replayed_steps"]:
        place += f", resumed after {replayed} steps"
    seconds = total_seconds(info["seconds"])
    lines.append(("time", f"{seconds:.1f} s, {place}"))
    lines += [("note", note) for note in info["notes"]]
    lines += [("warning", warning) for warning in info["warnings"]]
    lines.append(("written to", out))
    return "\n".join(f"{label:<12} {text}" for label, text in lines)


def _short(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else f"{value!s:.60}"
