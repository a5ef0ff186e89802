"""`ncluster.cluster`."""

import atexit
import contextlib
import json
from collections.abc import Mapping
from typing import Any

from ncluster.engine.base import Engine
from ncluster.engine.session import scratch_folder
from ncluster.frames import as_frame, collect
from ncluster.io.open import needs_spark
from ncluster.options import Options
from ncluster.progress import Progress
from ncluster.result import Result
from ncluster.run.attributes import with_attributes
from ncluster.run.batch import write_tables
from ncluster.run.info import closing_info
from ncluster.run.inputs import Inputs, open_inputs
from ncluster.run.pipeline import Outcome, check_methods, find_communities, new_engine
from ncluster.storage.location import Location
from ncluster.storage.result_folder import to_json

# Up to this many nodes, a Spark result is held by its DataFrames and needs no files.
_HELD_NODES = 100_000


def cluster(
    edges: Any,
    method: str = "auto",
    params: Mapping[str, Any] | None = None,
    *,
    refine: str | None = None,
    refine_params: Mapping[str, Any] | None = None,
    seed: int = 0,
    quiet: bool = True,
    **options: Any,
) -> Result:
    """Find the communities of a graph.

    `edges` is a path, a Spark DataFrame, a GraphFrame, a pandas or Arrow table, a SciPy sparse
    matrix or a networkx graph. `options` are the flags of `ncluster run`, with underscores:
    `engine="spark"`, `blocks=8`, `weight="count"`, `assign_all=True` and so on. Input or options
    that cannot be used raise `InputError`.
    """
    named = {"params": params, "refine": refine, "refine_params": refine_params, "seed": seed}
    chosen = Options.parse({"method": method, **named, **options})
    entry, progress = check_methods(chosen.method), Progress(shown=not quiet)
    with (
        open_inputs(edges, chosen, entry, keep_session=True) as inputs,
        contextlib.ExitStack() as stack,
    ):
        folder = (
            stack.enter_context(scratch_folder(inputs.spark, chosen.engine.work))
            if inputs.spark
            else None
        )
        engine = new_engine(inputs.spark, folder, progress)
        outcome = find_communities(engine, inputs, chosen)
        if folder:
            tables, files = _detach(
                engine, inputs, outcome, folder, needs_spark(edges, chosen.read)
            )
        else:
            tables, files = with_attributes(outcome.tables, inputs), None
        info = json.loads(to_json(outcome.info | closing_info(engine)))
    return Result(tables, info, outcome.picture, source=(edges, chosen.read), files=files)


def _detach(
    engine: Engine, inputs: Inputs, outcome: Outcome, scratch: Location, as_frames: bool
) -> tuple[dict[str, Any], Location | None]:
    """Tables that outlive the scratch folder, and the files that hold them if any do."""
    spark = inputs.spark
    if not as_frames or (outcome.info["nodes"] <= _HELD_NODES and not inputs.edges.attributes):
        frames = with_attributes(outcome.tables, inputs)
        tables = {name: collect(frame) for name, frame in frames.items()}
        if as_frames:
            tables = {name: as_frame(spark, tables[name], frames[name].schema) for name in frames}
        return tables, None
    files = scratch.parent / f"{scratch.name}-result"
    atexit.register(_remove_quietly, files)
    write_tables(engine, inputs, outcome, files)
    return {name: spark.read.parquet((files / name).pattern) for name in outcome.tables}, files


def _remove_quietly(folder: Location) -> None:
    with contextlib.suppress(Exception):  # the session that reached it may be gone
        folder.remove()
