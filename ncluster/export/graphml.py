"""The graph as it was clustered, with the membership's columns on its nodes, as GraphML.

GraphML's own ids cannot hold arbitrary text, so they are n0, n1, ... in ascending order of node.
The attribute `node` has the real id, and `label` what Gephi shows. A character that XML cannot
hold is written as its backslash escape.
"""

import re
from collections.abc import Iterator
from typing import Any
from xml.sax.saxutils import escape

import pyarrow as pa
import pyarrow.compute as pc

from local_kernels.core.errors import LimitError
from ncluster.arrays import as_text, decoded
from ncluster.export.columns import plain
from ncluster.export.source import EdgeList, clustered_edges, recorded_input
from ncluster.scoring.column_names import free_names
from ncluster.storage.location import Location
from ncluster.storage.result_rows import name_column, read_table

MAX_NODES, MAX_EDGES = 1_000_000, 5_000_000
_SLICE = 2**15
_ESCAPED = "note: characters that XML cannot hold were written as backslash escapes"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# A parser would otherwise turn these into spaces or line feeds.
_REFERENCES = {'"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
_FLOATS = {"inf": "Infinity", "-inf": "-Infinity", "nan": "NaN"}


def write_graphml(
    folder: Location, info: dict[str, Any], source: str | None, file: Location
) -> list[str]:
    if info["nodes"] > MAX_NODES or info["edges"] > MAX_EDGES:
        raise LimitError(
            f"the graph has {info['nodes']:,} nodes and {info['edges']:,} edges, but GraphML is "
            f"written for at most {MAX_NODES:,} and {MAX_EDGES:,}. Export the membership as .csv, "
            "or see the map of communities from `ncluster report`"
        )
    source = source or recorded_input(info, "name a file of it with --input")
    membership = read_table(folder / "membership")
    membership = membership.take(pc.sort_indices(decoded(membership["node"])))
    edges = clustered_edges(source, info, membership, read_table(folder / "communities"))
    cover = read_table(folder / "cover") if "cover" in info["tables"] else None
    nodes = _node_attributes(membership, cover)
    with file.create() as stream:
        for text in _document(nodes, edges, info["weighted"]):
            stream.write(text.encode())
    escaped = any(
        pc.any(pc.match_substring_regex(column, _NOT_XML.pattern)).as_py()
        for column in nodes.columns
        if column.type == pa.large_string()
    )
    said = [_ESCAPED] if escaped else []
    if info["options"].get("directed"):
        said.append("note: each pair of nodes has one edge, without the direction of the input's")
    return said


def _node_attributes(membership: pa.Table, cover: pa.Table | None) -> pa.Table:
    """Gephi ignores the case of names and keeps `id` for itself."""
    ids = as_text(membership["node"].combine_chunks())
    shown = name_column(membership.column_names) or "node"
    label = ids if shown == "node" else plain(membership[shown].combine_chunks())
    columns = {"label": pc.coalesce(label.cast(pa.large_string()), ids)}
    if cover is not None:
        pairs = pa.table({"node": as_text(cover["node"]), "community": cover["community"]})
        lists = pairs.sort_by("community").group_by("node", use_threads=False)
        lists = lists.aggregate([("community", "list")])
        texts = pc.binary_join(lists["community_list"].cast(pa.list_(pa.string())), " ")
        columns["communities"] = plain(texts.combine_chunks().take(pc.index_in(ids, lists["node"])))
    rest = membership.drop_columns([shown] if shown.lower() == "label" else [])
    names = free_names(rest.column_names, ["id", *columns])
    for name, column in zip(names, rest.columns, strict=True):
        columns[name] = plain(column.combine_chunks())
        if column.type == pa.uint64():
            columns[name] = columns[name].cast(pa.large_string())
    return pa.table(columns)


def _document(nodes: pa.Table, edges: EdgeList, weighted: bool) -> Iterator[str]:
    keys = ["label", *(f"d{at}" for at in range(1, nodes.num_columns))]
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    for key, column in zip(keys, nodes.schema, strict=True):
        kind = _attribute_type(column.type)
        yield f'<key id="{key}" for="node" attr.name="{_xml(column.name)}" attr.type="{kind}"/>\n'
    if weighted:
        yield '<key id="weight" for="edge" attr.name="weight" attr.type="double"/>\n'
    yield '<graph edgedefault="undirected">\n'
    for start in range(0, len(nodes), _SLICE):
        columns = map(_data, keys, nodes.slice(start, _SLICE).columns)
        rows = enumerate(zip(*columns, strict=True), start)
        yield "".join(f'<node id="n{at}">{"".join(row)}</node>\n' for at, row in rows)
    ending = '><data key="weight">{!r}</data></edge>\n' if weighted else "/>\n"
    line = '<edge source="n{}" target="n{}"' + ending
    for start in range(0, len(edges.tails), _SLICE):
        yield "".join(map(line.format, *(part[start : start + _SLICE].tolist() for part in edges)))
    yield "</graph>\n</graphml>\n"


def _attribute_type(kind: pa.DataType) -> str:
    if pa.types.is_integer(kind):
        return "long"
    if pa.types.is_floating(kind):
        return "double"
    return "boolean" if pa.types.is_boolean(kind) else "string"


def _data(key: str, column: pa.ChunkedArray) -> list[str]:
    """An element for each value, and nothing for a null."""
    spell = _xml if column.type == pa.large_string() else lambda text: _FLOATS.get(text, text)
    return [
        "" if text is None else f'<data key="{key}">{spell(text)}</data>'
        for text in column.cast(pa.large_string()).to_pylist()
    ]


def _xml(text: str) -> str:
    return escape(_NOT_XML.sub(lambda match: ascii(match[0])[1:-1], text), _REFERENCES)
