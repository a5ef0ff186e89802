"""A run from end to end: read, blocks, method, hand-off, score."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from local_kernels.catalogue.entry import Method, load
from local_kernels.core.errors import InputError
from ncluster.blocks.attach import as_labels, attach, find_nodes
from ncluster.blocks.found import Computed, Found
from ncluster.blocks.graph import Graph
from ncluster.blocks.ingest import ingest
from ncluster.catalogue import find_kernel, find_method
from ncluster.engine.base import Engine
from ncluster.engine.journal import Journal
from ncluster.engine.local import LocalEngine
from ncluster.options import MethodOptions, Options
from ncluster.progress import Progress
from ncluster.run.checks import check_graph, check_methods
from ncluster.run.info import Read, graph_info, result_info
from ncluster.run.inputs import Inputs
from ncluster.scoring.assign import assign_all
from ncluster.scoring.node_roles import add_roles
from ncluster.scoring.numbering import number_communities
from ncluster.scoring.stable import keep_numbers
from ncluster.scoring.tables import result_tables
from ncluster.storage.location import Location

__all__ = ["Outcome", "check_methods", "compute_table", "find_communities", "new_engine"]


@dataclass(frozen=True)
class Outcome:
    tables: dict[str, Any]  # the engine's
    info: dict[str, Any]  # run.json, but for the seconds
    picture: dict[str, Any]
    held: Any  # what the lazy tables are made from


def new_engine(spark: Any, checkpoints: Location | None, progress: Progress) -> Engine:
    journal = Journal(checkpoints) if checkpoints else None
    if spark is None:
        return LocalEngine(progress, journal)
    from ncluster.engine.spark import SparkEngine

    return SparkEngine(progress, journal, spark=spark)


@contextlib.contextmanager
def _stage(engine: Engine, name: str) -> Iterator[None]:
    with engine.progress.stage(name):
        yield
        engine.checkpoint()


def find_communities(engine: Engine, inputs: Inputs, options: Options) -> Outcome:
    chosen, seed = options.method, options.engine.seed
    method = find_method(chosen.method)
    kernel = find_kernel(chosen.refine) if chosen.refine else None
    used = [method, kernel] if kernel else [method]
    read = _read(engine, inputs, options, used)
    graph, warnings = read.graph, read.warnings
    params = _resolve(graph, method, inputs.params, inputs.opened, warnings)
    if inputs.previous:
        with _stage(engine, "previous"):
            members, sizes = inputs.previous.open(inputs.spark)
            before = attach(graph, members, "the previous result")
            if not before.matched and before.strangers:
                warnings.append("the previous result has none of this graph's nodes")
            if method.warm_start and params["initial"] is None and before.matched:
                params["initial"] = as_labels(graph, before.values)
    with _stage(engine, "cluster"):
        found = _run_method(graph, method, params, seed)
    if chosen.assign_all:
        with _stage(engine, "assign"):
            found = assign_all(graph, found)
    if kernel:
        with _stage(engine, "refine"):
            found = _refine(graph, found, method, kernel, inputs.params, chosen, seed)
    if chosen.max_community_size:
        from ncluster.run.size_limit import limit_size

        with _stage(engine, "limit size"):
            found = limit_size(graph, found, chosen.max_community_size, seed)
    with _stage(engine, "score"):
        if chosen.roles:
            found = add_roles(graph, found)
        numbered, stable = number_communities(graph, found), None
        if inputs.previous:
            free = inputs.previous.info["next_community"]
            stable = keep_numbers(graph, numbered, before.values, sizes, free)
            numbered = stable.numbered
    tables = result_tables(graph, found, numbered)
    info = graph_info(read, inputs, options, method, found) | result_info(numbered)
    if kernel:
        info |= {"refine": kernel.name, "refine_params": kernel.parse(chosen.refine_params)}
    if stable:
        tables["changes"] = stable.changes
        info |= {"changes": stable.counts, "next_community": stable.next_community}
    held = graph.names, found, numbered, stable
    return Outcome(tables, info | {"tables": list(tables)}, numbered.picture, held)


def compute_table(engine: Engine, inputs: Inputs, options: Options, entry: Method) -> Outcome:
    read = _read(engine, inputs, options, [entry])
    graph, warnings = read.graph, read.warnings
    params = _resolve(graph, entry, inputs.params, inputs.opened, warnings)
    with _stage(engine, "compute"):
        done: Computed = load(str(entry.program))(graph, **params, seed=options.engine.seed)
        table = engine.table(done.function, done.tasks, done.schema, **done.args)
    info = graph_info(read, inputs, options, entry, done) | {"table": entry.name}
    return Outcome({entry.name: table}, info, {}, done)


def _read(engine: Engine, inputs: Inputs, options: Options, used: list[Method]) -> Read:
    with _stage(engine, "ingest"):
        ingested = ingest(engine, inputs.edges, options, any(method.directed for method in used))
    graph, weighted = ingested.graph, ingested.graph.weighted
    warnings, notes = [*inputs.edges.warnings], [*inputs.edges.notes]
    for method in used:
        warnings += check_graph(graph, weighted, method)
    return Read(graph, ingested.rows, weighted, warnings, notes)


def _resolve(
    graph: Graph, method: Method, given: dict[str, Any], opened: dict[str, Any], warnings: list[str]
) -> dict[str, Any]:
    """Parameters as the method takes them: node ids become numbers, and tables reach the blocks."""
    params = dict(given)
    for param in (param for param in method.params if given[param.name] is not None):
        name = param.name
        if param.node_ids:
            numbers = find_nodes(graph, given[name] if param.many else [given[name]], name)
            params[name] = tuple(numbers) if param.many else numbers[0]
        elif param.reads == "table":
            params[name] = opened[name]
        elif param.reads:
            attached = attach(graph, opened[name], f"the {name} table")
            values, matched, strangers = attached
            if strangers and not matched:
                raise InputError(f"the {name} table has none of the graph's nodes")
            if strangers:
                warnings.append(f"{strangers:,} rows of the {name} table name no known node")
            params[name] = as_labels(graph, values) if param.reads == "labels" else attached
    return params


def _run_method(graph: Graph, method: Method, params: dict[str, Any], seed: int) -> Found:
    if method.program:
        return load(method.program)(graph, **params, seed=seed)  # type: ignore[no-any-return]
    from ncluster.handoff.whole import run_kernel

    return run_kernel(graph, method, params, seed)


def _refine(
    graph: Graph,
    found: Found,
    method: Method,
    kernel: Method,
    given: dict[str, Any],
    options: MethodOptions,
    seed: int,
) -> Found:
    from ncluster.handoff.refine import refine
    from ncluster.handoff.split_again import by_program

    # What was said about the whole graph's nodes or edges does not hold for a part of it.
    whole = [param.name for param in method.params if param.reads or param.node_ids]
    again = given | dict.fromkeys(whole)
    params = _resolve(graph, kernel, kernel.parse(options.refine_params), {}, [])
    always = options.refine_accept == "always"
    splitter = partial(by_program, method.program, again, seed) if method.program else None
    found = refine(graph, found, kernel, params, always=always, splitter=splitter, seed=seed)
    return assign_all(graph, found) if options.assign_all else found  # a kernel may leave nodes out
