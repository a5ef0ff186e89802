import numpy as np
import pyarrow as pa
import pytest
from scipy.spatial.distance import cdist
from sklearn.datasets import load_wine
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from local_kernels.core.errors import InputError
from ncluster.generators.knn import knn_graph

LINE = [0.0, 1.0, 3.0, 7.0]


def table_of(points):
    return pa.table({f"x{axis}": column for axis, column in enumerate(points.T)})


def pairs(edges):
    return list(zip(edges["src"].to_pylist(), edges["dst"].to_pylist(), strict=True))


def naive_pairs(points, k):
    squares = cdist(points, points, "sqeuclidean")
    np.fill_diagonal(squares, np.inf)
    nearest = np.argsort(squares, kind="stable")[:, :k].tolist()
    return [(row, other) for row, others in enumerate(nearest) for other in others]


@pytest.mark.parametrize(
    ("scale", "scaled"),
    [
        ("none", np.asarray),
        ("standard", StandardScaler().fit_transform),
        ("minmax", MinMaxScaler().fit_transform),
    ],
)
def test_wine_equals_scikit_learn(scale, scaled):
    points, kinds = load_wine(return_X_y=True)
    table = table_of(points).append_column("kind", [kinds]).append_column("same", [[1e300] * 178])
    edges, truth = knn_graph(table, 7, "kind", scale)
    assert set(pairs(edges)) == set(
        zip(*kneighbors_graph(scaled(points), 7).nonzero(), strict=True)
    )
    assert truth.to_pydict() == {"node": list(range(178)), "community": kinds.tolist()}


@pytest.mark.parametrize("dimensions", [1, 3, 20])
@pytest.mark.parametrize("k", [1, 6, 149])
def test_ties_and_copies_go_to_the_earlier_row(dimensions, k):
    points = np.random.default_rng(k).integers(3, size=(150, dimensions)).astype(float)
    points[::2] += 1e9  # far from the centre, where distances by dot products are all rounding
    assert pairs(knn_graph(table_of(points), k, None, "none")[0]) == naive_pairs(points, k)


def test_many_equal_rows_are_not_compared_pair_by_pair():
    edges, _ = knn_graph(pa.table({"x": np.ones(100_000)}), 2, None, "standard")
    assert pairs(edges.slice(0, 6)) == [(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)]
    assert set(edges["dst"].to_pylist()[6:]) == {0, 1}


@pytest.mark.parametrize("unit", [1e-300, 1e300])
@pytest.mark.parametrize("scale", ["none", "standard"])
def test_the_unit_does_not_matter(unit, scale):
    points = np.random.default_rng(0).normal(size=(40, 3))
    assert knn_graph(table_of(points * unit), 3, None, scale) == knn_graph(
        table_of(points), 3, None, scale
    )


@pytest.mark.parametrize("name", ["id", "ID", "Node", "sample_id", "userId", "Unnamed: 0", ""])
@pytest.mark.parametrize("ids", [[900, 5, 901, 6], ["007", "NA", "7", "b"]])
def test_an_id_column_names_the_nodes_and_is_no_feature(name, ids):
    table = pa.table({name: ids, "acid": LINE, "kind": ["a", None, "b", "b"]})
    edges, truth = knn_graph(table, 1, "kind", "none")
    assert pairs(edges) == [(ids[row], ids[other]) for row, other in enumerate([1, 0, 1, 2])]
    assert truth.to_pydict() == {"node": [ids[0], *ids[2:]], "community": ["a", "b", "b"]}


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"x": [1.0, None, 2.0, None]}, {}, "'x' is empty.* 2 of its rows, first in row 2"),
        ({"x": [1.0, 2.0, np.inf]}, {}, "infinite"),
        ({"x": LINE, "y": [None] * 4}, {}, "'y' is empty"),
        ({"x": LINE, "kind": list("abab")}, {}, "'kind' holds string.*--label"),
        ({"x": LINE, "id": [1, 1, 2, 3]}, {}, "'id' is named like an id"),
        ({"x": LINE, "id": [1, None, 2, 3]}, {}, "'id' is named like an id"),
        ({"x": LINE, "id": range(4), "user_id": range(4)}, {}, "all named like ids"),
        ({"x": LINE * 3, "no": range(1, 13)}, {}, "'no' only counts the rows"),
        ({"id": range(4)}, {}, "no feature columns"),
        ({"x": LINE, "kind": LINE}, {"label": "kinds"}, "Did you mean kind"),
        ({"x": LINE}, {"k": 4}, "below the 4 rows"),
        ({"x": LINE}, {"k": 0}, "at least 1"),
        ({"x": LINE}, {"scale": "z"}, "unknown scale"),
    ],
)
def test_bad_input_is_named(columns, options, message):
    with pytest.raises(InputError, match=message):
        knn_graph(pa.table(columns), **{"k": 1, "label": None, "scale": "none", **options})


def test_repeated_column_names_are_refused():
    with pytest.raises(InputError, match="several columns are called 'x'"):
        knn_graph(pa.table([LINE, LINE], names=["x", "x"]), 1, None, "none")


@pytest.mark.parametrize("seed", range(4))
def test_a_column_like_ids_is_no_feature_in_silence(seed):
    rng, kinds = np.random.default_rng(seed), np.arange(30) % 3
    ids = 1001 + 7 * rng.permutation(30)

    def run(name, ids, **options):
        columns = [(name, ids), ("x", 9 * kinds + rng.random(30)), ("kind", kinds)]
        table, said = pa.table(dict(columns[at] for at in rng.permutation(3))), []
        return knn_graph(table, 3, "kind", say=said.append, **options)[0], " ".join(said)

    kind_of = dict(zip(ids, kinds, strict=True))
    for edges, said in (run("account_number", ids), run("acct", ids, node="acct")):
        assert all(kind_of[tail] == kind_of[head] for tail, head in pairs(edges))
        assert "features are 'x'" in said
    assert "'acct' is taken as a feature, but looks like ids" in run("acct", ids)[1]
    with pytest.raises(InputError, match="--node-column"):
        run("acct", np.sort(ids))
