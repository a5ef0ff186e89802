"""Opening a file in a graph format."""

import importlib
from typing import Any

from local_kernels.core.errors import InputError
from ncluster.io.files import File, fingerprint
from ncluster.io.graphs.coordinates import read_konect, read_matrix_market
from ncluster.io.table import Edges
from ncluster.options import ReadOptions

_MODULES = {"json": "node_link", "adjlist": "adjacency_list"}  # where not the format's name
_TITLES = {"gml": "GML", "graphml": "GraphML", "json": "JSON", "pajek": "Pajek", "metis": "METIS"}
_TITLES |= {"adjlist": "adjacency lists", "mtx": "Matrix Market", "konect": "KONECT"}


def open_graph(files: list[File], format: str, options: ReadOptions, spark: Any) -> Edges:
    file, title = files[0], _TITLES[format]
    if len(files) > 1:
        raise InputError(f"a graph in {title} is one file, but {len(files):,} were found; name one")
    if (options.src or options.dst) and format != "json":
        raise InputError(f"{file.location} is in {title}, which has no columns for --src or --dst")
    if options.weight and format not in ("gml", "graphml", "json"):
        raise InputError(f"{file.location} is in {title}, which has no columns for --weight")
    if format in ("mtx", "konect"):
        read = read_konect if format == "konect" else read_matrix_market
        edges = read(file, options, spark)
    else:
        reader = importlib.import_module(f"ncluster.io.graphs.{_MODULES.get(format, format)}")
        edges = reader.read(file, options)
        for part in filter(None, (edges.rows, edges.nodes)):
            part.table.fingerprint = fingerprint(files)
    edges.notes.insert(0, f"read as {title}")
    return edges
