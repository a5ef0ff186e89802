"""The few lines that close a run."""

from typing import Any

from ncluster.progress import total_seconds
from ncluster.report.facts import changes_text, rows_text
from ncluster.report.text import counted

_SHOWN_LEVELS = 6


def summary(info: dict[str, Any], out: str) -> str:
    kind = "signed " if info["signed"] else "weighted " if info["weighted"] else ""
    kind += "directed " if info.get("directed") else ""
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
    lines += _levels(info.get("level_scores", []))
    if "changes" in info:
        lines.append(("changes", changes_text(info)))
    place = f"{info['engine']} engine, {counted(info['blocks'], 'block')}"
    if replayed := info["traffic"]["replayed_steps"]:
        place += f", resumed after {replayed} steps"
    seconds = total_seconds(info["seconds"])
    lines.append(("time", f"{seconds:.1f} s, {place}"))
    lines += [("note", note) for note in info["notes"]]
    lines += [("warning", warning) for warning in info["warnings"]]
    lines.append(("written to", out))
    return "\n".join(f"{label:<12} {text}" for label, text in lines)


def _levels(levels: list[dict[str, Any]]) -> list[tuple[str, str]]:
    """A line for each level, or for the few around the membership."""
    if len(levels) < 2:
        return []
    own = next((level["level"] for level in levels if level["membership"]), 0)
    first = max(0, min(own - _SHOWN_LEVELS // 2, len(levels) - _SHOWN_LEVELS))
    lines = []
    for level in levels[first : first + _SHOWN_LEVELS]:
        text = f"{counted(level['communities'], 'community', 'communities')}, "
        text += f"modularity {level['modularity']:.4f}"
        if level["stability"] is not None:
            text += f", stability {level['stability']:.2f}"
        if level["membership"]:
            text += " (the membership)"
        lines.append((f"level {level['level']}", text))
    if len(levels) > _SHOWN_LEVELS:
        lines.append(("", f"run.json has all {len(levels):,} levels"))
    return lines


def _short(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else f"{value!s:.60}"
