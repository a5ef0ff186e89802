"""The one door for input: whatever the user has, as a `Table` or as `Edges`.

The text readers are imported only when they are met, so that a small Parquet run starts quickly.
"""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.arrays import holds_text
from ncluster.engine.faults import raise_if_passing
from ncluster.io.derived import stacked
from ncluster.io.edge_table import table_edges
from ncluster.io.graph_objects import object_edges
from ncluster.io.id_types import check_stored_ids
from ncluster.io.node_columns import Known, Use
from ncluster.io.node_rows import NodeRows, first_nodes
from ncluster.io.nodes import all_columns, select_labels, select_nodes
from ncluster.io.objects import python_labels
from ncluster.io.sources import (
    TEXT_FORMATS,
    Files,
    catalog_name,
    find_location,
    is_from,
    is_graphframe,
    names_files,
    open_source,
)
from ncluster.io.table import Edges, FrameTable, Selection, Table, select_exactly
from ncluster.options import ReadOptions


def needs_spark(given: Any, options: ReadOptions) -> bool:
    """Whether only Spark can read this input. Imports no Spark."""
    names = catalog_name(given, options.format), catalog_name(options.nodes, None)
    return names != (None, None) or session_of(given) is not None


def session_of(given: Any) -> Any:
    """The Spark session that the input belongs to, if any."""
    given = given.edges if is_graphframe(given) else given
    if not is_from(given, "pyspark", "DataFrame"):
        return None
    return (given.to_spark() if hasattr(type(given), "to_spark") else given).sparkSession


def open_table(given: Any, spark: Any = None, options: ReadOptions | None = None) -> Table:
    """Any table with named columns. `spark` is the session if the run has one."""
    options = options or ReadOptions()
    return all_columns(open_source(given, options.format, spark), options, spark)


def open_edges(given: Any, options: ReadOptions, spark: Any = None) -> Edges:
    folders = _subfolders(given, options.format, spark)
    if "membership" in folders and "communities" in folders:
        raise InputError(f"{given} is a result, not a graph; name the edges that it came from")
    edges = _edges_of(folders.get("edges", given), options, spark)
    if options.directed and edges.undirected:
        raise InputError(
            "the input says that its edges are undirected, so the order of their ends means "
            "nothing; leave out --directed"
        )
    listed = edges.nodes or edges.undirected
    if options.bipartite and listed and not edges.rows.prefixes:
        from ncluster.io.sides import name_sides

        name_sides(edges)
    node_tables = []
    if "edges" in folders and "truth" in folders:
        node_tables.append(folders["truth"])
        edges.notes.append("read the edges in edges/, and the nodes in truth/")
    elif "edges" in folders:
        edges.notes.append("read the edges in edges/")
    for table in node_tables if options.nodes is None else [*node_tables, options.nodes]:
        source = open_source(table, None, spark)
        use = Use("the node table", graph_nodes(edges, options))
        nodes = select_nodes(source, None, carried(options), spark, use)
        edges.notes += nodes.notes if table is options.nodes else ()
        edges.warnings += nodes.warnings
        check_stored_ids(nodes, joined=True)
        _add_nodes(edges, nodes)
        edges.node_table = None if options.nodes is None else nodes
    check_stored_ids(edges.rows, joined=edges.nodes is not None)
    return edges


def _edges_of(given: Any, options: ReadOptions, spark: Any) -> Edges:
    if edges := object_edges(given, options):
        return edges
    if is_graphframe(given):
        return _with_vertices(_edges_of(given.edges, options, spark), given.vertices, options)
    source = open_source(given, None if options.format == "matrix" else options.format, spark)
    if not isinstance(source, Files):
        return table_edges(source, options)
    if source.format in TEXT_FORMATS:
        from ncluster.io.text.edges import text_edges

        return text_edges(source.files, source.format, options, spark)
    from ncluster.io.graphs.open import open_graph

    return open_graph(source.files, source.format, options, spark)


def _with_vertices(edges: Edges, vertices: Any, options: ReadOptions) -> Edges:
    """A GraphFrame's, with `id` as `node`."""
    if options.bipartite:
        edges.notes.append("the vertices name no side, so only the edges are read")
        return edges
    others = [name for name in vertices.columns if name != "id"]
    renamed = ["input_node" if name.lower() == "node" else name for name in others]
    table = FrameTable(select_exactly(vertices, ["id", *others]).toDF("node", *renamed))
    edges.nodes, edges.attributes = Selection(table, {"node": "node"}), table if others else None
    return edges


def graph_nodes(edges: Edges, options: ReadOptions) -> Callable[[], Known]:
    return cache(partial(first_nodes, edges, options.bipartite))


def open_node_values(
    given: Any, column: str | None, spark: Any = None, options: ReadOptions | None = None
) -> NodeRows:
    """A table of nodes as `node` and, if `column` is named, that column as `value`.

    `options` are those of the run's edges. Its encoding and decimal mark hold here too.
    """
    values = select_nodes(open_source(given, None, spark), column, carried(options), spark, Use())
    check_stored_ids(values)
    return values


def open_labels(
    given: Any, spark: Any = None, options: ReadOptions | None = None, use: Use | None = None
) -> NodeRows:
    """A table of labels, a result or Python's own forms of a partition, as `node` and `value`."""
    if isinstance(given, Mapping | list | tuple | np.ndarray):
        given = python_labels(given)
    elif is_from(given, "ncluster", "Result"):
        given = given.membership
    folders = _subfolders(given, None, spark)
    source = open_source(folders.get("membership") or folders.get("truth") or given, None, spark)
    labels = select_labels(source, options or ReadOptions(), spark, use or Use())
    check_stored_ids(labels)
    return labels


def carried(options: ReadOptions | None) -> ReadOptions:
    """The options that say how a user's machine writes text, not how the edges are laid out."""
    names = ("encoding", "decimal", "comment", "node_column")
    return ReadOptions(**{name: getattr(options or ReadOptions(), name) for name in names})


def _subfolders(given: Any, format: str | None, spark: Any) -> dict[str, Any]:
    if not names_files(given, format) or (folder := find_location(given, spark)) is None:
        return {}
    try:
        names = ("edges", "truth", "membership", "communities") if folder.is_folder() else ()
        return {name: folder / name for name in names if (folder / name).is_folder()}
    except OSError as error:
        raise_if_passing(error, folder)
        raise InputError(f"cannot read {folder}: {error}") from None


def _add_nodes(edges: Edges, nodes: Selection) -> None:
    """If only one of the two has text ids, the other's become text too."""
    ours, theirs = edges.rows.schema.field("src").type, nodes.schema.field("node").type
    unlike = holds_text(ours) != holds_text(theirs) and pa.null() not in (ours, theirs)
    if unlike and holds_text(ours):
        nodes = nodes.as_text(node="")
    elif unlike:
        edges.rows = edges.rows.as_text(src="", dst="")
        edges.nodes = edges.nodes.as_text(node="") if edges.nodes else None
        edges.notes.append("the node table's ids are text, so the edges' are read as text too")
    edges.nodes = stacked(edges.nodes, nodes) if edges.nodes else nodes
