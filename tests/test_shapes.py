"""Small versions of the hard shapes of `scripts.bench.shapes`, in one task and across blocks."""

import numpy as np
import pytest

from ncluster.handoff import run as hand_off
from scripts.bench.shape_graphs import SHAPES, shape
from scripts.bench.shape_runs import ONE_TASK, across_blocks, measured_run
from tests.runs import by_node


@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_is_a_simple_graph_of_about_the_size_asked(name):
    edges, _ = shape(name, 20_000)
    src, dst = edges["src"].to_numpy(), edges["dst"].to_numpy()
    assert 10_000 < len(edges) < 30_000
    assert (src < dst).all()
    assert len(np.unique(src << 32 | dst)) == len(edges)
    assert edges.equals(shape.__wrapped__(name, 20_000).edges)
    assert not edges.equals(shape(name, 20_000, seed=1).edges)


def both_ways(method, name, edges, blocks=16, **options):
    graph = shape(name, edges)
    layouts = ONE_TASK, across_blocks(graph, blocks)
    return [measured_run(graph, method, **layout, **options) for layout in layouts]


def assert_no_task_held_much(whole, spread):
    """A block has a sixteenth of the arcs or less, but also a ghost for most of them."""
    held = spread.task_bytes | {"_measure_communities": 0}  # scoring's, with a bound of its own
    assert max(held.values()) < whole.largest_task / 4, held


@pytest.mark.parametrize("name", ["hub", "beside_pairs", "user_item", "giants", "mixed_sizes"])
def test_fec_finds_across_blocks_what_one_task_finds(name):
    whole, spread = both_ways("fec", name, 100_000)
    assert spread.info["details"]["divisions"]
    assert whole.ami > 0.95
    assert spread.ami > whole.ami - 0.05
    assert spread.steps <= 70
    assert_no_task_held_much(whole, spread)


def test_a_hub_does_not_take_the_nodes_that_fecs_walks_leave_out(monkeypatch):
    """In a graph of many millions of nodes, the longest walks are too short in the same way."""
    monkeypatch.setattr("ncluster.methods.walks.fec.steps_to_cover", lambda *given: 2)
    whole, spread = both_ways("fec", "hub", 100_000)
    assert spread.ami > whole.ami - 0.02
    assert not spread.info["warnings"]


@pytest.mark.parametrize("name", ["grid", "path", "tree"])
def test_fec_merges_the_regions_of_a_long_graph_until_they_fit_a_task(name):
    whole, spread = both_ways("fec", name, 150_000, blocks=32)
    assert "regions_as_block" in spread.task_bytes
    assert spread.info["modularity"] > whole.info["modularity"] - 0.01
    assert spread.steps <= 70
    assert_no_task_held_much(whole, spread)


@pytest.mark.parametrize("name", ["hub", "heavy_tails", "small_components"])
def test_lpa_finds_across_blocks_what_one_task_finds(name):
    whole, spread = both_ways("lpa", name, 50_000)
    assert "_finish_in_one_task" in whole.task_bytes.keys() - spread.task_bytes.keys()
    assert whole.ami > 0.95
    assert spread.ami > whole.ami - 0.02
    assert spread.steps <= 70


@pytest.mark.parametrize("name", ["hub", "tree"])
@pytest.mark.parametrize(
    ("method", "step"),
    [("travel", "merge_runs"), ("hclu", "merge_runs"), ("potential", "_climb")],
)
def test_blocks_change_nothing_for_the_exact_methods(method, step, name):
    whole, spread = both_ways(method, name, 40_000, blocks=8)
    assert spread.steps > whole.steps
    assert step in spread.task_bytes
    assert by_node(spread) == by_node(whole)


def test_a_hand_off_packs_no_more_edges_into_a_task_than_the_limit(monkeypatch):
    held, subgraphs = [], hand_off.subgraphs
    monkeypatch.setattr(
        hand_off, "subgraphs", lambda *given: held.append(given[0].edges) or subgraphs(*given)
    )
    graph = shape("small_groups", 40_000)
    measured_run(graph, "fec", blocks=16, max_local_edges=3000)
    assert sum(held) > len(graph.edges) / 2
    assert max(held) <= 3000
