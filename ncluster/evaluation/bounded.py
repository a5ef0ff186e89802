"""Comparing two partitions in memory that does not grow with their nodes.

The scores need only the count of nodes for each pair of labels. Both sides are spread over
temporary files by a hash of the node, and each pair of files is then joined and counted in turn.
Memory is that of BUCKET_ROWS nodes, plus the pairs of labels that occur.
"""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ncluster.blocks.ids import id_hashes
from ncluster.evaluation.agreement import cell_scores
from ncluster.evaluation.nodes import Tally, column_of, label_numbers, match_nodes

BUCKET_ROWS = 2**19
_SIDES = ("result", "truth")


def compare_partitions(
    found: Iterable[pa.Table],
    truth: Iterable[pa.Table],
    rows: int,
    *,
    truth_is_result: bool,
    warnings: list[str],
) -> dict[str, Any] | None:
    """As `compare`, for about `rows` rows a side. None if the truth turns out to overlap."""
    count, tally = -(-rows // BUCKET_ROWS), Tally()
    cells: list[pa.Table] = []
    with tempfile.TemporaryDirectory(prefix="ncluster-") as name:
        folder = Path(name)
        empty = [
            _spread(parts, side, folder, count)
            for side, parts in zip(_SIDES, (found, truth), strict=True)
        ]
        for bucket in range(count):
            ours, theirs = (
                pa.concat_tables([none, *_read(folder / f"{side}-{bucket}")])
                for side, none in zip(_SIDES, empty, strict=True)
            )
            pairs, more = _label_pairs(ours, theirs, truth_is_result)
            if pairs is None:
                return None
            tally = tally.plus(more)
            cells.append(_summed([pairs]))
            if sum(map(len, cells[1:])) > len(cells[0]):
                cells = [_summed(cells)]
    return tally.checked(warnings) | _scores(_summed(cells))


def _spread(parts: Iterable[pa.Table], side: str, folder: Path, count: int) -> pa.Table:
    """Appends the rows to their buckets' files. Returns a table of their types, without rows."""
    empty = pa.table({"node": pa.array([], pa.int64()), "community": pa.array([], pa.int64())})
    for part in _gathered(parts):
        table = pa.table({name: column_of([part], name, side) for name in empty.column_names})
        # By their text, as 7 and "7" are one node.
        buckets = id_hashes(table["node"].cast(pa.large_string()).combine_chunks()) % count
        order = np.argsort(buckets, kind="stable")
        table, starts = table.take(order), np.searchsorted(buckets[order], np.arange(count + 1))
        for bucket in np.flatnonzero(np.diff(starts)):
            with (
                open(folder / f"{side}-{bucket}", "ab") as file,
                pa.ipc.new_stream(file, table.schema) as stream,
            ):
                stream.write_table(table[starts[bucket] : starts[bucket + 1]])
        empty = table.schema.empty_table()
    return empty


def _gathered(parts: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """The same rows, about BUCKET_ROWS at a time."""
    held: list[pa.Table] = []
    for part in parts:
        for start in range(0, len(part), BUCKET_ROWS):
            held.append(part.slice(start, BUCKET_ROWS))
            if sum(map(len, held)) >= BUCKET_ROWS:
                yield pa.concat_tables(held)
                held = []
    if held:
        yield pa.concat_tables(held)


def _read(path: Path) -> Iterator[pa.Table]:
    if path.exists():
        with pa.OSFile(str(path)) as file:
            while file.tell() < file.size():
                yield pa.ipc.open_stream(file).read_all()


def _label_pairs(
    found: pa.Table, truth: pa.Table, truth_is_result: bool
) -> tuple[pa.Table | None, Tally]:
    """Both labels of each node that both sides have; or None if the truth gives one several."""
    labels = label_numbers(truth["community"])
    labelled = (labels >= 0) | truth_is_result
    matched = match_nodes(found["node"], truth["node"], labelled)
    ours = np.flatnonzero(matched.result >= 0)
    theirs = np.flatnonzero(labelled & (matched.truth >= 0))
    row_of = np.empty(matched.tally.both, np.int64)
    row_of[matched.truth[theirs]] = theirs
    if np.any(labels[row_of[matched.truth[theirs]]] != labels[theirs]):
        return None, matched.tally
    pairs = {
        "result": found["community"].take(ours),
        "truth": truth["community"].take(row_of[matched.result[ours]]),
        "nodes": np.ones(len(ours), np.int64),
    }
    return pa.table(pairs), matched.tally


def _summed(cells: list[pa.Table]) -> pa.Table:
    grouped = pa.concat_tables(cells).group_by(list(_SIDES), use_threads=False)
    sums = grouped.aggregate([("nodes", "sum")])
    return sums.select([*_SIDES, "nodes_sum"]).rename_columns([*_SIDES, "nodes"])


def _scores(cells: pa.Table) -> dict[str, Any]:
    """A node without a community is one by itself, so its cell is split up."""
    sides, counts = [label_numbers(cells[side]) for side in _SIDES], cells["nodes"].to_numpy()
    alone = (sides[0] < 0) | (sides[1] < 0)
    copies = np.where(alone, counts, 1)
    rows, columns = (np.repeat(labels, copies).astype(np.int64) for labels in sides)
    for labels in (rows, columns):
        labels[labels < 0] = labels.max() + 1 + np.arange(np.count_nonzero(labels < 0))
    sizes = {"found_communities": int(rows.max()) + 1, "truth_communities": int(columns.max()) + 1}
    return sizes | cell_scores(rows, columns, np.repeat(np.where(alone, 1, counts), copies))
