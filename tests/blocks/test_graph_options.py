"""Weights, hubs and sides, as a user meets them."""

from itertools import combinations

import numpy as np
import pyarrow as pa
import pytest
from scipy.stats import rankdata

import ncluster
from ncluster.blocks import ingest, weights
from ncluster.catalogue import methods
from ncluster.frames import as_frame, collect
from tests.blocks.naive_ingest import contents, ingested
from tests.graphs import edge_table, random_edges
from tests.runs import by_node, cluster, graph_of, parts

GROUPS = [set(range(first, first + 8)) for first in range(0, 32, 8)]
CLIQUES = [pair for group in GROUPS for pair in combinations(sorted(group), 2)]
BRIDGES = [(0, 8), (9, 16), (17, 24)]


def groups(result):
    return sorted(map(set, result.to_sets()), key=min)


def warnings_of(table, **options):
    return " | ".join(ncluster.cluster(table, "leiden", **options).info["warnings"])


@pytest.mark.parametrize(("rule", "strength"), [("min", 1), ("max", 1 / 9), ("mean", 1 / 5)])
def test_repeated_distances_are_merged_as_distances(rule, strength):
    table = edge_table([(1, 2, 1.0), (2, 1, 9.0)])
    assert contents(graph_of(table, weight_kind="distance", duplicates=rule))[1][1, 2] == strength


def test_a_zero_distance_is_refused_counted_or_ranked_first():
    table = edge_table([(1, 2, 0.0), (2, 3, 1e-9), (3, 3, 0.0)])
    with pytest.raises(ncluster.InputError, match=r"(?s)1 row has a distance that is not.*rank"):
        graph_of(table, weight_kind="distance")
    rows = ingested(table, weight_kind="distance", skip_bad_rows=True).rows
    assert (rows["bad"], rows["self_loops"]) == (1, 1)
    arcs = contents(graph_of(table, weight_kind="distance", weight_scale="rank"))[1]
    assert (arcs[1, 2], arcs[2, 3]) == (1, 0.5)


@pytest.mark.parametrize("method", [name for name, entry in methods().items() if entry.program])
@pytest.mark.parametrize(("unit", "bridge"), [(1.0, 5e-324), (1e307, 1e305), (1e-310, 1e-312)])
def test_weights_of_any_size_give_the_ordinary_result(method, unit, bridge):
    def run(unit, bridge, **options):
        rows = [(*ends, unit) for ends in CLIQUES] + [(*ends, bridge) for ends in BRIDGES]
        return ncluster.cluster(edge_table([*rows, (40, 41, bridge)]), method, **options)

    for options in ({}, {"blocks": 3, "max_local_edges": 40}):
        result, ordinary = (
            run(unit, bridge, **options),
            run(1.0, max(bridge / unit, 1e-9), **options),
        )
        assert groups(result)[:4] == groups(ordinary)[:4]
        assert result.info["modularity"] == pytest.approx(ordinary.info["modularity"], abs=1e-3)
        assert any("multiplied by 2^" in text for text in result.info["warnings"]) == (unit != 1)


def test_one_heavy_edge_is_pointed_out_and_ranks_undo_it():
    rows = [(*ends, 1.0) for ends in CLIQUES[1:]] + [(*ends, 2.0) for ends in BRIDGES]
    table = edge_table([*rows, (*CLIQUES[0], 1e-12)])
    assert "one edge holds nearly all of the weight" in warnings_of(table, weight_kind="distance")
    result = ncluster.cluster(table, "leiden", weight_kind="distance", weight_scale="rank")
    assert (groups(result), result.info["warnings"]) == (GROUPS, [])


@pytest.mark.parametrize("least", [None, 0.99])
def test_sampled_ranks_are_close_and_do_not_depend_on_the_blocks(least, monkeypatch):
    monkeypatch.setattr(ingest, "SAMPLE_WEIGHTS", 4000)
    monkeypatch.setattr(weights, "_RANKS", 500)
    table = random_edges(5000, 30_000, 0, np.random.default_rng(0).random(30_000))
    given = contents(graph_of(table, min_weight=least))[1]
    one, many = (
        contents(graph_of(table, min_weight=least, weight_scale="rank", blocks=blocks))[1]
        for blocks in (1, 6)
    )
    assert one == many
    assert list(one.values()) == pytest.approx(
        rankdata(list(given.values())) / len(given), abs=0.03
    )


