"""What `run.json` says, as the words and figures of a page."""

import re
from dataclasses import fields
from typing import Any, NamedTuple

from ncluster.options import MethodOptions, ReadOptions
from ncluster.progress import INNER_STAGES, total_seconds
from ncluster.report.text import clip, counted, number, percent, score
from ncluster.storage.location import without_secrets

_SHOWN = 30
_SAID_ELSEWHERE = ("method", "params", "refine", "refine_params")
_ROWS = {
    "bad": "bad ones skipped",
    "self_loops": "self-loops dropped",
    "zero_weight": "of zero weight dropped",
    "merged": "repeated or reversed merged",
    "light": "lighter than --min-weight dropped",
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


class Level(NamedTuple):
    level: int
    communities: int
    modularity: float | None = None
    description_length: float | None = None
    stability: float | None = None
    membership: bool = False


def levels(info: dict[str, Any]) -> list[Level]:
    """Coarse to fine. A folder from an earlier release has only their counts."""
    if "level_scores" in info:
        return [Level(*map(level.get, Level._fields)) for level in info["level_scores"]]
    return [Level(depth, count) for depth, count in enumerate(info["levels"])]


def shown_levels(info: dict[str, Any], most: int = _SHOWN) -> list[Level]:
    """The membership's level, and others spread evenly from the coarsest to the finest."""
    every = levels(info)
    spread = {round(at * (len(every) - 1) / (most - 2)) for at in range(most - 1)}
    return [one for one in every if len(every) <= most or one.membership or one.level in spread]


def source_name(info: dict[str, Any]) -> str:
    """The input's last part or, if that is a usual name for a part of a graph, its last two."""
    parts = without_secrets(str(info["input"])).rstrip("/").split("/")
    return clip("/".join(parts[-2:] if re.match(r"edges\b|\*", parts[-1]) else parts[-1:]))


def method_name(info: dict[str, Any]) -> str:
    return str(info["method"]) + (f", refined by {info['refine']}" if "refine" in info else "")


def rows_text(info: dict[str, Any]) -> str:
    rows = info["rows"]
    parts = [f"{rows[cause]:,} {text}" for cause, text in _ROWS.items() if rows.get(cause)]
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
        f"modularity {score(info['modularity'])}",
        f"{info['unassigned']:,} unassigned" if info["unassigned"] else "",
        f"{counted(len(info['warnings']), 'warning')} in .info" if info["warnings"] else "",
    ]
    return ", ".join(filter(None, parts))


def headline(info: dict[str, Any]) -> list[Figure]:
    nodes, unassigned, depth = info["nodes"], info["unassigned"], len(info["levels"])
    kind = "signed" if info["signed"] else "weighted" if info["weighted"] else "unweighted"
    shape = ["may overlap"] if "cover" in info["tables"] else []
    if depth > 1:
        shape.append(f"{depth} levels")
    null_model = ""
    if info.get("bipartite"):
        kind, null_model = f"{kind}, bipartite", "Barber's"
    elif info.get("directed"):
        kind, null_model = f"{kind}, directed", "directed"
    figures = [
        Figure("Communities", number(info["communities"]), ", ".join(shape)),
        Figure("Nodes", number(nodes), f"{unassigned:,} unassigned" if unassigned else ""),
        Figure("Edges", number(info["edges"]), kind),
    ]
    if info["edges"]:
        covered = "weight in accord" if info["signed"] else "weight inside"
        figures += [
            Figure("Modularity", score(info["modularity"]), null_model),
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
        "Options": _options(info),
        "Small communities": _small_communities(info),
        "Changes": changes_text(info),
        "Engine": f"{info['engine']}, {counted(info['blocks'], 'block')}, seed {info['seed']}",
        "Versions": ", ".join(f"{name} {version}" for name, version in info["versions"].items()),
    }
    return {label: text for label, text in facts.items() if text}


def _options(info: dict[str, Any]) -> str:
    """As flags, those that shaped the graph or the communities and are not at their default."""
    given, flags = info.get("options", {}), []
    for option in (*fields(ReadOptions), *fields(MethodOptions)):
        value = given.get(option.name)
        if value not in (None, option.default) and option.name not in _SAID_ELSEWHERE:
            flag = "--" + option.name.replace("_", "-")
            flags.append(flag if value is True else f"{flag} {clip(without_secrets(str(value)))}")
    return " ".join(flags)


def _small_communities(info: dict[str, Any]) -> str:
    small = info["details"].get("small_communities")
    return f"{small['joined']:,} joined a neighbour, {small['left']:,} left" if small else ""


def _listed(values: dict[str, Any]) -> str:
    """Curves and other nested values are left to the charts and to `run.json`."""
    shown = [
        f"{name} = {number(value) if isinstance(value, float) else clip(value)}"
        for name, value in values.items()
        if not isinstance(value, dict | None) and name != "stability"
    ]
    return ", ".join(shown[:_SHOWN])
