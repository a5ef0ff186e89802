"""Score a result's membership against known communities, or another result, in memory."""

from typing import Any

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_array

from ncluster.evaluation.agreement import partition_scores, ranks
from ncluster.evaluation.nodes import column_of, label_numbers, match_nodes
from ncluster.evaluation.overlap import cover_scores


def compare(
    found: pa.Table,
    truth: pa.Table,
    found_cover: pa.Table | None = None,
    *,
    truth_is_result: bool = False,
    truth_cover: pa.Table | None = None,
    warnings: list[str] | None = None,
) -> dict[str, Any]:
    """Scores over the nodes that both sides have. All tables have `node` and `community`.

    A node may have several rows. A null community in `found` is an unassigned node, which counts
    as a singleton. In `truth` it is a node without a label, which is left out, unless
    `truth_is_result`. An integer id matches the text that prints it: 7 is "7", not "007".
    If most of each side's nodes are not on the other, `warnings` gets examples.

    The counts are `scored_nodes`, `unknown_truth_nodes` (labelled, but not in the result),
    `unlabelled_nodes` (in the result, but not labelled), and the scored nodes' `found_communities`
    and `truth_communities`. Where `found` and `truth` are both partitions there are the
    `partition_scores`. Where either, or a cover, overlaps: `overlapping_nmi` and `f1`.
    """
    results = [found] if found_cover is None else [found, found_cover]
    truths = [truth] if truth_cover is None else [truth, truth_cover]
    result_labels = label_numbers(column_of(results, "community", "result"))
    truth_labels = label_numbers(column_of(truths, "community", "truth"))
    matched = match_nodes(
        column_of(results, "node", "result"),
        column_of(truths, "node", "truth"),
        labelled=(truth_labels >= 0) | truth_is_result,
    )
    scores, nodes = matched.tally.checked(warnings), matched.tally.both
    primary, cover = _sides(matched.result, result_labels, len(found), nodes)
    known, known_cover = _sides(matched.truth, truth_labels, len(truth), nodes)
    scores |= {"found_communities": int(primary.shape[1]), "truth_communities": int(known.shape[1])}
    if primary.nnz == known.nnz == nodes:
        scores |= partition_scores(primary.indices, known.indices)
    if max(cover.nnz, known_cover.nnz) > nodes:
        scores |= cover_scores(cover, known_cover)
    return scores


def _sides(
    rows: np.ndarray, labels: np.ndarray, own: int, nodes: int
) -> tuple[csr_array, csr_array]:
    """The memberships of the first `own` rows, and those of all rows."""
    first = _memberships(rows[:own], labels[:own], nodes)
    return first, first if own == len(rows) else _memberships(rows, labels, nodes)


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