def test_a_log_of_events_is_pointed_out_and_can_be_counted():
    everyone = list(combinations(range(16), 2))
    table = edge_table(everyone + 9 * [(u, v) for u, v in everyone if u // 8 == v // 8])
    assert "--duplicates count" in warnings_of(table)
    assert not warnings_of(edge_table(CLIQUES + [(v, u) for u, v in CLIQUES]))
    for options in ({}, {"min_weight": 2}):
        result = ncluster.cluster(table, "leiden", duplicates="count", **options)
        assert (groups(result), result.info["warnings"]) == (GROUPS[:2], [])
    assert (result.info["rows"]["light"], result.info["edges"]) == (64, 56)


@pytest.mark.parametrize(
    ("weight", "option"),
    [
        (None, {"weight_kind": "distance"}),
        (None, {"duplicates": "max"}),
        (None, {"duplicates": "count"}),
        (None, {"min_weight": 5}),
        (None, {"weight_scale": "log"}),
        (None, {"max_degree": 7}),
        (2.0, {"duplicates": "mean"}),
        (2.0, {"min_weight": 2}),
        (2.0, {"weight_scale": "rank"}),
    ],
)
def test_an_option_without_effect_says_so(weight, option):
    table = edge_table([(*ends, weight) if weight else ends for ends in CLIQUES])
    warning = warnings_of(table, **option)
    assert warning.startswith("--" + next(iter(option)).replace("_", "-"))
    assert "has no effect" in warning


@pytest.mark.parametrize("method", ["leiden", "lpa", "auto", "scan", "components"])
@pytest.mark.parametrize("options", [{}, {"blocks": 3, "max_local_edges": 40}])
def test_hubs_are_left_out_and_can_be_placed_afterwards(method, options):
    table = edge_table(CLIQUES + [(50, node) for node in range(3, 29)] + [(50, 51)])
    result = ncluster.cluster(table, method, max_degree=8, **options)
    assert groups(result)[:4] == GROUPS
    assert (by_node(result)[50], by_node(result, "role")[50]) == (None, "hub")
    assert "1 hub and 27 edges" in result.info["notes"][0]
    placed = by_node(ncluster.cluster(table, method, max_degree=8, assign_all=True, **options))
    assert placed[50] in (placed[8], placed[16])


@pytest.mark.parametrize(
    ("method", "k"), [("auto", 4), ("fn", 4), ("fn", None), ("njw", 4), ("kl", 4)]
)
def test_hubs_are_none_of_the_k_communities(method, k):
    table = edge_table(CLIQUES + BRIDGES + [(hub, node) for hub in (50, 51) for node in range(26)])
    result = ncluster.cluster(table, method, {"k": k}, max_degree=12)
    assert groups(result) == GROUPS
    assert (result.info["params"]["k"], result.info["warnings"]) == (4, [])


def test_hubs_are_none_of_the_k_across_blocks():
    table = edge_table(CLIQUES + BRIDGES + [(50, node) for node in range(26)])
    result = cluster(table, "auto", {"k": 4}, max_degree=12, blocks=3, max_local_edges=0)
    assert (groups(result), result.info["warnings"]) == (GROUPS, [])


RATINGS = pa.table({"userId": [1, 1, 2, 2, 3, 3], "movieId": [1, 2, 1, 2, 3, -4]})


@pytest.mark.parametrize("blocks", [1, 3])
def test_two_sides_stay_apart(blocks):
    result = ncluster.cluster(RATINGS, "components", bipartite=True, blocks=blocks)
    rows = result.membership.to_pylist()
    assert all(row["node"] == f"{row['side']}:{row['id']}" for row in rows)
    assert result.membership["id"].type == pa.int64()
    assert {"userId:3", "movieId:3", "movieId:-4"} in list(map(set, result.to_sets()))
    graph = graph_of(RATINGS, bipartite=True, blocks=blocks)
    assert np.concatenate(parts(graph.out_strengths)).tolist() == [0, 0, 0, 0, 2, 2, 2]
    assert not graph.weighted


def test_sides_may_differ_in_type_and_have_listed_nodes():
    table = pa.table({"a b": [7, 8], "é": ["a b:7", "7"]})
    result = ncluster.cluster(table, "lpa", bipartite=True, nodes=pa.table({"node": ["a b:9"]}))
    found = result.membership.select(["side", "id"]).to_pydict()
    assert found == {"side": 3 * ["a b"] + 2 * ["é"], "id": ["7", "8", "9", "7", "a b:7"]}


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (RATINGS, {"nodes": pa.table({"node": [9]})}, "neither side"),
        (RATINGS, {"nodes": pa.table({"node": ["userId:9", "userId:x"]})}, "such as 'userId:x'"),
        (pa.table({"a": ["b:1"], "a:b": ["1"]}), {}, "cannot tell a:ID from a:b:ID"),
        (edge_table([(1, 2, -1.0)]), {}, "1 row has a negative weight"),
    ],
)
def test_what_has_no_two_sides_is_refused(table, options, cause):
    with pytest.raises(ncluster.InputError, match=cause):
        graph_of(table, bipartite=True, **options)


