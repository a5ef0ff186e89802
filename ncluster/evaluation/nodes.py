"""Matching the nodes of a result with those of a truth, whatever the types of their ids."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from local_kernels.core.errors import InputError
from ncluster.arrays import as_text, decoded
from ncluster.evaluation.agreement import ranks
from ncluster.io.id_types import can_name

_EXAMPLES = 3


class Tally(NamedTuple):
    """How many nodes each side has. Tallies of disjoint sets of nodes add up."""

    both: int = 0
    truth: int = 0  # that it labels
    result: int = 0
    only_truth: tuple[Any, ...] = ()  # some ids
    only_result: tuple[Any, ...] = ()

    def plus(self, other: "Tally") -> "Tally":
        return Tally(
            self.both + other.both,
            self.truth + other.truth,
            self.result + other.result,
            (self.only_truth + other.only_truth)[:_EXAMPLES],
            (self.only_result + other.only_result)[:_EXAMPLES],
        )

    def checked(self, warnings: list[str] | None) -> dict[str, Any]:
        """The counts among the scores. Refuses sides that cannot be compared."""
        if not self.result:
            raise InputError("the result has no nodes, so there is nothing to score")
        if not self.truth:
            raise InputError("the truth gives no node a community, so there is nothing to score")
        examples = f"ids such as {[*self.only_truth]}, and the result has {[*self.only_result]}"
        if not self.both:
            raise InputError(
                f"the truth and the result have no node in common: the truth labels {examples}. "
                "Check that both are of the same graph"
            )
        if warnings is not None and 2 * self.both < min(self.truth, self.result):
            warnings.append(
                f"only {self.both:,} of the truth's {self.truth:,} nodes are in the result: it "
                f"has {examples}"
            )
        return {
            "scored_nodes": self.both,
            "unknown_truth_nodes": self.truth - self.both,
            "unlabelled_nodes": self.result - self.both,
        }


class Matched(NamedTuple):
    result: np.ndarray  # by row: its node's place among those that both sides have, or -1
    truth: np.ndarray
    tally: Tally


def match_nodes(
    result_nodes: pa.ChunkedArray, truth_nodes: pa.ChunkedArray, labelled: np.ndarray
) -> Matched:
    """Only the `labelled` rows of the truth count."""
    numbers = label_numbers(_joined([_as_integers(result_nodes), _as_integers(truth_nodes)]))
    result_rows, truth_rows = np.split(numbers, [len(result_nodes)])
    in_result, in_truth = np.zeros((2, numbers.max(initial=-1) + 1), np.bool_)
    in_result[result_rows] = True
    in_truth[truth_rows[labelled]] = True
    scored = in_result & in_truth
    tally = Tally(
        int(scored.sum()),
        int(in_truth.sum()),
        int(in_result.sum()),
        _examples(truth_nodes, labelled & ~in_result[truth_rows]),
        _examples(result_nodes, ~in_truth[result_rows]),
    )
    place = np.where(scored, np.cumsum(scored) - 1, -1)
    return Matched(place[result_rows], place[truth_rows], tally)


def _examples(nodes: pa.ChunkedArray, mask: np.ndarray) -> tuple[Any, ...]:
    return tuple(nodes[row].as_py() for row in np.flatnonzero(mask)[:_EXAMPLES].tolist())


def column_of(tables: list[pa.Table], name: str, side: str) -> pa.ChunkedArray:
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
    usable = pa.types.is_integer(column.type) or pa.types.is_large_string(column.type)
    if name == "node" and not usable:
        raise InputError(f"the {side}'s node ids are {column.type}: make them integers or text")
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


def label_numbers(values: pa.ChunkedArray) -> np.ndarray:
    """Numbers from 0, equal for equal values; -1 for null."""
    if pa.types.is_integer(values.type) and not values.null_count:
        return ranks(values.to_numpy())
    return values.combine_chunks().dictionary_encode().indices.fill_null(-1).to_numpy()
