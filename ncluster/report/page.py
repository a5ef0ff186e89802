"""Putting the report together, and a result's view in a notebook."""

import functools
from typing import Any

import jinja2
from markupsafe import Markup

from ncluster.report import facts, text
from ncluster.report.chart import chart
from ncluster.report.network import community_map, graph_picture
from ncluster.report.plots import method_plots, size_plot
from ncluster.report.sample import all_nodes, colour, largest_communities
from ncluster.storage.location import Location
from ncluster.storage.result_folder import REPORT, read_picture


def write_report(folder: Location, info: dict[str, Any], spark: Any = None) -> None:
    """Write or replace the report of a result folder, which need not be published yet."""
    picture = read_picture(folder)
    largest = largest_communities(folder, info, picture["communities"], spark)
    network = None
    if picture["edges"] is not None and info["nodes"]:
        network = graph_picture(all_nodes(folder, info), picture["edges"], largest)
    elif largest:
        network = community_map(largest, picture["links"], info)
    plots = [*([size_plot(info["sizes"], largest)] if largest else []), *method_plots(info)]
    page = render(
        "page.html",
        info,
        network=network,
        charts=list(filter(None, map(chart, plots))),
        largest=largest,
    )
    (folder / REPORT).replace_with(page.encode())


def render(template: str, info: dict[str, Any], **values: Any) -> str:
    return _templates().get_template(template).render(info=info, **values)


@functools.cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("ncluster.report", "."),
        autoescape=True,
        finalize=_finish,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"number": text.number, "percent": text.percent, "clip": text.clip}
    templates.filters["score"] = text.score
    templates.globals |= {"facts": facts, "colour": colour}
    return templates


def _finish(value: Any) -> Any:
    """Every value passes here before it is escaped. A bare float is a length on the page."""
    if isinstance(value, float):
        return f"{value:.1f}"
    return (
        text.visible(value) if isinstance(value, str) and not isinstance(value, Markup) else value
    )
