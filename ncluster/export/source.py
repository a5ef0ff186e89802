"""Going back to the graph that a result came from."""

import contextlib
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from local_kernels.core.csr import arc_rows
from local_kernels.core.errors import InputError
from ncluster.arrays import as_text
from ncluster.blocks.graph import Block, merge, with_weights
from ncluster.blocks.ingest import ingest
from ncluster.engine.base import Task
from ncluster.engine.local import LocalEngine
from ncluster.engine.session import located, spark_session
from ncluster.io.open import needs_spark, open_edges
from ncluster.options import EngineOptions, Options, ReadOptions


class EdgeList(NamedTuple):
    """Each edge once. Ends are rows of the membership."""

    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray


def recorded_input(info: dict[str, Any], way_out: str) -> str:
    source = str(info["input"])
    if source.startswith("<"):
        raise InputError(
            f"the graph was given in memory, so the result has no path to it; {way_out}"
        )
    return source


def recorded_options(info: dict[str, Any]) -> ReadOptions:
    """How the input was read. No node table is needed again: the membership lists every node."""
    known = {option.name for option in fields(ReadOptions)} - {"nodes"}
    read = ReadOptions(**{name: value for name, value in info["options"].items() if name in known})
    if read.weight_kind == "distance" and "weight_scale" not in info["options"]:
        # Results from before that option took the minimum or maximum of strengths, not distances.
        swapped = {"min": "max", "max": "min"}
        return replace(read, duplicates=swapped.get(read.duplicates, read.duplicates))
    return read


def clustered_edges(
    source: str, info: dict[str, Any], membership: pa.Table, communities: pa.Table
) -> EdgeList:
    """Read the graph again in this process, and refuse it unless the result is true of it."""
    read, engine = recorded_options(info), LocalEngine()
    try:
        with contextlib.ExitStack() as stack:
            if needs_spark(source, read):
                spark = stack.enter_context(spark_session(EngineOptions()))
            else:
                _, spark = stack.enter_context(located(source))
            graph = ingest(engine, open_edges(source, read, spark), Options(read=read)).graph
    except InputError as error:
        raise InputError(f"{error}\nIf the graph has moved, name it with --input.") from None
    assert graph.names
    step = engine.step(
        _list_edges, 1, blocks=graph.blocks.gathered(), ids=graph.names.ids.gathered()
    )
    ids, edges = step.reports[0]
    rows = pc.index_in(as_text(ids, graph.names.kind), as_text(membership["node"]))
    if graph.edges != info["edges"]:
        difference = f"it has {graph.edges:,} edges, not {info['edges']:,}"
    elif rows.null_count:
        difference = f"{rows.null_count:,} of its nodes are not in the result"
    else:
        places = rows.to_numpy()
        edges = EdgeList(places[edges.tails], places[edges.heads], edges.weights)
        if _has_weights(edges, membership, communities):
            return edges
        difference = "the weights inside and between its communities differ"
    raise InputError(
        f"{source} is not the graph that was clustered: {difference}. "
        "Name that graph with --input, or run again"
    )


def _list_edges(
    task: Task, blocks: list[Block], ids: list[pa.Array]
) -> tuple[pa.ChunkedArray, EdgeList]:
    graph = with_weights(merge(blocks))
    tails = arc_rows(graph.indptr)
    once = tails < graph.indices
    return pa.chunked_array(ids), EdgeList(tails[once], graph.indices[once], graph.weights[once])


def _has_weights(edges: EdgeList, membership: pa.Table, communities: pa.Table) -> bool:
    """Whether every community has the internal and cut weight that the result gives it."""
    count = len(communities)
    places = pc.index_in(membership["community"], communities["community"]).fill_null(count)
    labels = places.to_numpy()
    ends = labels[edges.tails], labels[edges.heads]

    def by_community(weights: np.ndarray) -> np.ndarray:
        return np.add(*(np.bincount(end, weights, count + 1)[:count] for end in ends))

    inside = ends[0] == ends[1]
    found = {
        "internal_weight": by_community(np.where(inside, edges.weights, 0)) / 2,
        "cut_weight": by_community(np.where(inside, 0, edges.weights)),
    }
    slack = 1e-9 * by_community(np.abs(edges.weights))
    return all(
        (np.abs(weights - communities[name].to_numpy()) <= slack).all()
        for name, weights in found.items()
    )
