"""Opening all that a run reads, so that mistakes show early, and choosing the engine."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from local_kernels.catalogue.entry import Method
from local_kernels.core.errors import InputError
from ncluster.engine.session import asks_for_spark, spark_session
from ncluster.io.node_columns import Use
from ncluster.io.node_rows import NodeRows, check_column_flags
from ncluster.io.open import (
    graph_nodes,
    needs_spark,
    open_edges,
    open_labels,
    open_node_values,
    open_table,
    session_of,
)
from ncluster.io.table import Edges, Selection
from ncluster.options import Options, ReadOptions
from ncluster.run.checks import check_options
from ncluster.run.sizing import bytes_beyond_memory
from ncluster.storage.locate import locate
from ncluster.storage.location import Location
from ncluster.storage.publish import holds_nothing
from ncluster.storage.result_folder import find_result


class Previous(NamedTuple):
    folder: Location
    info: dict[str, Any]

    def open(self, spark: Any) -> tuple[Selection, Selection]:
        """Members and sizes. Opened late, as claiming OUT may move a displaced result back."""
        folder = find_result(self.folder)[0]
        members, sizes = {"node": "node", "value": "community"}, {"id": "community", "size": "size"}
        return (
            Selection(open_table(folder / "membership", spark), members),
            Selection(open_table(folder / "communities", spark), sizes),
        )


@dataclass
class Inputs:
    spark: Any  # None in process
    source: Any  # as the user gave it
    edges: Edges
    params: dict[str, Any]  # as given, with defaults
    opened: dict[str, Any] = field(default_factory=dict)  # the tables of parameters and --fixed
    side_tables: list[Any] = field(default_factory=list)  # those and --nodes, as given
    previous: Previous | None = None
    replaces_previous: bool = False  # --previous names OUT


@contextlib.contextmanager
def open_inputs(
    source: Any,
    options: Options,
    method: Method,
    out: str | None = None,
    keep_session: bool = False,
) -> Iterator[Inputs]:
    """Starts Spark if it is wanted or needed, and stops what it started."""
    check_options(options, method)
    params = method.parse(options.method.params)
    only_spark = needs_spark(source, options.read)
    if only_spark and options.engine.engine == "local" and not session_of(source):
        raise InputError("only Spark can read this input; leave out --engine local")
    wanted = asks_for_spark(options.engine) or (only_spark and options.engine.engine == "auto")
    notes = []
    if not wanted:
        inputs = _open(source, options, method, params, out, None)
        may_switch = options.engine.engine == "auto"
        needed = bytes_beyond_memory(inputs.edges, options, method.name) if may_switch else None
        if needed is None:
            yield inputs
            return
        notes.append(f"using Spark, as the graph needs about {needed / 2**30:.1f} GiB in process")
    with spark_session(options.engine, session_of(source), keep_session and only_spark) as spark:
        inputs = _open(source, options, method, params, out, spark)
        inputs.edges.notes += notes
        yield inputs


def _open(
    source: Any,
    options: Options,
    method: Method,
    params: dict[str, Any],
    out: str | None,
    spark: Any,
) -> Inputs:
    inputs = Inputs(spark, source, open_edges(source, options.read, spark), params)
    _open_side_tables(inputs, options, method)
    if options.method.previous:
        folder = locate(options.method.previous, spark)
        inputs.replaces_previous = out is not None and locate(out, spark).uri == folder.uri
        if inputs.replaces_previous and holds_nothing(folder):
            inputs.edges.warnings.append(
                f"{folder} holds no previous result yet, so community numbers start from 0"
            )
        else:
            inputs.previous = Previous(folder, find_result(folder)[1])
    return inputs


def _open_side_tables(inputs: Inputs, options: Options, method: Method) -> None:
    edges, read, spark = inputs.edges, options.read, inputs.spark
    graph = graph_nodes(edges, read)
    flags = ReadOptions(node_column=read.node_column, label_column=read.label_column)
    about_nodes = [edges.node_table] if isinstance(edges.node_table, NodeRows) else []
    inputs.side_tables.append(read.nodes)

    def add_labels(name: str, given: Any, use: Use) -> None:
        labels = inputs.opened[name] = open_labels(given, spark, flags, use)
        inputs.side_tables.append(given)
        about_nodes.append(labels)
        edges.notes += labels.notes
        edges.warnings += labels.warnings

    for param in method.params:
        name, value = param.name, inputs.params[param.name]
        if value is None or not param.reads:
            continue
        if param.reads == "table":
            inputs.opened[name] = open_table(value, spark)
            inputs.side_tables.append(value)
        elif param.reads != "column":
            add_labels(name, value, Use(f"the {name} table", graph, param.reads == "labels"))
        elif edges.node_table is None:
            raise InputError(f"{name} names a column of the node table; pass --nodes FILE")
        else:
            known = replace(read, node_column=edges.node_table.columns["node"])
            inputs.opened[name] = open_node_values(read.nodes, value, spark, known)
    if options.method.fixed is not None:
        add_labels("fixed", options.method.fixed, Use("the --fixed table", graph, seeds=True))
    edges.warnings += check_column_flags(about_nodes, read)
