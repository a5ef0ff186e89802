"""Score a result's membership against known communities, or against another result."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import csr_array

from local_kernels.core.errors import InputError
from ncluster.arrays import as_text, decoded
from ncluster.evaluation.agreement import partition_scores, ranks
from ncluster.evaluation.overlap import cover_scores
from ncluster.io.id_types import can_name


def compare(
    found: pa.Table,
    truth: pa.Table,
    found_cover: pa.Table | None = None,
    *,
    truth_is_result: bool = False,
    warnings: list[str] | None = None,
) -> dict[str, Any]:
    """Scores over the nodes that both sides have. All tables have `node` and `community`.

    A node may have several rows. A null community in `found` is an unassigned node, which counts
    as a singleton. In `truth` it is a node without a label, which is left out, unless
    `truth_is_result`. An integer id matches the text that prints it: 7 is "7", not "007".
    If most of each side's nodes are not on the other, `warnings` gets examples.

    The counts are `scored_nodes`, `unknown_truth_nodes` (labelled, but not in the result),
    `unlabelled_nodes` (in the result, but not labelled), and the scored nodes' `found_communities`
    and `truth_communities`. Where `found` and `truth` are both partitions there are `nmi`, `ami`,
    `ari` and `accuracy`. Where either, or `found_cover`, overlaps: `overlapping_nmi` and `f1`.
    """
    results = [found] if found_cover is None else [found, found_cover]
    result_nodes = _column(results, "node", "result")
    truth_nodes = _column([truth], "node", "truth")
    result_labels = _label_numbers(_column(results, "community", "result"))
    truth_labels = _label_numbers(_column([truth], "community", "truth"))
    labelled = (truth_labels >= 0) | truth_is_result
    if not len(result_nodes):
        raise InputError("the result has no nodes, so there is nothing to score")
    if not labelled.any():
        raise InputError("the truth gives no node a community, so there is nothing to score")

    numbers = _node_numbers(result_nodes, truth_nodes)
    result_rows, truth_rows = np.split(numbers, [len(result_nodes)])
    in_result, in_truth = np.zeros((2, numbers.max() + 1), np.bool_)
    in_result[result_rows] = True
    in_truth[truth_rows[labelled]] = True
    scored = in_result & in_truth
    if not (nodes := int(scored.sum())):
        raise InputError(
            f"the truth and the result have no node in common: the truth labels ids such as "
            f"{truth_nodes.filter(labelled)[:3].to_pylist()}, and the result has "
            f"{result_nodes[:3].to_pylist()}. Check that both are of the same graph"
        )

    if warnings is not None and 2 * nodes < min(in_truth.sum(), in_result.sum()):
        warnings.append(
            f"only {nodes:,} of the truth's {in_truth.sum():,} nodes are in the result: it has ids "
            f"such as {truth_nodes.filter(~in_result[truth_rows])[:3].to_pylist()}, and the result "
            f"has {result_nodes.filter(~in_truth[result_rows])[:3].to_pylist()}"
        )

    place = np.where(scored, np.cumsum(scored) - 1, -1)
    known = _memberships(place[truth_rows], truth_labels, nodes)
    primary = _memberships(place[result_rows[: len(found)]], result_labels[: len(found)], nodes)
    cover = primary
    if found_cover is not None:
        cover = _memberships(place[result_rows], result_labels, nodes)
    scores: dict[str, Any] = {
        "scored_nodes": nodes,
        "unknown_truth_nodes": int(in_truth.sum()) - nodes,
        "unlabelled_nodes": int(in_result.sum()) - nodes,
        "found_communities": int(primary.shape[1]),
        "truth_communities": int(known.shape[1]),
    }
    if primary.nnz == known.nnz == nodes:
        scores |= partition_scores(primary.indices, known.indices)
    if max(cover.nnz, known.nnz) > nodes:
        scores |= cover_scores(cover, known)
    return scores


def _column(tables: list[pa.Table], name: str, side: str) -> pa.ChunkedArray:
    """The tables' column end to end, with plain values."""
    for table in tables:
        if table.column_names.count(name) != 1:
            raise InputError(f"the {side} needs one column {name!r}; it has {table.column_names}")
    column = _joined([(_ids if name == "node" else _plain)(table[name]) for table in tables])
    if pa.types.is_nested(column.type):
        raise InputError(
            f"the {side}'s column {name!r} holds {column.type}: give single values, with a row "
            "for each community of each node"
        )
    if name == "node" and column.null_count:
        raise InputError(f"the {side} has no node id in {column.null_count:,} rows: remove them")
    return column


def _ids(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Integers as they are, and ids of any other type as their text."""
    as_it_is = pa.types.is_integer(column.type) or not can_name(column.type)
    return column if as_it_is else as_text(column)


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    column = decoded(column)
    if pa.types.is_floating(column.type):
        column = pc.add(column.cast(pa.float64()), 0.0)  # makes -0.0 into 0.0
        return pc.if_else(pc.is_nan(column), None, column)
    return column


def _joined(columns: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    """End to end. Unlike types meet as int64 if all are integers that fit, or else as text."""
    columns = [column for column in columns if len(column)] or columns[:1]
    kinds = {column.type for column in columns if not pa.types.is_null(column.type)}
    kind = next(iter(kinds), pa.int64())
    if len(kinds) > 1:
        integers = all(pa.types.is_integer(each) and each != pa.uint64() for each in kinds)
        kind = pa.int64() if integers else pa.large_string()
    return pa.chunked_array([part for column in columns for part in column.cast(kind).chunks], kind)


def _node_numbers(result_nodes: pa.ChunkedArray, truth_nodes: pa.ChunkedArray) -> np.ndarray:
    """A number for each id, of the result and then of the truth."""
    for side, ids in (("result", result_nodes), ("truth", truth_nodes)):
        if not (pa.types.is_integer(ids.type) or pa.types.is_large_string(ids.type)):
            raise InputError(f"the {side}'s node ids are {ids.type}: make them integers or text")
    return _label_numbers(_joined([_as_integers(result_nodes), _as_integers(truth_nodes)]))


def _as_integers(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    """Text that is all integers, exactly as they print, as int64: that is faster to match."""
    if not pa.types.is_large_string(ids.type):
        return ids
    try:
        ids[:100].cast(pa.int64())  # a cast reads every value before it fails, and slowly
        integers = ids.cast(pa.int64())
    except pa.ArrowInvalid:
        return ids
    return integers if integers.cast(ids.type).equals(ids) else ids


def _label_numbers(values: pa.ChunkedArray) -> np.ndarray:
    """Numbers from 0, equal for equal values; -1 for null."""
    if pa.types.is_integer(values.type) and not values.null_count:
        return ranks(values.to_numpy())
    return values.combine_chunks().dictionary_encode().indices.fill_null(-1).to_numpy()


def _memberships(rows: np.ndarray, labels: np.ndarray, nodes: int) -> csr_array:
    """The 0/1 matrix of nodes by communities, from the pairs with no negative number.

    A node that is left in no community gets its own.
    """
    keep = (rows >= 0) & (labels >= 0)
    rows, labels = rows[keep], ranks(labels[keep])
    alone = np.ones(nodes, np.bool_)
    alone[rows] = False
    shared = int(labels.max(initial=-1)) + 1
    total = shared + int(alone.sum())
    rows = np.concatenate([rows, np.flatnonzero(alone)])
    labels = np.concatenate([labels, np.arange(shared, total)])
    matrix = csr_array((np.ones(len(rows), np.bool_), (rows, labels)), shape=(nodes, total))
    return matrix.astype(np.int32)
