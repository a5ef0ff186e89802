"""`ncluster.cluster`."""

import atexit
import contextlib
import json
from collections.abc import Mapping
from os import PathLike
from typing import Any, Literal, NoReturn

from ncluster.engine.base import Engine
from ncluster.engine.session import scratch_folder
from ncluster.frames import as_frame, collect
from ncluster.io.open import needs_spark
from ncluster.options import MAX_LOCAL_EDGES, OPTION_NAMES, Options
from ncluster.progress import Progress
from ncluster.result import Result
from ncluster.run.attributes import with_attributes
from ncluster.run.batch import check_rows, write_tables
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
    refine_accept: Literal["significant", "always"] = "significant",
    assign_all: bool = False,
    max_community_size: int | None = None,
    min_community_size: int | None = None,
    fixed: Any = None,
    roles: bool = False,
    previous: str | PathLike[str] | None = None,
    src: str | None = None,
    dst: str | None = None,
    weight: str | None = None,
    unweighted: bool = False,
    weight_kind: Literal["strength", "distance"] = "strength",
    duplicates: Literal["sum", "max", "min", "mean", "count"] = "sum",
    min_weight: float | None = None,
    weight_scale: Literal["linear", "log", "rank"] = "linear",
    max_degree: int | None = None,
    directed: bool = False,
    bipartite: bool = False,
    nodes: Any = None,
    skip_bad_rows: bool = False,
    format: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header: Literal["yes", "no"] | None = None,
    decimal: Literal[".", ","] | None = None,
    comment: str | None = None,
    engine: Literal["auto", "local", "spark"] = "auto",
    master: str | None = None,
    remote: str | None = None,
    conf: Mapping[str, Any] | None = None,
    work: str | PathLike[str] | None = None,
    blocks: int | None = None,
    max_local_edges: int = MAX_LOCAL_EDGES,
    seed: int = 0,
    quiet: bool = True,
    **misspelt: NoReturn,
) -> Result:
    """Find the communities of a graph. The keywords are the flags of `ncluster run`.

    Parameters
    ----------
    edges : path, table or graph
        A path; a Spark, pandas, polars, DuckDB or Arrow table; a list or an array of pairs or
        triples; a dense or sparse matrix; or a GraphFrame, a networkx graph or an igraph graph.
    method, params : str, mapping
        The method and its parameters. `ncluster methods` lists them.
    refine, refine_params, refine_accept : str, mapping, {"significant", "always"}
        A kernel to hand each community to, its parameters, and which of its splits to keep.
    assign_all : bool
        Attach hubs and outliers to a neighbouring community.
    max_community_size, min_community_size : int, optional
        Split communities with more nodes; join those with fewer to their strongest neighbour.
    fixed : path or table, optional
        `node` and `community`. Nodes with the same label end together, and others apart.
    roles : bool
        Add z-scores, participation and Guimera-Amaral roles to the membership.
    previous : path, optional
        An earlier result folder to start from and number after.
    src, dst, weight : str, optional
        The columns of the edges' ends and weights. By default they are found by name.
    unweighted, skip_bad_rows : bool
        Ignore any weights; drop and count rows with null ends or bad weights.
    weight_kind, duplicates : str
        Whether a weight w is a distance, of strength 1/w; how repeated edges' weights combine.
    min_weight : float, optional
        Drop lighter edges, after repeats are merged. Their nodes stay.
    weight_scale : str
        "log" makes a weight w ln(1 + w / the median), and "rank" its quantile.
    max_degree : int, optional
        Leave nodes with more neighbours out of the clustering, with the role "hub".
    directed : bool
        An edge points from its first end to its second: use directed modularity.
    bipartite : bool
        The two columns name different kinds of thing: a node is COLUMN:ID, and modularity Barber's.
    nodes : path or table, optional
        A table of nodes, which may be isolated or have masses.
    format, encoding, delimiter, header, decimal, comment : str, optional
        A file's format and the dialect of its text. By default they are detected.
    engine, master, remote, conf : str, str, str, mapping
        Where to run, and Spark's master URL or Connect URL and its properties. "auto" is Spark
        for Spark input, with a URL, or for a graph too large for memory.
    work : path, optional
        A folder for Spark's steps that all executors reach.
    blocks, max_local_edges : int
        The graph's blocks (by default from its size), and the most edges handed to one task. A
        graph of one block is clustered whole anyway.
    seed : int
        Fixes every random choice.
    quiet : bool
        False shows progress on standard error.

    Returns
    -------
    Result
        Its `info["warnings"]` holds what the command line would print.

    Raises
    ------
    InputError
        For input or options that cannot be used, a misspelt keyword included.

    Examples
    --------
    >>> import ncluster, pyarrow
    >>> edges = pyarrow.table({"src": [1, 2, 3, 3, 4, 5, 6], "dst": [2, 3, 1, 4, 5, 6, 4]})
    >>> ncluster.cluster(edges, "leiden", {"resolution": 1.0}).to_sets()
    [{1, 2, 3}, {4, 5, 6}]
    """
    given = {name: value for name, value in locals().items() if name in OPTION_NAMES}
    return _cluster(edges, Options.parse(given | misspelt), Progress(shown=not quiet))


def _cluster(edges: Any, chosen: Options, progress: Progress) -> Result:
    entry = check_methods(chosen.method)
    with (
        open_inputs(edges, chosen, entry, keep_session=True) as inputs,
        contextlib.ExitStack() as stack,
    ):
        folder, files = None, None
        if inputs.spark:
            folder = stack.enter_context(scratch_folder(inputs.spark, chosen.engine.work))
        engine = new_engine(inputs.spark, folder, progress)
        outcome = find_communities(engine, inputs, chosen)
        if folder:
            as_frames = needs_spark(edges, chosen.read)
            tables, files = _detach(engine, inputs, outcome, folder, as_frames)
        else:
            tables = with_attributes(outcome.tables, inputs)
            check_rows(outcome.info, {name: len(table) for name, table in tables.items()})
        info = json.loads(to_json(closing_info(engine, outcome.info)))
    return Result(tables, info, outcome.picture, source=(edges, chosen.read), files=files)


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
    files = scratch.parent / f"{scratch.name}-result"
    atexit.register(_remove_quietly, files)
    write_tables(engine, inputs, outcome, files)
    return {name: spark.read.parquet((files / name).pattern) for name in outcome.tables}, files


def _remove_quietly(folder: Location) -> None:
    with contextlib.suppress(Exception):  # the session that reached it may be gone
        folder.remove()
