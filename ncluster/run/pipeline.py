"""A run from end to end: read, blocks, method, hand-off, score."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from local_kernels.catalogue.entry import Method, load
from ncluster.blocks.found import Computed, Found
from ncluster.blocks.graph import Graph
from ncluster.blocks.hubs import without_hubs
from ncluster.blocks.id_warnings import id_warnings
from ncluster.blocks.ingest import ingest
from ncluster.catalogue import find_kernel, find_method
from ncluster.engine.base import Engine
from ncluster.engine.journal import Journal
from ncluster.engine.local import LocalEngine
from ncluster.options import MethodOptions, Options
from ncluster.progress import Progress
from ncluster.run.checks import check_graph, check_methods
from ncluster.run.info import Read, collapse_warning, graph_info, result_info
from ncluster.run.inputs import Inputs
from ncluster.run.side_tables import attach_checked, read_previous, resolve_params
from ncluster.run.sizing import within_task_memory
from ncluster.scoring.fixed import with_fixed
from ncluster.scoring.score import Wanted, score
from ncluster.scoring.stable import changes_table, starting_labels
from ncluster.scoring.tables import result_tables
from ncluster.storage.location import Location

__all__ = ["Outcome", "check_methods", "compute_table", "find_communities", "new_engine"]


@dataclass(frozen=True)
class Outcome:
    tables: dict[str, Any]  # the engine's
    info: dict[str, Any]  # run.json, but for the seconds
    picture: dict[str, Any]
    held: Any  # what the lazy tables are made from
    atlas: dict[str, Any] | None = None  # what the report explores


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


def find_communities(
    engine: Engine, inputs: Inputs, options: Options, report: bool = False
) -> Outcome:
    chosen, seed = options.method, options.engine.seed
    method = find_method(chosen.method)
    kernel = find_kernel(chosen.refine) if chosen.refine else None
    used = [method, kernel] if kernel else [method]
    if report:
        from ncluster.report.atlas import gather
        from ncluster.report.traits import node_table

        nodes = node_table(inputs.edges, options.read, inputs.spark)  # a fault in it shows early
    read = _read(engine, inputs, options, used)
    for one in used:
        if options.read.bipartite and one.seeks_structure and not one.directed_modularity:
            read.notes.append(f"{one.name} treats both sides alike; only the scores are Barber's")
    graph, warnings = read.graph, read.warnings
    params = resolve_params(graph, method, inputs.params, inputs.opened, warnings)
    fixed, earlier = None, None
    if "fixed" in inputs.opened:
        with _stage(engine, "fixed"):
            known = attach_checked(graph, inputs.opened["fixed"], "the --fixed table", warnings)
            if known.matched:
                graph, fixed = with_fixed(graph, known.values)
            else:
                warnings.append("--fixed had no effect: its table gives no node a label")
    if inputs.previous:
        with _stage(engine, "previous"):
            earlier = read_previous(graph, inputs.previous, inputs.spark, warnings)
            if method.warm_start and params["initial"] is None and earlier.matched:
                params["initial"] = starting_labels(graph, earlier)
    with _stage(engine, "cluster"):
        run = partial(_run_method, method=method, params=params, seed=seed)
        found = without_hubs(graph, options.read.max_degree, run)
    found = _shape(graph, found, method, kernel, inputs.params, chosen, seed)
    with _stage(engine, "score"):
        collapse_check = method.seeks_structure and params.get("k") != 1
        scored = score(graph, found, Wanted(chosen.roles, collapse_check, fixed, earlier))
    found = replace(found, columns=found.columns | scored.columns)
    if scored.hidden_modularity:
        warning = collapse_warning(graph, scored, method, chosen)
        found = replace(found, warnings=(*found.warnings, warning))
    tables = result_tables(graph, found, scored.numbered)
    info = graph_info(read, inputs, options, method, found) | result_info(scored.numbered, found)
    if kernel:
        info |= {"refine": kernel.name, "refine_params": kernel.parse(chosen.refine_params)}
    if changes := scored.changes:
        tables["changes"] = changes_table(graph, changes)
        info |= {"changes": changes.counts, "next_community": changes.next_community}
    atlas = None
    if report:
        with _stage(engine, "report"):
            atlas = gather(graph, found, scored.numbered, info, nodes)
    held = graph.names, found, scored
    return Outcome(tables, info | {"tables": list(tables)}, scored.numbered.picture, held, atlas)


def _shape(
    graph: Graph,
    found: Found,
    method: Method,
    kernel: Method | None,
    given: dict[str, Any],
    chosen: MethodOptions,
    seed: int,
) -> Found:
    """Apply the options that change a method's communities."""
    engine, depth, assigned = graph.engine, len(found.coarser_levels), False
    if chosen.assign_all:
        from ncluster.scoring.assign import assign_all

        with _stage(engine, "assign"):
            before, found = found, assign_all(graph, found)
            assigned = found is not before
    if kernel:
        with _stage(engine, "refine"):
            found = _refine(graph, found, method, kernel, given, chosen, seed)
            if chosen.assign_all:  # a kernel may leave nodes out
                before, found = found, assign_all(graph, found)
                assigned |= found is not before
    elif chosen.refine_accept == "always":
        found = _noting(found, "--refine-accept had no effect: no --refine kernel was named")
    if chosen.assign_all and not assigned:
        found = _noting(found, "--assign-all had no effect: every node has a community")
    if most := chosen.max_community_size:
        from ncluster.run.size_limit import limit_size

        with _stage(engine, "limit size"):
            before, found = found, limit_size(graph, found, most, seed)
        if found is before:
            found = _noting(found, "--max-community-size had no effect: no community is larger")
    if chosen.min_community_size:
        from ncluster.scoring.small_communities import join_small

        with _stage(engine, "join small"):
            found = join_small(graph, found, chosen.min_community_size, most)
    if "stability" in found.details and len(found.coarser_levels) > depth:
        # Splits took the place of the method's finer levels.
        stability = [*found.details["stability"][: depth + 1], *[None] * len(found.levels)]
        found = replace(
            found, details=found.details | {"stability": stability[: len(found.levels)]}
        )
    return found


