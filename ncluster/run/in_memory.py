"""A run for a Python caller: from input to tables that outlive the work folder."""

import atexit
import contextlib
import json
from collections.abc import Iterator
from typing import Any

from local_kernels.catalogue.entry import Method
from ncluster.engine.base import Engine
from ncluster.engine.session import scratch_folder
from ncluster.frames import as_frame, collect
from ncluster.io.open import needs_spark
from ncluster.options import Options
from ncluster.progress import Progress
from ncluster.result import Result, with_own_ids
from ncluster.run.attributes import with_attributes
from ncluster.run.batch import check_rows, write_tables
from ncluster.run.info import closing_info
from ncluster.run.inputs import Inputs, open_inputs
from ncluster.run.pipeline import (
    Outcome,
    check_methods,
    compute_table,
    find_communities,
    new_engine,
)
from ncluster.storage.location import Location
from ncluster.storage.result_folder import to_json

# Up to this many nodes, a Spark result is held by its DataFrames and needs no files.
_HELD_NODES = 100_000


def run_to_result(edges: Any, chosen: Options, progress: Progress) -> Result:
    with _started(edges, chosen, check_methods(chosen.method), progress) as (
        engine,
        inputs,
        folder,
    ):
        outcome, files = find_communities(engine, inputs, chosen), None
        if folder:
            as_frames = needs_spark(edges, chosen.read)
            tables, files = _detach(engine, inputs, outcome, folder, as_frames)
        else:
            tables = with_attributes(outcome.tables, inputs)
            check_rows(outcome.info, {name: len(table) for name, table in tables.items()})
        info = json.loads(to_json(closing_info(engine, outcome.info)))
    return Result(tables, info, outcome.picture, source=(edges, chosen.read), files=files)


def compute_to_table(
    edges: Any, chosen: Options, progress: Progress, entry: Method
) -> tuple[Any, dict[str, Any]]:
    """The table, and what `_run.json` would hold."""
    with _started(edges, chosen, entry, progress) as (engine, inputs, folder):
        outcome = compute_table(engine, inputs, chosen, entry)
        table = outcome.tables[entry.name]
        if folder and needs_spark(edges, chosen.read):
            files = _lasting_folder(folder)
            engine.write(table, files)
            table = inputs.spark.read.parquet(files.pattern)
        else:
            table = with_own_ids(collect(table), outcome.info, ("node", "sink", "src", "dst"))
        return table, closing_info(engine, outcome.info)


@contextlib.contextmanager
def _started(
    edges: Any, chosen: Options, entry: Method, progress: Progress
) -> Iterator[tuple[Engine, Inputs, Location | None]]:
    """With Spark's work folder, which is removed afterwards."""
    with (
        open_inputs(edges, chosen, entry, keep_session=True) as inputs,
        contextlib.ExitStack() as stack,
    ):
        folder = None
        if inputs.spark:
            folder = stack.enter_context(scratch_folder(inputs.spark, chosen.engine.work))
        yield new_engine(inputs.spark, folder, progress), inputs, folder


def _detach(
    engine: Engine, inputs: Inputs, outcome: Outcome, scratch: Location, as_frames: bool
) -> tuple[dict[str, Any], Location | None]:
    """Tables that outlive the scratch folder, and the files that hold them if any do."""
    spark = inputs.spark
    if not as_frames or (outcome.info["nodes"] <= _HELD_NODES and not inputs.edges.attributes):
        frames = with_attributes(outcome.tables, inputs)
        tables = {name: collect(frame) for name, frame in frames.items()}
        check_rows(outcome.info, {name: len(table) for name, table in tables.items()})
        if as_frames:
            tables = {name: as_frame(spark, tables[name], frames[name].schema) for name in frames}
        return tables, None
    files = _lasting_folder(scratch)
    write_tables(engine, inputs, outcome, files)
    return {name: spark.read.parquet((files / name).pattern) for name in outcome.tables}, files


def _lasting_folder(scratch: Location) -> Location:
    """Beside the work folder, until Python exits."""
    files = scratch.parent / f"{scratch.name}-result"
    atexit.register(_remove_quietly, files)
    return files


def _remove_quietly(folder: Location) -> None:
    with contextlib.suppress(Exception):  # the session that reached it may be gone
        folder.remove()
