import datetime
import decimal
import json

import pyarrow as pa
import pytest

from local_kernels.core.errors import InputError
from ncluster.evaluation.compare import compare
from tests.evaluation.test_agreement import reference
from tests.evaluation.test_overlap import naive_f1, naive_nmi


def table(nodes, communities):
    return pa.table({"node": nodes, "community": communities})


def test_a_truth_that_matches_few_nodes_is_shown_beside_them():
    found, warnings = table(list("abcd"), [0, 0, 1, 1]), []
    for partial in ("a", "abcdefghijk"):
        compare(found, table(list(partial), [0] * len(partial)), warnings=warnings)
    assert not warnings
    compare(found, table(list("aBCD"), [0, 0, 1, 1]), warnings=warnings)
    assert "such as ['B', 'C', 'D'], and the result has ['b', 'c', 'd']" in warnings[0]


def assert_scores(scores, expected):
    assert {name: scores[name] for name in expected} == pytest.approx(expected, abs=1e-9)


FOUND = table([1, 2, 3, 4, 5, 6, 7], [0, 0, 0, 1, 1, None, None])
AS_LABELS = [0, 0, 0, 1, 1, 2, 3]


@pytest.mark.parametrize(
    "labels",
    [
        pa.array([-1, -(2**63)]),
        pa.array([2**64 - 1, 2**64 - 2], pa.uint64()),
        pa.array([-100, 100], pa.int8()),
        pa.array(["7", "007"]),
        pa.array(["", "NA"]).dictionary_encode(),
        pa.array([0.1, 0.2]),
        pa.array([True, False]),
        pa.array([b"a", b"\xff"]),
        pa.array([datetime.date(2020, 1, 1), datetime.date(2021, 1, 1)]),
        pa.array([decimal.Decimal("1.5"), decimal.Decimal("2.5")]),
    ],
    ids=lambda labels: str(labels.type),
)
def test_labels_of_any_type(labels):
    truth = [0, 0, 1, 1, 1, 1, 1]
    scores = compare(FOUND, table([7, 6, 5, 4, 3, 2, 1], labels.take(truth[::-1])))
    assert_scores(scores, reference(AS_LABELS, truth))
    assert "f1" not in scores
    assert json.loads(json.dumps(scores)) == scores


@pytest.mark.parametrize("missing", [None, float("nan")])
def test_partial_truth_is_scored_on_the_nodes_in_both(missing):
    truth = table([1, 2, 2, 3, 4, 6, 90, 90, 91], [0.0, -0.0, 0, missing, 1, 1, 1, 2, missing])
    counts = {"scored_nodes": 4, "unknown_truth_nodes": 1, "unlabelled_nodes": 3}
    counts |= {"found_communities": 3, "truth_communities": 2}
    assert compare(FOUND, truth) == pytest.approx(counts | reference([0, 0, 1, 2], [0, 0, 1, 1]))


def test_integer_ids_match_their_exact_text():
    text = table(["1", "2", "4", "007", "5.0", " 6"], [0, 0, 1, 1, 1, 1])
    assert_scores(compare(FOUND, text), {"scored_nodes": 3, "unknown_truth_nodes": 3, "ari": 1})
    assert_scores(compare(text, FOUND), {"scored_nodes": 3, "unknown_truth_nodes": 2, "ari": 1})


@pytest.mark.parametrize(("text", "scored"), [("7", 2), ("007", 1), ("0x7", 1), ("+7", 1)])
def test_text_that_parses_as_an_integer_need_not_be_it(text, scored):
    assert compare(FOUND, table(["1", text], [0, 1]))["scored_nodes"] == scored


def test_wide_ids_never_merge():
    found = table([-1, 2**63 - 1, 2**63 - 2], [0, 1, 2])
    truth = table(pa.array([2**64 - 1, 2**63 - 1], pa.uint64()), [0, 1])
    assert_scores(compare(found, truth), {"scored_nodes": 1, "unknown_truth_nodes": 1})
    assert compare(found, table(pa.array([-1], pa.int8()), [0]))["scored_nodes"] == 1


def test_another_result_keeps_its_unassigned_nodes():
    other = table([1, 2, 3, 4, 5, 6, 7], [None, None, 0, 0, 0, 1, 1])
    expected = reference(AS_LABELS, [2, 3, 0, 0, 0, 1, 1])
    assert_scores(compare(FOUND, other, truth_is_result=True), expected | {"scored_nodes": 7})


def test_nothing_assigned_is_all_singletons():
    scores = compare(table([1, 2, 3], [None] * 3), table([1, 2, 3], ["a", "a", "b"]))
    assert_scores(scores, reference([0, 1, 2], [0, 0, 1]))


def test_overlapping_truth():
    scores = compare(FOUND, table([1, 2, 3, 3, 4, 5, 6, 7], list("aaabbbbb")))
    found, truth = [{1, 2, 3}, {4, 5}, {6}, {7}], [{1, 2, 3}, {3, 4, 5, 6, 7}]
    expected = {"overlapping_nmi": naive_nmi(found, truth, 7), "f1": naive_f1(found, truth)}
    assert_scores(scores, expected)
    assert "ami" not in scores


def test_a_cover_adds_overlapping_scores_to_those_of_the_primary_communities():
    labels = [0, 0, 0, 1, 1, 1, 1]
    scores = compare(FOUND, table([1, 2, 3, 4, 5, 6, 7], labels), table([1, 6, 6], [0, 0, 1]))
    found, truth = [{1, 2, 3, 6}, {4, 5, 6}, {7}], [{1, 2, 3}, {4, 5, 6, 7}]
    expected = {"overlapping_nmi": naive_nmi(found, truth, 7), "f1": naive_f1(found, truth)}
    assert_scores(scores, expected | reference(AS_LABELS, labels))


def test_an_empty_cover_changes_nothing():
    assert compare(FOUND, FOUND, table([], [])) == compare(FOUND, FOUND)


@pytest.mark.parametrize(
    ("found", "truth", "cause"),
    [
        (FOUND, table(["007"], [0]), "no node in common.*'007'"),
        (FOUND, table([1], [None]), "gives no node a community"),
        (FOUND, table([], []), "gives no node a community"),
        (FOUND.slice(0, 0), FOUND, "no nodes"),
        (FOUND, table([1, None], [0, 0]), "no node id in 1 rows"),
        (FOUND, table([True], [0]), "integers or text"),
        (FOUND, table([1], [[0, 1]]), "a row for each community"),
        (FOUND, pa.table({"node": [1], "label": [0]}), "'community'.*label"),
    ],
)
def test_bad_tables_are_refused(found, truth, cause):
    with pytest.raises(InputError, match=cause):
        compare(found, truth)