def _noting(found: Found, note: str) -> Found:
    return replace(found, notes=(*found.notes, note))


def compute_table(engine: Engine, inputs: Inputs, options: Options, entry: Method) -> Outcome:
    read = _read(engine, inputs, options, [entry])
    graph, warnings = read.graph, read.warnings
    params = resolve_params(graph, entry, inputs.params, inputs.opened, warnings)
    with _stage(engine, "compute"):
        done: Computed = load(str(entry.program))(graph, **params, seed=options.engine.seed)
        table = engine.table(done.function, done.tasks, done.schema, **done.args)
    info = graph_info(read, inputs, options, entry, done) | {"table": entry.name}
    return Outcome({entry.name: table}, info, {}, done)


def _read(engine: Engine, inputs: Inputs, options: Options, used: list[Method]) -> Read:
    options = within_task_memory(options, inputs.spark, inputs.edges.notes)
    with _stage(engine, "ingest"):
        ingested = ingest(engine, inputs.edges, options, any(method.directed for method in used))
    graph, weighted = ingested.graph, ingested.weighted
    warnings, notes = [*inputs.edges.warnings, *ingested.warnings], [*inputs.edges.notes]
    warnings += id_warnings(graph, inputs.edges)
    for method in used:
        warnings += check_graph(graph, weighted, method)
    return Read(graph, ingested.rows, weighted, warnings, notes)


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
    params = resolve_params(graph, kernel, kernel.parse(options.refine_params), {}, [])
    always = options.refine_accept == "always"
    program = None if method.takes_partition else method.program
    splitter = partial(by_program, program, again, seed) if program else None
    return refine(graph, found, kernel, params, always=always, splitter=splitter, seed=seed)
