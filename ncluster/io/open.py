"""The one door for input: whatever the user has, as a `Table` or as `Edges`.

Each format's reader is imported when it is met, so that a small run starts quickly.
"""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.arrays import holds_numbers, holds_text
from ncluster.io.columns import edge_columns, unused_numbers
from ncluster.io.nodes import all_columns, select_nodes
from ncluster.io.sources import (
    TEXT_FORMATS,
    Columns,
    Files,
    catalog_name,
    find_location,
    is_from,
    is_graphframe,
    is_sparse_matrix,
    names_files,
    open_source,
)
from ncluster.io.table import Edges, Selection, Table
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
    lists = [] if options.nodes is None else [options.nodes]
    if is_sparse_matrix(given) or is_from(given, "networkx", "Graph"):
        from ncluster.io.objects import from_matrix, from_networkx

        if options.src or options.dst or (options.weight and is_sparse_matrix(given)):
            raise InputError(f"a {type(given).__name__} has no columns to name")
        edges = (from_matrix if is_sparse_matrix(given) else from_networkx)(given, options)
    elif is_graphframe(given):
        from ncluster.io.objects import graphframe_vertices

        edges = _edges_of(open_source(given.edges, None, spark), options, spark)
        vertices = graphframe_vertices(given)
        edges.nodes = Selection(vertices, {"node": "node"})
        edges.attributes = vertices if len(vertices.schema) > 1 else None
    else:
        folders = _subfolders(given, options.format, spark)
        if "membership" in folders and "communities" in folders:
            raise InputError(f"{given} is a result, not a graph; name the edges that it came from")
        made = "edges" in folders
        source = open_source(folders["edges"] if made else given, options.format, spark)
        edges = _edges_of(source, options, spark)
        if made:
            lists += [folders["truth"]] if "truth" in folders else []
            listed = ", and the nodes in truth/" * ("truth" in folders)
            edges.notes.append(f"read the edges in edges/{listed}")
    for nodes in lists:
        source = open_source(nodes, None, spark)
        _add_nodes(
            edges, select_nodes(source, "nodes", None, _carried(options), spark, edges.warnings)
        )
    return edges


def open_node_values(
    given: Any, column: str | None, spark: Any = None, options: ReadOptions | None = None
) -> Selection:
    """A table of nodes as `node` and, if `column` is named, that column as `value`.

    `options` are those of the run's edges. Its encoding and decimal mark hold here too.
    """
    source = open_source(given, None, spark)
    return select_nodes(source, "values", column, _carried(options), spark, [])


def open_labels(given: Any, spark: Any = None, options: ReadOptions | None = None) -> Selection:
    """A truth table, a dict by node or a result folder's membership, as `node` and `value`."""
    if isinstance(given, Mapping):
        import pandas as pd

        given = pd.DataFrame({"node": list(given), "community": list(given.values())}, dtype=object)
    folders = _subfolders(given, None, spark)
    source = open_source(folders.get("membership") or folders.get("truth") or given, None, spark)
    return select_nodes(source, "labels", None, options or ReadOptions(), spark, [])


def _carried(options: ReadOptions | None) -> ReadOptions:
    """The options that say how a user's machine writes text, not how one file is laid out."""
    options = options or ReadOptions()
    return ReadOptions(encoding=options.encoding, decimal=options.decimal, comment=options.comment)


def _subfolders(given: Any, format: str | None, spark: Any) -> dict[str, Any]:
    if not names_files(given, format):
        return {}
    if (folder := find_location(given, spark)) is None:
        return {}
    try:
        names = ("edges", "truth", "membership", "communities") if folder.is_folder() else ()
        return {name: folder / name for name in names if (folder / name).is_folder()}
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error}") from None


def _edges_of(source: Table | Files | Columns, options: ReadOptions, spark: Any) -> Edges:
    if isinstance(source, Files) and source.format in TEXT_FORMATS:
        from ncluster.io.text.edges import text_edges

        return text_edges(source.files, source.format, options, spark)
    if isinstance(source, Files):
        from ncluster.io.graphs.open import open_graph

        return open_graph(source.files, source.format, options, spark)
    notes: list[str] = []
    if isinstance(source, Columns):
        columns = edge_columns([name for name, _ in source.series], options, notes)
        numeric = [name for name, values in source.series if values.dtype.kind in "iuf"]
        table = source.table(columns.values(), [columns["src"], columns["dst"]], notes)
    else:
        columns, table = edge_columns(source.schema.names, options, notes), source
        numeric = [column.name for column in table.schema if holds_numbers(column.type)]
        numeric = [name for name in numeric if name not in table.partition_columns]
    table.check(list(columns.values()))
    edges = Edges(Selection(table, columns), notes=notes)
    if "weight" not in columns and not options.unweighted:
        unused_numbers([n for n in numeric if n not in columns.values()], notes, edges.warnings)
    ends = [columns["src"], columns["dst"]]
    texts = {holds_text(table.schema.field(name).type) for name in ends}
    if len(texts) > 1 and any(name in table.partition_columns for name in ends):
        from ncluster.io.derived import as_text

        edges.rows = as_text(edges.rows, src="", dst="")  # folders' names have no type
    return edges


def _add_nodes(edges: Edges, nodes: Selection) -> None:
    """If only one of the two has text ids, the other's integers become text too."""
    ours, theirs = edges.rows.schema.field("src").type, nodes.schema.field("node").type
    whole_numbers = (pa.types.is_integer, pa.types.is_decimal)
    integral = any(test(kind) for test in whole_numbers for kind in (ours, theirs))
    if not edges.nodes and not (integral and holds_text(ours) != holds_text(theirs)):
        edges.nodes = nodes
        return
    from ncluster.io.derived import as_text, stacked

    if integral and holds_text(ours):
        nodes = as_text(nodes, node="")
    elif integral and holds_text(theirs):
        edges.rows = as_text(edges.rows, src="", dst="")
        edges.nodes = as_text(edges.nodes, node="") if edges.nodes else None
        edges.notes.append("the node table's ids are text, so the edges' are read as text too")
    edges.nodes = stacked(edges.nodes, nodes) if edges.nodes else nodes
