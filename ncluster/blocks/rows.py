"""The rules for an edge table's rows: which are bad, and how repeats become one edge."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.arrays import holds_numbers
from ncluster.blocks.build import NO_WEIGHTS, Arcs, run_starts
from ncluster.blocks.ids import as_ids, id_kind, inner_kind
from ncluster.engine.base import Split
from ncluster.io.table import Edges
from ncluster.options import ReadOptions

SHOWN_ROWS = 3


def graph_id_kind(edges: Edges) -> pa.DataType:
    """The type of the graph's ids, once the columns' types are found usable."""
    schema, names = edges.rows.schema, edges.rows.columns
    if "weight" in names:
        kind = schema.field("weight").type
        if not holds_numbers(kind) and kind != pa.null():
            raise InputError(
                f"weights must be numbers, but column {names['weight']!r} holds {kind}; "
                "cast it, or pass --unweighted"
            )
    given = {f"column {names[end]!r}": schema.field(end).type for end in ("src", "dst")}
    if edges.nodes:
        given["the node table"] = edges.nodes.schema.field("node").type
    kinds = {what: id_kind(kind, what) for what, kind in given.items() if kind != pa.null()}
    if len({inner_kind(kind) for kind in kinds.values()}) > 1:
        found = ", ".join(f"{what} holds {kind}" for what, kind in kinds.items())
        raise InputError(f"ids must be all integers or all strings, but {found}; cast one")
    distinct = set(kinds.values())
    return distinct.pop() if len(distinct) == 1 else pa.int64()


@dataclass(frozen=True)
class EdgesAndNodes:
    """A `Source` of the edge rows, then each listed node as a loop marked in a column `listed`."""

    edges: Edges

    def splits(self) -> Sequence[Split]:
        listed = self.edges.nodes.splits() if self.edges.nodes else ()
        return [*self.edges.rows.splits(), *(partial(_as_loops, piece) for piece in listed)]

    def frame(self, spark: Any) -> Any:
        rows = self.edges.rows.frame(spark)
        if not self.edges.nodes:
            return rows
        weight = ["1 weight"] if "weight" in rows.columns else []
        loops = self.edges.nodes.frame(spark).selectExpr("node src", "node dst", *weight, "true")
        return rows.selectExpr("*", "false listed").union(loops)


def _as_loops(piece: Split) -> Any:
    for rows in piece():
        yield pa.table(
            {"src": rows["node"], "dst": rows["node"], "listed": np.ones(len(rows), bool)}
        )


class BadRows(NamedTuple):
    total: int
    examples: list[dict[str, Any]]


class CleanRows(NamedTuple):
    tails: pa.ChunkedArray
    heads: pa.ChunkedArray
    strengths: np.ndarray  # or empty
    listed: int  # loops that only list a node
    bad: dict[str, BadRows]  # by cause


def clean_rows(rows: pa.Table, kind: pa.DataType, options: ReadOptions) -> CleanRows:
    """Take out the bad rows, and turn weights into strengths."""
    tails, heads = as_ids(rows["src"], kind), as_ids(rows["dst"], kind)
    causes = {}
    if tails.null_count or heads.null_count:
        causes["a null endpoint"] = tails.is_null().to_numpy() | heads.is_null().to_numpy()
    strengths = NO_WEIGHTS
    if "weight" in rows.column_names:
        weights = rows["weight"]
        if pa.types.is_decimal(weights.type):
            weights = weights.cast(pa.string())  # the direct cast does not round to nearest
        strengths = np.array(weights.cast(pa.float64(), safe=False).to_numpy())
        causes["a null, NaN or infinite weight"] = ~np.isfinite(strengths)
        if options.weight_kind == "distance":
            with np.errstate(divide="ignore", over="ignore"):
                strengths = 1 / strengths
            causes["a distance that is not above zero"] = np.isinf(strengths) | (strengths < 0)
    bad, dropped = {}, np.zeros(len(rows), bool)
    for cause, mask in causes.items():
        if len(found := np.flatnonzero(mask & ~dropped)):
            shown = rows.select([name for name in rows.column_names if name != "listed"])
            bad[cause] = BadRows(len(found), shown.take(found[:SHOWN_ROWS]).to_pylist())
            dropped |= mask
    listed = int(rows["listed"].to_numpy()[~dropped].sum()) if "listed" in rows.column_names else 0
    if bad:
        tails, heads = tails.filter(~dropped), heads.filter(~dropped)
        strengths = strengths[~dropped] if len(strengths) else strengths
    return CleanRows(tails, heads, strengths, listed, bad)


def refuse_bad_rows(reports: list[dict[str, BadRows]]) -> None:
    lines = []
    for cause in sorted({cause for report in reports for cause in report}):
        found = [report[cause] for report in reports if cause in report]
        total = sum(rows.total for rows in found)
        examples = [row for rows in found for row in rows.examples][:SHOWN_ROWS]
        lines.append(f"{total:,} {'row has' if total == 1 else 'rows have'} {cause}, such as:")
        lines += ["  " + ", ".join(f"{k}={v!r:.80}" for k, v in row.items()) for row in examples]
    if lines:
        raise InputError("\n".join([*lines, "Mend them, or drop them with --skip-bad-rows."]))


class Combined(NamedTuple):
    arcs: Arcs  # one for each neighbour
    forward: np.ndarray  # by arc, the weight listed from tail to head
    mirrored: bool  # every edge was listed both ways with equal weights
    cancelled: int  # arcs whose weights came to zero


def combine_repeats(arcs: Arcs, rule: str) -> Combined:
    """Each direction is reduced by itself first, so both ends of an edge get the same float."""
    if not len(arcs.keys):
        return Combined(arcs, NO_WEIGHTS, True, 0)
    reduce = {"max": np.maximum, "min": np.minimum}.get(rule, np.add).reduceat
    starts = run_starts(arcs.keys)
    counts = np.diff(starts, append=len(arcs.keys))
    with np.errstate(over="ignore", invalid="ignore"):
        keys, one_way = arcs.keys[starts], reduce(arcs.weights, starts)
        pairs = run_starts(keys >> 1)
        weights = reduce(one_way, pairs)
    mirrored = 2 * len(pairs) == len(keys) and all(
        np.array_equal(column[::2], column[1::2]) for column in (one_way, counts)
    )
    forward = np.where(keys[pairs] & 1, 0.0, one_way[pairs])
    if rule == "mean":
        weights /= np.add.reduceat(counts, pairs)
        forward /= counts[pairs]
    kept = weights != 0
    combined = Arcs(keys[pairs[kept]], weights[kept])
    return Combined(combined, forward[kept], mirrored, len(kept) - int(kept.sum()))
