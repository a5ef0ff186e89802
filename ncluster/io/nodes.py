"""Tables that are about nodes: lists of them, their masses, their labels and their features."""

import re
from collections import Counter
from typing import TYPE_CHECKING, Any, Literal

from local_kernels.core.errors import InputError
from ncluster.io.columns import INDEX, label_column, named_column, node_column
from ncluster.io.objects import PandasColumns
from ncluster.io.sources import TEXT_FORMATS, Files
from ncluster.io.table import Selection, Table
from ncluster.options import ReadOptions

if TYPE_CHECKING:
    from ncluster.io.text.values import Kind

Wanted = Literal["nodes", "values", "labels"]


def select_nodes(
    source: Table | Files | PandasColumns,
    wanted: Wanted,
    column: str | None,
    options: ReadOptions,
    spark: Any,
    warnings: list[str],
) -> Selection:
    """`node`, and as `value` the named column or the labels."""

    def choose(names: list[str], where: str) -> dict[str, str]:
        node = node_column(names)
        if wanted == "labels":
            return {"node": node, "value": label_column(names, node, where)}
        return {"node": node} | ({"value": named_column(names, column)} if column else {})

    if isinstance(source, Files) and source.format not in TEXT_FORMATS:
        source = _graph_nodes(source, options, spark)
    if not isinstance(source, Files):
        columns = choose(source.names, "the table")
        if isinstance(source, PandasColumns):
            source = source.table(columns.values(), [columns["node"]], [])
        source.check(list(columns.values()))
        return Selection(source, columns)
    from ncluster.io.labels import open_groups
    from ncluster.io.text.files import open_text_files

    may_list_groups = wanted == "labels" and source.format == "csv"
    if may_list_groups and (groups := open_groups(source.files, options)):
        return groups
    text = open_text_files(source.files, source.format, options, "nodes")
    columns = choose(text.names, str(text))
    kinds: dict[str, Kind] = {
        name: "any" if role == "value" and wanted == "values" else "id"
        for role, name in reversed(columns.items())
    }
    table = text.table(kinds, spark)
    warnings += text.warnings
    return Selection(table, columns)


def all_columns(source: Table | Files | PandasColumns, options: ReadOptions, spark: Any) -> Table:
    """In text, a column holds integers, else numbers, else text. Saved row numbers are dropped."""
    if isinstance(source, Table):
        return source
    if isinstance(source, PandasColumns):
        return source.table(_distinct(source.names), [], [])
    if source.format not in TEXT_FORMATS:
        return _graph_nodes(source, options, spark)
    from ncluster.io.text.files import open_text_files

    text = open_text_files(source.files, source.format, options, "any")
    kinds: dict[str, Kind] = {}
    for name in _distinct([name for name in text.names if name != INDEX]):
        named = re.fullmatch(r"(?i)(.*[\W_])?id|node|src|dst|name", name)
        padded = any(re.fullmatch("0[0-9]+", cell) for cell in text.sample[name])
        kinds[name] = "id" if named or padded else "any"
    return text.table(kinds, spark)


def _distinct(names: list[str]) -> list[str]:
    if not names:
        raise InputError("the table has no columns")
    [(twice, count)] = Counter(names).most_common(1)
    if count > 1:
        raise InputError(f"several columns are called {twice!r}; rename one")
    return names


def _graph_nodes(source: Files, options: ReadOptions, spark: Any) -> Table:
    from ncluster.io.graphs.open import open_graph

    edges = open_graph(source.files, source.format, options, spark)
    if edges.attributes and edges.nodes and edges.attributes.rows == edges.nodes.table.rows:
        edges.attributes.fingerprint = edges.nodes.table.fingerprint
        return edges.attributes
    if edges.nodes is None:
        raise InputError(f"{source.files[0].location} lists edges, not nodes")
    return edges.nodes.table
