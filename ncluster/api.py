"""`ncluster.cluster`, `ncluster.compute` and `ncluster.evaluate`."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import fields
from os import PathLike
from typing import Any, Literal, NoReturn

from local_kernels.catalogue.entry import unknown
from local_kernels.core.errors import InputError
from ncluster.catalogue import is_parameter, tables
from ncluster.options import (
    MAX_LOCAL_EDGES,
    OPTION_NAMES,
    TABLE_OPTIONS,
    EngineOptions,
    Options,
    ReadOptions,
)
from ncluster.progress import Progress
from ncluster.result import Result
from ncluster.run.evaluate import evaluate_result
from ncluster.run.in_memory import compute_to_table, run_to_result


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
    node_column: str | None = None,
    label_column: str | None = None,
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
        Split communities with more nodes; join those with fewer to a neighbour.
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
    node_column, label_column : str, optional
        The columns of ids and of labels in `nodes`, `fixed` and a method's table of labels.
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
    _check_keywords(misspelt, OPTION_NAMES)
    return run_to_result(edges, Options.parse(given), Progress(shown=not quiet))


def compute(
    table: Literal["similarity", "potential", "walk"],
    edges: Any,
    params: Mapping[str, Any] | None = None,
    *,
    quiet: bool = True,
    **options: Any,
) -> Any:
    """Tabulate similarities, potentials or walks, as `ncluster compute` does.

    Parameters
    ----------
    table, params : str, mapping
        The table and its parameters. `ncluster methods NAME` describes them.
    edges : path, table or graph
        As for `cluster`.
    quiet : bool
        False shows progress, and the columns that were taken, on standard error.
    **options
        The keywords of `cluster` that say how to read the input and where to run.

    Returns
    -------
    Arrow table, or DataFrame for Spark input
        The command's warnings are issued as `UserWarning`.

    Examples
    --------
    >>> import ncluster
    >>> ncluster.compute("similarity", [(1, 2), (2, 3), (3, 1)])["similarity"].to_pylist()
    [1.0, 1.0, 1.0]
    """
    if not isinstance(table, str):
        raise InputError(f"the first argument names the table to compute: {', '.join(tables())}")
    if table not in tables():
        raise unknown("table", table, tables())
    _check_keywords(options, [one.name for one in (*fields(ReadOptions), *fields(EngineOptions))])
    chosen, progress = Options.parse({"params": params, **options}), Progress(shown=not quiet)
    rows, info = compute_to_table(edges, chosen, progress, tables()[table])
    _tell(info["notes"], info["warnings"], progress)
    return rows


def evaluate(
    result: Result | str | PathLike[str], truth: Any = None, *, quiet: bool = True, **options: Any
) -> dict[str, Any]:
    """Score a result against its graph and any known communities, as `ncluster evaluate` does.

    Parameters
    ----------
    result : Result or path
        For a partition from another tool, `cluster(edges, "given", {"labels": partition})`.
    truth : path, table, Result, dict or list, optional
        Nodes and their labels; another result; a dict by node; a list of sets of nodes; or, for
        nodes that are numbered from 0 or 1, a list or an array of labels.
    quiet : bool
        False shows the columns that were taken on standard error.
    **options
        How to read the truth: `node_column`, `label_column`, `encoding`, `delimiter`, `header`,
        `decimal` and `comment`, as for `cluster`.

    Returns
    -------
    dict
        The scores by name. The command's warnings are issued as `UserWarning`.

    Examples
    --------
    >>> import networkx, ncluster
    >>> result = ncluster.cluster(networkx.barbell_graph(3, 0), "leiden")
    >>> scores = ncluster.evaluate(result, [{0, 1, 2, 3}, {4, 5}])
    >>> round(scores["pair_precision"], 2), round(scores["pair_recall"], 2)
    (0.67, 0.57)
    """
    if stray := options.keys() - set(TABLE_OPTIONS):
        raise unknown("option", min(stray), TABLE_OPTIONS)
    done = evaluate_result(result, truth, ReadOptions(**options))
    _tell(done.notes, done.warnings, Progress(shown=not quiet))
    return done.scores


def _check_keywords(given: Mapping[str, Any], known: Collection[str]) -> None:
    for name, value in given.items():
        if name not in known and is_parameter(name):
            raise InputError(
                f"{name} is a method's parameter, and no keyword; pass "
                f"params={{{name!r}: {value!r:.40}}}"
            )
        if name not in known:
            raise unknown("option", name, known)


def _tell(notes: list[str], problems: list[str], progress: Progress) -> None:
    for note in notes:
        progress.say(f"note: {note}")
    for problem in problems:
        warnings.warn(problem, stacklevel=3)
