"""Tables that are about nodes: lists of them, their masses, their labels and their features."""

import re
from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from local_kernels.core.errors import InputError
from ncluster.io.cells import MISSING
from ncluster.io.choice import described, flagged
from ncluster.io.columns import DEFAULT_INDEX, INDEX, is_index, is_node_name
from ncluster.io.node_columns import Use, label_columns, node_column, refuse_all_different
from ncluster.io.node_rows import NodeRows, labels_by_line
from ncluster.io.objects import PandasColumns
from ncluster.io.samples import Sampled, sample_table
from ncluster.io.sources import TEXT_FORMATS, Files
from ncluster.io.table import Table
from ncluster.options import ReadOptions

if TYPE_CHECKING:
    from ncluster.io.text.values import Kind

Source = Table | Files | PandasColumns


class _Opened:
    """A source's columns to choose from, and then a table of the chosen ones."""

    def __init__(self, source: Source, options: ReadOptions, spark: Any) -> None:
        self.spark, self.warnings = spark, list[str]()
        self.source: Any = source
        if isinstance(source, PandasColumns):
            self.source = source.with_index()
        elif isinstance(source, Files) and source.format not in TEXT_FORMATS:
            self.source = _graph_nodes(source, options, spark)
        if isinstance(self.source, Files):
            from ncluster.io.text.files import open_text_files

            self.source = open_text_files(self.source.files, self.source.format, options, "nodes")
            self.columns, self.warnings = self.source.columns(), self.source.warnings
        else:
            self.columns = sample_table(self.source)
        if not self.columns:
            raise InputError("the table has no columns")
        if isinstance(source, Files) and source.format == "graphml":
            _prefer_own_ids(self.columns)

    def table(self, node: str | None, value: str | None, kind: "Kind") -> Table:
        """Of these columns. In text, the values are read as `kind`."""
        ids = [] if node is None else [node]
        kinds: dict[str, Kind] = {} if value is None else {value: kind}
        kinds |= dict.fromkeys(ids, "id")
        if isinstance(self.source, PandasColumns):
            return self.source.table(list(kinds), ids, [])
        if isinstance(self.source, Table):
            self.source.check(list(kinds))
            return self.source
        return self.source.table(kinds, self.spark, label=value)  # type: ignore[no-any-return]

    def flagged(self, options: ReadOptions, *roles: str) -> tuple[dict[str, Sampled], list[str]]:
        """The columns that flags name, and the options that name none of this table's."""
        given, lacks = {}, []
        for role in roles:
            if (name := getattr(options, f"{role}_column")) is not None:
                try:
                    given[role] = flagged(self.columns, name)
                except InputError:
                    lacks.append(f"{role}_column")
        return given, lacks

    def rows(
        self, table: Table, columns: dict[str, str], lacks: list[str], **more: Any
    ) -> NodeRows:
        names = tuple(column.heading for column in self.columns)
        said = tuple(self.warnings)
        return NodeRows(table, columns, warnings=said, names=names, lacks=tuple(lacks), **more)


def _prefer_own_ids(columns: list[Sampled]) -> None:
    """Our GraphML calls the nodes n0, n1 and so on, and has their ids in the attribute `node`."""
    by_name = {column.name: column for column in columns}
    if "input_node" in by_name and by_name["node"].cells[:1] == ["n0"]:
        by_name["input_node"].heading, by_name["node"].heading = "node", "id"


def select_nodes(
    source: Source, column: str | None, options: ReadOptions, spark: Any, use: Use
) -> NodeRows:
    """`node`, and as `value` the named column."""
    opened = _Opened(source, options, spark)
    given, lacks = opened.flagged(options, "node")
    node = given.get("node") or node_column(opened.columns, use)
    value = {"value": flagged(opened.columns, column).name} if column else {}
    table = opened.table(node.name, value.get("value"), "any")
    note = f"{use.what}: node is {node}"
    return opened.rows(table, {"node": node.name} | value, lacks, notes=(note,))


def select_labels(source: Source, options: ReadOptions, spark: Any, use: Use) -> NodeRows:
    """`node`, and its label as `value`."""
    if isinstance(source, Files):
        from ncluster.io.labels import open_groups

        if source.format == "pajek" and source.files[0].location.name.lower().endswith(".clu"):
            source, options = Files(source.files, "csv"), replace(options, comment="*")
        if source.format == "csv" and (groups := open_groups(source.files, options, use.what)):
            return groups
    opened = _Opened(source, options, spark)
    given, lacks = opened.flagged(options, "node", "label")
    if label := _only_labels(opened.columns, given):
        if "label" not in given:
            refuse_all_different(label, use)
        stored = opened.table(None, label.name, "id")
        table: Table = labels_by_line(stored.read([label.name])[label.name], stored.fingerprint)
        note = f"{use.what}: a label on each line, in the order of the nodes' numbers"
        columns = {"node": "node", "value": "value"}
        rows = opened.rows(table, columns, lacks, notes=(note,), by_line=True)
        return _with_missing(rows, label, use)
    try:
        found = label_columns(opened.columns, given, use)
    except InputError:
        for option in lacks:  # the likelier cause
            flagged(opened.columns, getattr(options, option))
        raise
    node, label = found["node"], found["label"]
    table = opened.table(node.name, label.name, "id")
    columns, note = {"node": node.name, "value": label.name}, f"{use.what}: {described(found)}"
    return _with_missing(opened.rows(table, columns, lacks, notes=(note,)), label, use)


def _only_labels(columns: list[Sampled], given: dict[str, Sampled]) -> Sampled | None:
    """The one column of a table without ids, if it is such. pandas' default index is no ids."""
    own = [column for column in columns if column.name != DEFAULT_INDEX]
    only = len(own) == 1 and "node" not in given and not is_node_name(own[0].heading)
    return own[0] if only else None


def _with_missing(rows: NodeRows, label: Sampled, use: Use) -> NodeRows:
    """NA and the like are no label. -1 is one, though it is often meant to be none."""
    classes = {"-"} if "+" in label.values else set()
    if use.seeds and label.whole and label.cells.count("") == 1:  # which ties no nodes together
        classes.add("")
    no_label = tuple(word for word in MISSING if word not in classes)
    notes, warnings = list(rows.notes), list(rows.warnings)
    if found := next((cell for cell in label.cells if cell and cell.lower() in no_label), None):
        notes.append(f"{use.what}: {found!r} is read as no label; if it is a class, rename it")
    if label.values & {"-1", "-1.0"}:
        warnings.append(
            f"{use.what} has the label -1, whose nodes count as one group. If it means that they "
            "have no label, leave those cells empty"
        )
    return replace(rows, no_label=no_label, notes=tuple(notes), warnings=tuple(warnings))


def all_columns(source: Source, options: ReadOptions, spark: Any) -> Table:
    """In text, a column holds integers, else numbers, else text. Saved row numbers are dropped.

    With `options.node_column`, the columns are named as `select_nodes` finds them.
    """
    node = options.node_column
    if isinstance(source, Table):
        return source
    if isinstance(source, PandasColumns):
        source = source.with_index() if node and is_index(node) else source
        return source.table(_distinct(source.names), [], [])
    if source.format not in TEXT_FORMATS:
        return _graph_nodes(source, options, spark)
    from ncluster.io.text.files import open_text_files

    text = open_text_files(source.files, source.format, options, "nodes" if node else "any")
    kinds: dict[str, Kind] = {}
    for name in _distinct([name for name in text.names if name != INDEX or name == node]):
        named = name == node or re.fullmatch(r"(?i)(.*[\W_])?id|node|src|dst|name", name)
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
