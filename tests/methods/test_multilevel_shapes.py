"""Hard shapes across blocks: the answer of one task, or a warning."""

import json

import numpy as np
import pyarrow as pa
import pytest

from ncluster.methods.multilevel import dealt
from scripts.bench.shape_graphs import Shape, shape
from scripts.bench.shape_runs import ONE_TASK, across_blocks, measured_run
from tests.generated import planted
from tests.graphs import random_edges
from tests.runs import by_node, cluster, score, steps_of

EDGES, BLOCKS, MOST_STEPS = 150_000, 16, 70


def both_ways(graph, method, seed=0):
    whole = measured_run(graph, method, seed=seed, **ONE_TASK)
    spread = measured_run(graph, method, seed=seed, **across_blocks(graph, BLOCKS))
    assert "_iterate_in_block" in spread.task_bytes
    assert spread.steps <= MOST_STEPS
    return whole, spread


@pytest.mark.parametrize(
    ("name", "method", "seed", "walks", "margin"),
    [
        ("two_giants", "auto", 0, True, 0.02),
        ("giants", "auto", 1, True, 0.02),
        ("giants", "leiden", 2, True, 0.02),
        ("mixed_sizes", "auto", 0, True, 0.02),
        ("small_groups", "auto", 0, False, 0.02),
        ("heavy_tails", "auto", 0, False, 0.03),
        ("hub", "auto", 0, False, 0.02),
        ("beside_pairs", "auto", 0, False, 0.02),
    ],
)
def test_planted_groups_are_found_as_in_one_task(name, method, seed, walks, margin):
    whole, spread = both_ways(shape(name, EDGES, seed), method, seed)
    assert ("_step_of_walk" in spread.task_bytes) == walks
    assert whole.ami > 0.96
    json.dumps(spread.info["details"], allow_nan=False)
    assert spread.ami > whole.ami - margin
    assert not [warning for warning in spread.info["warnings"] if "self-loop" not in warning]


@pytest.mark.parametrize("method", ["auto", "leiden"])
def test_weak_structure_keeps_its_modularity(method):
    whole, spread = both_ways(shape("rmat", EDGES), method)
    assert spread.info["modularity"] > 0.9 * whole.info["modularity"]
    whole, spread = both_ways(shape("co_occurrence", EDGES), method)
    assert spread.info["modularity"] > whole.info["modularity"] - 0.005


def test_giants_inside_giants_get_a_second_walk():
    edges, truth = planted(groups=2, subgroups=3, size=2500, degree=20, p_in=0.7, p_group=0.29)
    result = cluster(edges, "leiden", blocks=BLOCKS, max_local_edges=0)
    assert steps_of(result)["label by direction"] == 2
    assert score(result, truth) > 0.98


def test_components_that_each_span_blocks_get_their_own_null_model():
    """On the whole graph's modularity, each of them is one community."""
    edges, truth = planted(groups=4, size=250, degree=30, p_in=0.6)
    copies = [
        {end: edges[end].to_numpy() + 1000 * copy for end in ("src", "dst")} for copy in range(10)
    ]
    truth = {node: 4 * (node // 1000) + truth[node % 1000] for node in range(10_000)}
    result = cluster(pa.concat_tables(map(pa.table, copies)), blocks=32, max_local_edges=0)
    assert "publish base" in steps_of(result)
    assert score(result, truth) > 0.98


def test_giants_with_two_sides():
    random, groups, nodes = np.random.default_rng(0), 3, 12_000
    users = random.integers(nodes // 2, size=EDGES)
    items = random.integers(nodes // 2, nodes, size=EDGES)
    items += np.where(random.random(EDGES) < 0.7, users % groups - items % groups, 0)
    truth = pa.table({"node": np.arange(nodes), "community": np.arange(nodes) % groups})
    _, spread = both_ways(Shape(pa.table({"src": users, "dst": items}), truth), "leiden")
    assert "_step_of_walk" in spread.task_bytes
    assert spread.ami > 0.98


@pytest.mark.parametrize("path", [{}, {"blocks": BLOCKS, "max_local_edges": 0}], ids=str)
def test_a_group_with_most_of_the_nodes_is_not_cut_up(path):
    edges, truth = planted(groups=5, size=2000, degree=20, p_in=0.8)
    merged = {node: min(group, 1) for node, group in truth.items()}
    large = np.array([node for node, group in merged.items() if group])
    ends = [edges[end].to_numpy() for end in ("src", "dst")]
    inside = np.isin(ends[0], large) & np.isin(ends[1], large)
    ends[1] = np.where(inside, np.random.default_rng(0).choice(large, len(inside)), ends[1])
    edges = pa.table({"src": ends[0], "dst": ends[1]})
    assert cluster(edges, "leiden", **path).info["communities"] > 2
    assert score(cluster(edges, **path), merged) > 0.93


@pytest.mark.parametrize("method", ["auto", "leiden"])
def test_the_limit_on_iterations_is_warned_of(method, monkeypatch):
    monkeypatch.setattr(dealt, "MAX_ITERATIONS", 1)
    result = cluster(random_edges(2000, 20_000, 0), method, blocks=8, max_local_edges=0)
    assert any("limit of 1 iterations" in warning for warning in result.info["warnings"])


@pytest.mark.parametrize("structured", [False, True])
def test_a_stage_that_fits_no_task_is_warned_of_and_significance_is_still_measured(structured):
    edges = random_edges(1000, 8000, 0)
    if structured:
        edges = planted(groups=2, size=500, degree=16, p_in=0.9)[0]
    result = cluster(edges, blocks=48, max_local_edges=0)
    warnings = " ".join(result.info["warnings"])
    assert "solve parts" not in steps_of(result)
    assert "fits no task" in warnings
    assert "--max-local-edges" in warnings
    assert ("no significant" in warnings) == (result.info["description_length"] > 0) != structured


def test_spark_walks_and_splits_as_this_process_does(spark):
    giants = planted(groups=2, size=1500, degree=20, p_in=0.9)[0]
    small = planted(groups=60, size=12, degree=9, p_in=0.9)[0]
    shifted = {end: small[end].to_numpy() + 2999 for end in ("src", "dst")}
    edges = pa.concat_tables([giants, pa.table(shifted).cast(giants.schema)])
    here, there = (
        cluster(edges, engine=engine, blocks=4, max_local_edges=0) for engine in ("local", "spark")
    )
    assert {"step of walk", "publish membership"} <= set(steps_of(there))
    assert by_node(there) == by_node(here)
    assert there.info["level_scores"] == here.info["level_scores"]
