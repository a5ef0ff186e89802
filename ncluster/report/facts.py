"""What `run.json` says, as the words and figures of a page."""

import re
from typing import Any, NamedTuple

from ncluster.progress import INNER_STAGES, total_seconds
from ncluster.report.text import clip, counted, number, percent
from ncluster.storage.location import without_secrets

_SHOWN = 30
_ROWS = {
    "bad": "bad ones skipped",
    "self_loops": "self-loops dropped",
    "zero_weight": "of zero weight dropped",
    "merged": "repeated or reversed merged",
}


class Figure(NamedTuple):
    label: str
    value: str
    remark: str = ""


class Stage(NamedTuple):
    name: str
    seconds: float
    share: float
    inner: bool


def source_name(info: dict[str, Any]) -> str:
    """The input's last part or, if that is a usual name for a part of a graph, its last two."""
    parts = without_secrets(str(info["input"])).rstrip("/").split("/")
    return clip("/".join(parts[-2:] if re.match(r"edges\b|\*", parts[-1]) else parts[-1:]))


def method_name(info: dict[str, Any]) -> str:
    return str(info["method"]) + (f", refined by {info['refine']}" if "refine" in info else "")


def rows_text(info: dict[str, Any]) -> str:
    rows = info["rows"]
    parts = [f"{rows[cause]:,} {text}" for cause, text in _ROWS.items() if rows[cause]]
    if rows["listed_both_ways"]:
        parts.append("every edge listed both ways")
    return ", ".join([f"{rows['read']:,} read", *parts])


def changes_text(info: dict[str, Any]) -> str:
    return ", ".join(f"{count:,} {event}" for event, count in info.get("changes", {}).items())


def one_line(info: dict[str, Any]) -> str:
    parts = [
        f"{counted(info['communities'], 'community', 'communities')} by {method_name(info)}",
        counted(info["nodes"], "node"),
        counted(info["edges"], "edge"),
        f"modularity {_modularity(info)}",
        f"{info['unassigned']:,} unassigned" if info["unassigned"] else "",
        f"{counted(len(info['warnings']), 'warning')} in .info" if info["warnings"] else "",
    ]
    return ", ".join(filter(None, parts))


def headline(info: dict[str, Any]) -> list[Figure]:
    nodes, unassigned, levels = info["nodes"], info["unassigned"], len(info["levels"])
    kind = "signed" if info["signed"] else "weighted" if info["weighted"] else "unweighted"
    shape = ["may overlap"] if "cover" in info["tables"] else []
    if levels > 1:
        shape.append(f"{levels} levels")
    figures = [
        Figure("Communities", number(info["communities"]), ", ".join(shape)),
        Figure("Nodes", number(nodes), f"{unassigned:,} unassigned" if unassigned else ""),
        Figure("Edges", number(info["edges"]), kind),
    ]
    if info["edges"]:
        covered = "weight in accord" if info["signed"] else "weight inside"
        figures += [
            Figure("Modularity", _modularity(info)),
            Figure("Coverage", percent(info["coverage"]), covered),
        ]
    if info["sizes"]:
        largest = info["sizes"][0][0]
        figures.append(Figure("Largest", number(largest), f"{percent(largest / nodes)} of nodes"))
    return figures


def sentences(texts: list[str]) -> list[str]:
    shown = [clip(text, 1000) for text in texts[:_SHOWN]]
    hidden = len(texts) - len(shown)
    return [*shown, f"and {hidden:,} more, in run.json"] if hidden else shown


def stages(info: dict[str, Any]) -> list[Stage]:
    seconds = info["seconds"]
    total = total_seconds(seconds)
    return [
        Stage(name, time, time / total if total else 0, name in INNER_STAGES)
        for name, time in seconds.items()
    ]


def run_facts(info: dict[str, Any]) -> dict[str, str]:
    facts = {
        "Input": clip(without_secrets(str(info["input"])), 300),
        "Rows": rows_text(info),
        "Method": method_name(info),
        "Parameters": _listed(info["params"]),
        "Kernel parameters": _listed(info.get("refine_params", {})),
        "Details": _listed(info["details"]),
        "Communities by level": clip(" → ".join(map(number, info["levels"])), 300),
        "Changes": changes_text(info),
        "Engine": f"{info['engine']}, {counted(info['blocks'], 'block')}, seed {info['seed']}",
        "Versions": ", ".join(f"{name} {version}" for name, version in info["versions"].items()),
    }
    return {label: text for label, text in facts.items() if text}


def _modularity(info: dict[str, Any]) -> str:
    return f"{round(info['modularity'], 4) + 0.0:.4f}"


def _listed(values: dict[str, Any]) -> str:
    """Curves and other nested values are left to the charts and to `run.json`."""
    shown = [
        f"{name} = {number(value) if isinstance(value, float) else clip(value)}"
        for name, value in values.items()
        if not isinstance(value, dict | None)
    ]
    return ", ".join(shown[:_SHOWN])
