"""A run as a batch job: from input to a folder on disk, complete or not at all."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from local_kernels.catalogue.entry import Method
from local_kernels.core.errors import InputError
from ncluster.engine.base import Engine
from ncluster.engine.faults import CountError, check_count
from ncluster.engine.session import asks_for_spark
from ncluster.io.sources import find_location, names_files
from ncluster.options import Options
from ncluster.progress import Progress
from ncluster.redaction import without_secrets
from ncluster.run.attributes import with_attributes
from ncluster.run.identity import fingerprints
from ncluster.run.info import closing_info
from ncluster.run.inputs import Inputs, open_inputs
from ncluster.run.pipeline import (
    Outcome,
    check_methods,
    compute_table,
    find_communities,
    new_engine,
)
from ncluster.storage.locate import locate
from ncluster.storage.location import Location, is_uri
from ncluster.storage.publish import SUCCESS
from ncluster.storage.result_folder import PICTURE, RUN, TABLE_RUN, is_result, write_json
from ncluster.storage.work_folder import check_target, draft_of


@dataclass(frozen=True)
class Target:
    out: str
    overwrite: bool = False
    resume: bool = False


def run_to_folder(
    source: Any, target: Target, options: Options, progress: Progress, report: bool = False
) -> dict[str, Any]:
    """Returns what `run.json` holds."""

    def work(engine: Engine, inputs: Inputs, folder: Location, mark: str | None) -> dict[str, Any]:
        outcome = find_communities(engine, inputs, options, report)
        with progress.stage("write"):
            write_tables(engine, inputs, outcome, folder)
        info = _closed(outcome, engine, mark)
        write_json(folder / PICTURE, outcome.picture, indent=None)
        write_json(folder / RUN, info)
        if report:
            from ncluster.report.page import write_report

            write_report(folder, info, inputs.spark, outcome.atlas)
        return info

    method = check_methods(options.method)
    return _batch(source, target, options, progress, method, RUN, is_result, work)


def compute_to_folder(
    source: Any, target: Target, options: Options, progress: Progress, entry: Method
) -> dict[str, Any]:
    def work(engine: Engine, inputs: Inputs, folder: Location, mark: str | None) -> dict[str, Any]:
        outcome = compute_table(engine, inputs, options, entry)
        with progress.stage("write"):
            engine.write(outcome.tables[entry.name], folder)
        info = _closed(outcome, engine, mark)
        write_json(folder / TABLE_RUN, info)
        return info

    def ours(folder: Location) -> bool:
        return (folder / TABLE_RUN).exists()

    return _batch(source, target, options, progress, entry, TABLE_RUN, ours, work)


def write_tables(engine: Engine, inputs: Inputs, outcome: Outcome, folder: Location) -> None:
    check_rows(outcome.info, engine.write_all(with_attributes(outcome.tables, inputs), folder))


def check_rows(info: dict[str, Any], rows: dict[str, int]) -> None:
    """Refuse a result whose tables, with these `rows`, do not match what the steps counted."""
    expected = {
        "membership": info["nodes"],
        "communities": info["communities"],
        "levels": info["nodes"] * len(info["levels"]),
    }
    for name in sorted(rows.keys() & expected.keys()):
        check_count(f"rows in the table {name}", rows[name], expected[name])


def _closed(outcome: Outcome, engine: Engine, mark: str | None) -> dict[str, Any]:
    warnings = [*map(without_secrets, engine.warnings), *outcome.info["warnings"]]
    return closing_info(engine, outcome.info) | {"warnings": warnings, "fingerprint": mark}


def _batch(
    source: Any,
    target: Target,
    options: Options,
    progress: Progress,
    method: Method,
    record: str,
    ours: Callable[[Location], bool],
    work: Callable[[Engine, Inputs, Location, str | None], dict[str, Any]],
) -> dict[str, Any]:
    if not target.resume and not asks_for_spark(options.engine) and not is_uri(target.out):
        check_target(locate(target.out), target.overwrite, ours)  # before any slow reading
    with open_inputs(source, options, method, target.out) as inputs:
        out = locate(target.out, inputs.spark)
        mark, checkpoint_mark = fingerprints(inputs, options, record)
        if target.resume and mark is None:
            raise InputError("--resume needs input in files, to tell that it has not changed")
        _protect_input(out, inputs, options)
        finished = None
        if target.resume and ours(out) and (out / SUCCESS).exists():
            info = json.loads((out / record).read())
            finished = info if info.get("fingerprint") == mark else None
        with draft_of(
            out,
            lambda: check_target(out, target.overwrite or bool(finished), ours),
            work=locate(options.engine.work, inputs.spark) if options.engine.work else None,
            fingerprint=checkpoint_mark,
            resume=target.resume and not finished,
        ) as draft:
            if finished:
                progress.say(f"{out} already holds this run's result")
                return finished  # type: ignore[no-any-return]
            engine = new_engine(inputs.spark, draft.checkpoints, progress)
            engine.shared_folders.append(draft.own)
            if target.resume:
                engine.warnings += draft.warnings
                engine.resume()
            try:
                info = work(engine, inputs, draft.folder, mark)
            except CountError:  # a resumed run would replay the same counts
                (draft.checkpoints / "journal").remove()
                raise
            draft.publish()
    return info


def _protect_input(out: Location, inputs: Inputs, options: Options) -> None:
    """Refuse to replace what the run reads. An old result may serve as a table of nodes."""
    side_tables = [(table, None) for table in inputs.side_tables]
    for given, format in [(inputs.source, options.read.format), *side_tables]:
        found = find_location(given, inputs.spark) if names_files(given, format) else None
        if not found or not f"{found.uri}/".startswith(f"{out.uri}/"):
            continue
        if given is inputs.source or found.uri not in (out.uri, (out / "membership").uri):
            raise InputError(f"{found} lies inside {out}, which the result would replace")
