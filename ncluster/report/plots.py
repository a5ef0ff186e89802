"""What each of the report's charts shows, in the data's own units."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from ncluster.report.sample import Community
from ncluster.report.text import counted, number

_BARS = 40
_INTERVALS = 1500


class Axis(NamedTuple):
    label: str
    values: Any  # numbers; a point with None or NaN on either axis is left out
    kind: Literal["linear", "log", "whole"] = "linear"


class Mark(NamedTuple):
    """A dashed rule across the chart at a value of one axis."""

    axis: Literal["x", "y"]
    value: float
    text: str


class Span(NamedTuple):
    first: float
    last: float
    y: float
    level: int


class Bar(NamedTuple):
    name: str
    colour: str
    tip: str


class Plot(NamedTuple):
    title: str
    caption: str
    x: Axis
    y: Axis
    mark: Mark | None = None
    filled: bool = False
    wide: bool = False
    bars: Sequence[Bar] = ()  # one for each point, in place of the line
    spans: Sequence[Span] = ()


def size_plot(sizes: list[Any], largest: list[Community]) -> Plot:
    """`sizes` are (size, how many), largest first."""
    title = "Community sizes"
    values, counts = np.array(sizes).reshape(-1, 2).T
    last = np.cumsum(counts)
    median = values[np.searchsorted(last, [last[-1] / 2, (last[-1] + 1) / 2])].mean()
    caption = f"Largest {values[0]:,}, median {number(median)}, smallest {values[-1]:,}."
    if alone := counts[values == 1].sum():
        caption += f" Single nodes: {alone:,}."
    if last[-1] <= _BARS:
        bars = [
            Bar(str(each.number), each.colour, f"{counted(each.size, 'node')}, around {each.name}")
            for each in largest
        ]
        heights = Axis("nodes", [each.size for each in largest], "whole")
        return Plot(title, caption, Axis("community", range(len(bars))), heights, bars=bars)
    ranks = np.column_stack([last - counts + 1, last]).ravel()
    x, y = _counts("rank by size", ranks), _counts("nodes", values.repeat(2))
    return Plot(title, caption, x, y, filled=True)


def method_plots(info: dict[str, Any]) -> list[Plot]:
    details = info["details"]
    return [plot(details[key], info) for key, plot in _METHOD_PLOTS.items() if details.get(key)]


def _counts(label: str, values: Any) -> Axis:
    """Logarithmic if the values span more than a linear axis shows well."""
    wide = len(values) and max(values) > 50 * max(min(values), 1)
    return Axis(label, values, "log" if wide else "whole")


def _chosen(axis: Literal["x", "y"], name: str, value: float | None) -> Mark | None:
    return None if value is None else Mark(axis, value, f"{name} = {number(value)}")


def _reachability(curve: dict[str, Any], info: dict[str, Any]) -> Plot:
    spans = [
        Span(first, last, eps, level) for level, first, last, eps in curve.get("intervals", ())
    ]
    caption = "Nodes in traveling order. Each hill is a dense group; "
    if spans:
        caption += "each bar is a community of the hierarchy, at its eps and coloured by level."
    else:
        caption += "those that rise above eps are the clusters."
    if len(spans) > _INTERVALS:
        caption += f" The widest {_INTERVALS:,} of {len(spans):,} are shown."
    return Plot(
        "Reachability",
        caption,
        Axis("place in the order", curve["order"], "whole"),
        Axis("reachability", curve["value"]),
        _chosen("y", "eps", curve.get("eps")),
        filled=True,
        wide=True,
        spans=sorted(spans, key=lambda span: span.first - span.last)[:_INTERVALS],
    )


def _eps_curve(curve: dict[str, Any], info: dict[str, Any]) -> Plot:
    return Plot(
        "Choice of eps",
        "Similarity-weighted modularity of each eps's clusters.",
        Axis("eps", curve["eps"]),
        Axis("modularity", curve["modularity"]),
        _chosen("x", "eps", info["params"].get("eps")),
    )


def _entropy(curve: dict[str, Any], info: dict[str, Any]) -> Plot:
    return Plot(
        "Entropy against sigma",
        "Where entropy is least, the nodes' potentials differ most.",
        Axis("sigma", curve["sigma"]),
        Axis("entropy", curve["entropy"]),
        _chosen("x", "sigma", curve.get("chosen")),
    )


def _dendrogram(curve: dict[str, Any], info: dict[str, Any]) -> Plot:
    return Plot(
        "Modularity along the dendrogram",
        "The modularity of each cut of the hierarchy.",
        _counts("communities", curve["communities"]),
        Axis("modularity", curve["modularity"]),
        _chosen("x", "k", info["params"].get("k")),
    )


def _description_lengths(curve: dict[str, Any], info: dict[str, Any]) -> Plot:
    at, resolutions = curve["chosen"], curve["resolution"]
    several = info["details"].get("components", {}).get("all", 1) > 1
    return Plot(
        "Choice of resolution",
        "Shorter is better; zero is one community."
        + (" This is the largest component's curve." if several else ""),
        Axis("resolution", resolutions, "log" if all(resolutions) else "linear"),
        Axis("description length (nats)", curve["length"]),
        _chosen("x", "resolution", resolutions[at]),
    )


_METHOD_PLOTS: dict[str, Callable[[dict[str, Any], dict[str, Any]], Plot]] = {
    "reachability": _reachability,
    "eps_curve": _eps_curve,
    "entropy": _entropy,
    "dendrogram": _dendrogram,
    "description_lengths": _description_lengths,
}
