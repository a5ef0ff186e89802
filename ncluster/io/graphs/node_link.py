"""One JSON document: networkx's and D3's `nodes` and `links`, or an array of edge objects."""

import json
from typing import Any

from local_kernels.core.errors import InputError
from ncluster.io.ends import edge_columns
from ncluster.io.files import File
from ncluster.io.graphs.listing import Listing
from ncluster.io.samples import sample_values
from ncluster.io.table import Edges
from ncluster.io.text.json_lines import parse_json
from ncluster.io.text.source import read_text
from ncluster.options import ReadOptions


def read(file: File, options: ReadOptions) -> Edges:
    graph = Listing(str(file.location))
    text = read_text(file, options.encoding, graph.warnings)
    notes: list[str] = []
    try:
        document = parse_json(text)
        nodes, edges = _parts(document)
        graph.undirected = isinstance(document, dict) and document.get("directed") is False
        by_position = not any("id" in values for values in nodes)  # as in older D3
        for at, values in enumerate(nodes):
            graph.add_node(str(at) if by_position else values.pop("id", None), values)
        if edges:
            ends = ReadOptions(src=options.src, dst=options.dst, unweighted=True)
            sample = [sample_values(key, [row.get(key) for row in edges]) for key in edges[0]]
            src, dst = (column.name for column in edge_columns(sample, ends, notes).values())
            for values in edges:
                graph.add_edge(values.pop(src, None), values.pop(dst, None), values)
    except ValueError as error:
        raise InputError(f"cannot read {graph.where} as a graph in JSON: {error}") from None
    if not nodes:
        graph.nodes = {node: {} for node in (*graph.sources, *graph.targets)}
    opened = graph.edges(options)
    opened.notes[:0] = notes
    return opened


def _parts(document: Any) -> list[list[dict[str, str]]]:
    parts: list[Any]
    if isinstance(document, dict):
        parts = [document.get("nodes", []), document.get("links", document.get("edges"))]
    else:
        parts = [[], document]
    if not all(isinstance(p, list) and all(isinstance(row, dict) for row in p) for p in parts):
        raise ValueError("expected an array of edge objects, or an object with nodes and links")
    return [list(map(_plain_values, part)) for part in parts]


def _plain_values(row: dict[str, Any]) -> dict[str, str]:
    """A null becomes empty text, which as a weight is a missing one."""
    ends = ("source", "target", "id")
    return {
        name: json.dumps(value) if isinstance(value, bool) else str(value or "")
        for name, value in row.items()
        if not isinstance(value, list | dict) and not (value is None and name in ends)
    }
