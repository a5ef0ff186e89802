"""Markdown tables and plots."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

_MARKERS = "osD^vPX*"


class Claim(NamedTuple):
    what: str
    published: object
    ours: object
    holds: bool


def same(what: str, published: object, ours: object) -> Claim:
    return Claim(what, published, ours, published == ours)


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def claims_table(claims: Iterable[Claim]) -> str:
    rows = [(*claim[:3], "yes" if claim.holds else "**no**") for claim in claims]
    return table(("Figure", "Published", "Ours", "Reproduces"), rows)


def series_table(corner: str, xs: Sequence[object], series: Mapping[str, Any], form: str) -> str:
    """A row for each series. NaN stands for a run that was not made."""
    rows = [
        (name, *(format(value, form).replace("nan", "-") for value in values))
        for name, values in series.items()
    ]
    return table((corner, *xs), rows)


def panels(count: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(4.5 + 2.4 * count, 3.8), layout="constrained")
    axes = figure.subplots(1, count, sharey=True, squeeze=False)[0]
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def draw_lines(panel: Any, xs: Sequence[float], series: Mapping[str, Any]) -> None:
    for (name, values), marker in zip(series.items(), _MARKERS, strict=False):
        panel.plot(xs, values, marker=marker, markersize=4, linewidth=1.3, label=name)


def save(figure: Figure, path: Path) -> None:
    """With the last panel's legend beside the plot."""
    figure.legend(
        *figure.axes[-1].get_legend_handles_labels(), loc="outside right center", frameon=False
    )
    figure.savefig(path, dpi=100, metadata={"Software": None})
