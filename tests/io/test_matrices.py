"""Matrices are read as matrices, and edge tables as edges; what could be either is refused."""

import io
import random

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import ncluster
from local_kernels.core.errors import InputError
from tests.io.reading import nodes, opened, rows, saved

GRAPH = nx.barbell_graph(5, 0)
MATRIX = nx.to_numpy_array(GRAPH, dtype=int)
LABELS = {
    "from 0": list(range(10)),
    "from 1": list(range(1, 11)),
    "years": list(range(2020, 2000, -2)),
    "words": ["source", "target", "weight", "Ann Lee", "Zoë", *"abcde"],
    "numbered": [f"node{at}" for at in range(1, 11)],
}


def pairs(given, **options):
    return {frozenset(row[:2]) for row in rows(given, **options)}


def expected(labels):
    return {frozenset((labels[tail], labels[head])) for tail, head in GRAPH.edges}


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
@pytest.mark.parametrize(
    "saving",
    [
        {},
        {"index": False},
        {"index_label": "id"},
        {"sep": ";"},
        {"sep": "\t", "float_format": "%.1f"},
    ],
    ids=str,
)
def test_a_labelled_matrix_as_pandas_saves_and_loads_it(tmp_path, labels, saving):
    frame = pd.DataFrame(MATRIX.astype(float), labels, labels)
    path = saved(tmp_path, frame.to_csv(**saving))
    loaded = pd.read_csv(path, sep=saving.get("sep", ","))
    for given in (frame, path, loaded, pa.table(loaded)):
        assert pairs(given) == pairs(given, format="matrix") == expected(labels)
    assert sorted(nodes(opened(path))) == sorted(labels)


def test_a_matrix_without_labels(tmp_path):
    np.savetxt(text := io.StringIO(), MATRIX)
    frame = pd.DataFrame(MATRIX)
    frame.to_parquet(tmp_path / "matrix.parquet")
    files = saved(tmp_path, text.getvalue()), tmp_path / "matrix.parquet"
    for given in (MATRIX, MATRIX > 0, MATRIX.tolist(), np.triu(MATRIX), frame, *files):
        assert pairs(given) == expected(range(10))
    info = ncluster.cluster(MATRIX, "lpa").info
    assert (info["nodes"], info["edges"], info["communities"]) == (10, 21, 2)


def test_a_matrix_as_r_writes_it(tmp_path):
    text = '"a" "b" "c"\n"a" 0 1 0\n"b" 1 0 2\n"c" 0 2 0\n'
    assert pairs(saved(tmp_path, text)) == {frozenset("ab"), frozenset("bc")}


def test_rows_may_come_in_another_order_and_cells_may_be_empty(tmp_path):
    path = saved(tmp_path, ";a;b;c\nc;0,5;;\na;;;\nb;2;;\n")
    assert rows(path) == [("b", "a", 2), ("c", "a", 0.5)]


def test_a_correlation_matrix_lists_each_edge_both_ways_with_one_weight(tmp_path):
    data = np.random.default_rng(0).normal(size=(3, 50))
    for given in (np.corrcoef(data), pd.DataFrame(data.T, columns=list("xyz")).corr()):
        weights = np.array([weight for _, _, weight in rows(given)]).reshape(3, 3)
        assert np.array_equal(weights, weights.T)
        assert weights == pytest.approx(np.corrcoef(data))


def test_a_matrix_of_more_than_a_head_of_text(tmp_path):
    matrix = nx.to_numpy_array(nx.cycle_graph(400))
    np.savetxt(tmp_path / "large.txt", matrix, "%.4f")
    assert pairs(tmp_path / "large.txt") == set(map(frozenset, nx.cycle_graph(400).edges))


def test_a_zero_distance_is_left_for_ingest_to_count():
    found = rows(np.array([[0, 0], [0, 0]]), format="matrix", weight_kind="distance")
    assert found == [(0, 1, 0), (1, 0, 0)]


RATINGS = pd.DataFrame({"user": list("aabbccd"), "film": list("wxxyyzz"), "stars": range(1, 8)})
INCIDENCE = np.random.default_rng(1).random((40, 6)) < 0.3
DOUBTFUL = {
    "2 by 2": np.eye(2),
    "3 by 3": np.array([[0, 1, 2], [1, 0, 3], [2, 3, 0]]),
    "incidence": INCIDENCE.astype(int),
    "narrow incidence": INCIDENCE[:, :3].astype(int),
    "counts": pd.DataFrame(INCIDENCE * 7, columns=list("qrstuw")).rename_axis("id").reset_index(),
    "crosstab": pd.crosstab(RATINGS.user, RATINGS.film),
    "pivot": RATINGS[:6].pivot(index="user", columns="film", values="stars"),
}


@pytest.mark.parametrize("given", DOUBTFUL.values(), ids=DOUBTFUL)
def test_what_could_be_either_asks_for_the_format(tmp_path, given):
    frame, bare = pd.DataFrame(given), isinstance(given, np.ndarray)
    path = saved(tmp_path, frame.to_csv(header=not bare, index=frame.index.name is not None))
    entries = np.count_nonzero(frame.drop(columns="id", errors="ignore").fillna(0))
    for source in (given, frame, path):
        with pytest.raises(InputError, match="--format matrix"):
            opened(source)
        assert len(rows(source, format="matrix")) == entries


def test_a_flawed_matrix_is_not_taken_for_edges(tmp_path):
    frame = pd.DataFrame(
        MATRIX, LABELS["words"][3:] + list("xyz"), LABELS["words"][3:] + list("xyz")
    )
    for flawed in (frame.assign(group="one"), frame.assign(group="one").reset_index()):
        for given in (flawed, saved(tmp_path, flawed.to_csv(index="index" not in flawed))):
            with pytest.raises(InputError, match="same labels on its rows and columns"):
                opened(given)
    text = pd.DataFrame(MATRIX).to_csv(header=False, index=False)
    with pytest.raises(InputError, match="is a matrix, but in column '10', '0x' is not a number"):
        opened(saved(tmp_path, text.strip() + "x"))
    with pytest.raises(InputError, match="--format matrix"):
        opened(saved(tmp_path, frame.set_axis(range(10)).to_csv(header=["", *"123456789"])))


def test_an_incidence_matrix_keeps_its_labels_and_its_empty_rows(tmp_path):
    edges = opened(saved(tmp_path, "user,a,b\nAnn,0,3\nBo,0,0\n"), format="matrix")
    assert edges.rows.read().to_pylist() == [{"src": "row:Ann", "dst": "column:b", "weight": 3}]
    assert nodes(edges) == ["row:Ann", "row:Bo", "column:a", "column:b"]


def test_an_edge_list_is_never_read_as_a_matrix(tmp_path):
    rng, refused = random.Random(0), 0
    for _ in range(300):
        graph = nx.gnm_random_graph(rng.randint(4, 9), rng.randint(2, 6), rng.randrange(10**6))
        more = rng.randint(0, 2)
        edges = [[*edge, *rng.choices([1, 2, 0.5], k=more)] for edge in graph.edges]
        text = "".join(" ".join(map(str, edge)) + "\n" for edge in edges)
        try:
            assert [row[:2] for row in rows(saved(tmp_path, text))] == list(graph.edges), text
        except InputError:
            refused += 1
    assert refused < 30  # those with as many rows as columns
