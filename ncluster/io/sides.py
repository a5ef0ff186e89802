"""For --bipartite: the two sides of a graph whose nodes have one set of ids."""

import pyarrow as pa
import pyarrow.compute as pc

from local_kernels.core.errors import InputError
from ncluster.arrays import as_text, decoded
from ncluster.io.table import ArrowTable, Edges, in_memory

_SIDE_ATTRIBUTES = ("bipartite", "type")  # networkx's and igraph's


def name_sides(edges: Edges) -> None:
    """Put the first side in `src`, and call the listed nodes src:ID and dst:ID, as ingest will."""
    rows = edges.rows.read()
    tails, heads = as_text(rows["src"]), as_text(rows["dst"])
    attributes = edges.attributes.read() if edges.attributes else None
    second = edges.second_side if edges.second_side is not None else _marked(attributes)
    second = heads.unique() if second is None else as_text(second)
    turned = pc.is_in(tails, second)
    if (within := pc.index(pc.equal(turned, pc.is_in(heads, second)), True).as_py()) >= 0:
        tail, head = tails[within].as_py(), heads[within].as_py()
        raise InputError(
            f"with --bipartite, each edge must join the two sides, but {tail!r:.60} and "
            f"{head!r:.60} are on one. Give each node the attribute bipartite, as 0 or 1"
        )
    if pa.types.is_integer(rows["src"].type):
        tails, heads = rows["src"], rows["dst"]
    columns = {"src": pc.if_else(turned, heads, tails), "dst": pc.if_else(turned, tails, heads)}
    weights = {"weight": rows["weight"]} if "weight" in rows.column_names else {}
    fingerprint, edges.rows = edges.rows.table.fingerprint, in_memory(**columns, **weights)
    if edges.nodes:
        edges.nodes = in_memory(node=_with_side(edges.nodes.read()["node"], second))
    for part in filter(None, (edges.rows, edges.nodes)):
        part.table.fingerprint = fingerprint
    if attributes is not None:
        named = attributes.set_column(0, "node", _with_side(attributes["node"], second))
        edges.attributes = ArrowTable(named)


def _marked(attributes: pa.Table | None) -> pa.Array | None:
    """The nodes with the greater of an attribute's two values."""
    for name in _SIDE_ATTRIBUTES:
        if attributes is not None and name in attributes.column_names:
            marks = decoded(attributes[name])
            if not marks.null_count and len(marks.unique()) == 2:
                return attributes["node"].filter(pc.equal(marks, pc.max(marks))).combine_chunks()
    return None


def _with_side(nodes: pa.ChunkedArray, second: pa.Array) -> pa.ChunkedArray:
    texts = as_text(nodes)
    first, other, between = pa.array(["src", "dst", ":"], pa.large_string())
    sides = pc.if_else(pc.is_in(texts, second), other, first)
    return pc.binary_join_element_wise(sides, texts, between)
