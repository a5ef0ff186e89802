"""Opening all that a run reads, so that mistakes show early, and choosing the engine."""

import contextlib
import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any

from local_kernels.catalogue.entry import Method
from local_kernels.errors import InputError
from ncluster.engine.session import asks_for_spark, spark_session
from ncluster.io.location import locate, without_secrets
from ncluster.io.open import (
    needs_spark,
    open_edges,
    open_labels,
    open_node_values,
    open_table,
    session_of,
)
from ncluster.io.result_folder import find_result, to_json
from ncluster.io.table import Edges, Selection
from ncluster.options import Options
from ncluster.sizing import local_bytes, machine_memory
from ncluster.version import VERSION


@dataclass
class Inputs:
    spark: Any  # None in process
    source: Any  # as the user gave it
    edges: Edges
    params: dict[str, Any]  # as given, with defaults
    opened: dict[str, Any] = field(default_factory=dict)  # the tables that parameters name
    previous: tuple[Selection, Selection, int] | None = None  # members, sizes, next free number

    @property
    def fingerprints(self) -> list[str | None]:
        tables: list[Any] = [
            self.edges.rows,
            self.edges.nodes,
            *self.opened.values(),
            *(self.previous or ())[:1],
        ]
        return [getattr(table, "table", table).fingerprint for table in tables if table]


@contextlib.contextmanager
def open_inputs(
    source: Any, options: Options, method: Method, keep_session: bool = False
) -> Iterator[Inputs]:
    """Starts Spark if it is wanted or needed, and stops what it started."""
    params = method.parse(options.method.params)
    only_spark = needs_spark(source, options.read)
    if only_spark and options.engine.engine == "local" and not session_of(source):
        raise InputError("only Spark can read this input; leave out --engine local")
    wanted = asks_for_spark(options.engine) or (only_spark and options.engine.engine == "auto")
    note = None
    if not wanted:
        inputs = _open(source, options, method, params, None)
        needed = local_bytes(
            inputs.edges.rows.table.rows or 0, "weight" in inputs.edges.rows.columns
        )
        # Looking up the machine's memory is not worth its time for a small graph.
        if options.engine.engine == "local" or needed < 2**29 or needed < 0.8 * machine_memory():
            yield inputs
            return
        note = f"using Spark, as the graph needs about {needed / 2**30:.1f} GiB in process"
    with spark_session(options.engine, session_of(source), keep_session and only_spark) as spark:
        inputs = _open(source, options, method, params, spark)
        inputs.edges.notes += [note] if note else []
        yield inputs


def _open(
    source: Any, options: Options, method: Method, params: dict[str, Any], spark: Any
) -> Inputs:
    inputs = Inputs(spark, source, open_edges(source, options.read, spark), params)
    for param in method.params:
        value = params[param.name]
        if value is None or not param.reads:
            continue
        if param.reads == "column" and options.read.nodes is None:
            raise InputError(f"{param.name} names a column of the node table; pass --nodes FILE")
        if param.reads == "column":
            inputs.opened[param.name] = open_node_values(
                options.read.nodes, value, spark, options.read
            )
        else:
            opener = open_labels if param.reads == "labels" else open_table
            inputs.opened[param.name] = opener(value, spark)
    if options.method.previous:
        folder, info = find_result(locate(options.method.previous, spark))
        members, sizes = (
            open_table(str(folder / name), spark) for name in ("membership", "communities")
        )
        inputs.previous = (
            Selection(members, {"node": "node", "value": "community"}),
            Selection(sizes, {"community": "community", "size": "size"}),
            info["next_community"],
        )
    return inputs


def describe(value: Any) -> Any:
    """An option's value for `run.json`: a table in memory is only named."""
    if isinstance(value, dict):
        return {name: describe(inner) for name, inner in value.items()}
    if isinstance(value, str | os.PathLike):
        return without_secrets(os.fspath(value))
    plain = value is None or isinstance(value, int | float | tuple | list)
    return value if plain else f"<{type(value).__name__}>"


def settings(options: Options) -> dict[str, Any]:
    """The options that can change the result."""
    groups = (options.method, options.read, options.engine)
    given = {
        option.name: getattr(group, option.name) for group in groups for option in fields(group)
    }
    unrelated = ("engine", "master", "remote", "conf", "work")
    return describe({name: value for name, value in given.items() if name not in unrelated})


def fingerprint(inputs: Inputs, options: Options, command: str) -> str | None:
    """Equal for two runs only if one may resume the other. None if the input could have changed."""
    if None in inputs.fingerprints:
        return None
    facts = [VERSION, command, inputs.spark is None, inputs.fingerprints, settings(options)]
    return hashlib.sha256(to_json(facts).encode()).hexdigest()
