"""Putting the report together, and a result's view in a notebook."""

import base64
import functools
import hashlib
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from ncluster.report import facts, text
from ncluster.report.chart import chart
from ncluster.report.network import community_map, graph_picture
from ncluster.report.payload import as_json, largest_changes, payload
from ncluster.report.plots import method_plots, size_plot
from ncluster.report.roles import with_roles
from ncluster.report.sample import all_nodes, colour, largest_communities, largest_in
from ncluster.storage.location import Location
from ncluster.storage.result_folder import ATLAS, REPORT, read_atlas, read_picture

_SCRIPTS = (
    "elements.js",
    "forces.js",
    "drawing.js",
    "atlas.js",
    "queries.js",
    "panel.js",
    "nodes.js",
    "search.js",
    "views.js",
    "address.js",
    "explorer.js",
)


def write_report(
    folder: Location, info: dict[str, Any], spark: Any = None, atlas: dict[str, Any] | None = None
) -> None:
    """Write or replace the report of a result folder, which need not be published yet.

    A run's `atlas` is saved in the folder too.
    """
    picture, atlas_text = read_picture(folder), as_json(atlas) if atlas else ""
    if atlas_text:
        (folder / ATLAS).write(f"{atlas_text}\n".encode())
    if atlas := atlas or read_atlas(folder):
        atlas = with_roles(atlas, info)
        largest = largest_in(atlas, len(picture["communities"]))
    else:
        from ncluster.report.plain import plain_atlas

        largest = largest_communities(folder, picture["communities"], spark)
        atlas = plain_atlas(folder, info, picture, largest) if largest else None
    network = drawn = None
    if picture["edges"] is not None and info["nodes"]:
        nodes = all_nodes(folder, info, atlas["nodes"]["names"] if atlas else [])
        network = drawn = graph_picture(nodes, picture["edges"], largest)
    elif largest:
        network = community_map(largest, picture["links"], info)
    plots = [*([size_plot(info["sizes"], largest)] if largest else []), *method_plots(info)]
    changes, script, data = largest_changes(folder, info), _script(), None
    if atlas and largest:
        data = payload(atlas, atlas_text or as_json(atlas), info, changes, drawn)
    page = render(
        "page.html",
        info,
        network=network,
        charts=list(filter(None, map(chart, plots))),
        largest=largest,
        changes=changes,
        data=data,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    (folder / REPORT).replace_with(page.encode())


def _script() -> Markup:
    """The only script that the page's policy lets run."""
    sources = (files("ncluster.report").joinpath(name).read_text("utf-8") for name in _SCRIPTS)
    return Markup("\n".join(['"use strict";', *sources]))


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
