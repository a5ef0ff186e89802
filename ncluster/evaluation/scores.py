"""What `evaluate` does: opening a result and its truth, and comparing them in the way that fits."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ncluster.arrays import as_text
from ncluster.engine.session import located
from ncluster.evaluation import bounded
from ncluster.evaluation.compare import compare
from ncluster.frames import collect, stream
from ncluster.io.node_columns import Known, Use
from ncluster.io.node_rows import NodeRows, check_column_flags
from ncluster.io.open import open_labels
from ncluster.io.samples import FEW, HEAD_ROWS
from ncluster.io.table import FrameTable
from ncluster.options import ReadOptions
from ncluster.result import Result
from ncluster.storage.location import Location
from ncluster.storage.result_folder import find_result, is_result
from ncluster.storage.result_rows import stream_rows

_COLUMNS = ["node", "community"]


class _Side(NamedTuple):
    parts: Callable[[], Iterable[pa.Table]]  # `node` and `community`, read afresh each time
    rows: int  # an estimate, or 0
    cover: Callable[[], Iterable[pa.Table]] | None = None
    is_result: bool = False


def against_truth(
    result: Any, truth: Any, options: ReadOptions, notes: list[str], warnings: list[str]
) -> dict[str, Any]:
    """`result` is a `Result` or the location of one."""
    with contextlib.ExitStack() as stack:
        found, spark = _result_side(result), None
        if isinstance(truth, str | os.PathLike):
            place, spark = stack.enter_context(located(os.fspath(truth)))
            truth = place if is_result(place) else truth
        if isinstance(truth, Result | Location):
            known = _result_side(truth)
            warnings += check_column_flags([], options)
        else:
            labels = _open_truth(truth, found, spark, options)
            known = _Side(partial(_label_parts, labels), labels.table.rows or 0)
            notes += labels.notes
            warnings += [*labels.warnings, *check_column_flags([labels], options)]
        scores = _compare(found, known, warnings)
    scored, nodes = scores["scored_nodes"], found.rows
    if 2 * scored < nodes:
        warnings.append(
            f"the truth covers only {scored:,} of the result's {nodes:,} nodes, and the scores "
            "are of those alone"
        )
    if scores["truth_communities"] == scored > FEW and "f1" not in scores:
        warnings.append("the truth gives every node a community of its own; see --label-column")
    return scores


def _compare(found: _Side, truth: _Side, warnings: list[str]) -> dict[str, Any]:
    common: dict[str, Any] = {"truth_is_result": truth.is_result, "warnings": warnings}
    rows = max(found.rows, truth.rows)
    if rows > bounded.BUCKET_ROWS and not (found.cover or truth.cover):
        scores = bounded.compare_partitions(found.parts(), truth.parts(), rows, **common)
        if scores is not None:
            return scores
    cover, truth_cover = (_whole(side.cover()) if side.cover else None for side in (found, truth))
    tables = _whole(found.parts()), _whole(truth.parts())
    return compare(*tables, cover, truth_cover=truth_cover, **common)


def _whole(parts: Iterable[pa.Table]) -> pa.Table:
    return pa.concat_tables(list(parts) or [pa.table(dict.fromkeys(_COLUMNS, pa.nulls(0)))])


def _result_side(result: Any) -> _Side:
    if isinstance(result, Result):
        cover = None if result.cover is None else partial(_table_parts, result.cover, 0)
        nodes = result.info["nodes"]
        return _Side(partial(_table_parts, result.membership, nodes), nodes, cover, True)
    folder, info = find_result(result)

    def parts(name: str) -> Iterable[pa.Table]:
        return map(pa.table, stream_rows(folder / name, _COLUMNS))

    cover = partial(parts, "cover") if "cover" in info["tables"] else None
    return _Side(partial(parts, "membership"), info["nodes"], cover, True)


def _table_parts(table: Any, rows: int) -> Iterable[pa.Table]:
    """Of an Arrow table or a DataFrame."""
    table = table.select(_COLUMNS)
    small = isinstance(table, pa.Table) or rows <= bounded.BUCKET_ROWS
    return [collect(table)] if small else stream(table)


def _label_parts(labels: NodeRows) -> Iterator[pa.Table]:
    if isinstance(labels.table, FrameTable):
        parts: Iterable[Any] = stream(labels.frame(labels.table.data.sparkSession))
    else:
        parts = (rows.cast(labels.schema) for split in labels.splits() for rows in split())
    return (rows.rename_columns(_COLUMNS) for rows in parts)


def _open_truth(truth: Any, found: _Side, spark: Any, options: ReadOptions) -> NodeRows:
    use = Use("the truth", cache(partial(_some_nodes, found)))
    labels = open_labels(truth, spark, options, use)
    return (
        labels.numbered(partial(_has_node, found), found.rows, use.what)
        if labels.by_line
        else labels
    )


def _some_nodes(found: _Side) -> Known:
    stride = max(1, -(-found.rows // HEAD_ROWS))
    ids = (node for part in found.parts() for node in as_text(part["node"][::stride]).to_pylist())
    return Known(set(ids), whole=stride == 1)


def _has_node(found: _Side, node: int) -> bool:
    return any(pc.index(as_text(part["node"]), str(node)).as_py() >= 0 for part in found.parts())