@pytest.mark.parametrize(
    ("names", "films", "warned"),
    [
        (("userId", "movieId"), [2, 9], True),
        (("AUTHOR_ID", "paperid"), [1, 9], True),
        (("userId", "movieId"), [8, 9], False),
        (("caller", "callee"), [2, 9], False),
        (("user_id", "friend_id"), [2, 9], False),
        (("citing_paper", "cited_article"), [2, 9], False),
    ],
)
def test_overlapping_ids_of_two_kinds_are_pointed_out(names, films, warned):
    table = pa.table([[1, 2], films], names=names)
    assert ("--bipartite" in warnings_of(table, blocks=2)) == warned


@pytest.mark.parametrize(
    ("shared_bytes", "options"),
    [
        (0, {"blocks": 3, "weight_scale": "rank", "min_weight": 0.3, "max_degree": 22}),
        (2**20, {"blocks": 3, "bipartite": True, "nodes": pa.table({"node": ["src:999"]})}),
        (0, {"duplicates": "count"}),
    ],
)
def test_spark_makes_the_same_graph(spark, shared_bytes, options, monkeypatch):
    table = random_edges(500, 9000, 0, np.random.default_rng(0).random(99))
    expected = ncluster.cluster(table, "components", **options)
    monkeypatch.setattr(ingest, "SHARED_ID_BYTES", shared_bytes)
    found = ncluster.cluster(as_frame(spark, table).repartition(3), "components", **options)
    for name, key in (("membership", "node"), ("communities", "community")):
        rows = collect(getattr(found, name)).sort_by(key).to_pylist()
        assert rows == getattr(expected, name).sort_by(key).to_pylist()
    assert all(found.info[key] == expected.info[key] for key in ("rows", "warnings", "edges"))


@pytest.mark.parametrize("options", [{}, {"blocks": 3}])
def test_zero_and_negative_weights_are_not_passed_over_in_silence(options):
    def warnings(weights, method="components", **more):
        edges = edge_table([(at, at + 1, weight) for at, weight in enumerate(weights)])
        return " ".join(ncluster.cluster(edges, method, **options, **more).info["warnings"])

    assert "4 of 20 rows have weight zero" in warnings([1, 1, 1, 1, 0] * 4)
    assert not warnings([1] * 30 + [0])
    assert "2 negative edges join their ends" in warnings([1, -1, 0.2, -2])
    assert warnings([1, -1, 0.2, -2], min_weight=0.5).startswith("--min-weight dropped 2 negative")
    assert "dropped 1 negative" in warnings([1, -1, -2], min_weight=-1.5)
    assert "dropped 2 negative" in warnings([1, -1, -2], "leiden", min_weight=0, directed=True)
    assert not warnings([1, 0.2], min_weight=0.5)
