import itertools
from collections import Counter, defaultdict

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

import ncluster
from ncluster.scoring.joining import PATIENT_ROUNDS
from tests.generated import lfr
from tests.graphs import as_sets, edge_table, random_edges, to_matrix
from tests.runs import by_node


def naive(matrix, labels, least):
    """The rounds of `joining.py`, on sets of nodes."""
    weights, groups = matrix.toarray(), as_sets(labels)
    volumes = np.maximum(weights, 0).sum(axis=1) * np.isin(
        range(len(labels)), [*set().union(*groups)]
    )

    def gain(one, other):
        weight = weights[np.ix_([*one], [*other])].sum()
        chance = volumes[[*one]].sum() * volumes[[*other]].sum() / volumes.sum()
        return weight - chance if weight > 0 else None

    for number in itertools.count():
        now = {group: group for group in groups}
        turns = []
        for group in groups:
            links = {other: gain(group, other) for other in groups - {group}}
            linked = [other for other in links if links[other] is not None]
            if best := max(linked, key=lambda other: (links[other], -min(other)), default=None):
                turns.append((len(group), -links[best], min(group), group, best))
        for *_, group, best in sorted(turns):
            if len(now[group]) >= least:
                continue
            if number >= PATIENT_ROUNDS or not len(best) < least <= len(now[best]):
                union = now[group] | now[best]
                now |= {member: union for member in groups if member <= union}
        if groups == (groups := set(now.values())):
            return groups


@pytest.mark.parametrize("groups", [8, 12, 30])
def test_joins_do_not_snowball(groups, layout, given):
    graph = nx.planted_partition_graph(groups, 10, 0.7, 0.15 / groups, seed=groups)
    result = ncluster.cluster(
        edge_table(graph.edges),
        given(np.arange(10 * groups) // 10),
        min_community_size=12,
        **layout,
    )
    paired = [set(range(start, start + 20)) for start in range(0, 10 * groups, 20)]
    assert result.modularity >= nx.community.modularity(graph, paired) - 0.01
    assert max(result.communities["size"].to_pylist()) <= 40


def levels_of(result):
    found = defaultdict(dict)
    for row in result.levels.to_pylist():
        found[row["level"]][row["node"]] = row["community"]
    return [found[level] for level in sorted(found)]


@pytest.mark.parametrize("weights", [None, [1, 2, 8], [-2, 1, 3]])
@pytest.mark.parametrize("least", [2, 5, 12])
def test_joining_equals_a_naive_version(least, weights, layout, given):
    edges = random_edges(90, 130, least, weights)
    ids, matrix = to_matrix(edges)
    labels = np.random.default_rng(least).integers(-1, 45, len(ids))
    result = ncluster.cluster(edges, given(labels), min_community_size=least, **layout)
    expected = naive(matrix, labels, least)
    assert as_sets(by_node(result)) == {frozenset(ids[[*group]].tolist()) for group in expected}
    assert result.info["details"]["small_communities"] == {
        "joined": len(as_sets(labels)) - len(expected),
        "left": sum(len(group) < least for group in expected),
    }
    assert len(expected) < len(as_sets(labels))


def test_a_small_component_stays_and_is_counted(layout):
    edges = edge_table([*nx.ring_of_cliques(6, 4).edges, (50, 51), (51, 52)])
    result = ncluster.cluster(edges, "leiden", min_community_size=5, **layout)
    *large, small = result.to_sets()
    assert small == {50, 51, 52}
    assert min(map(len, large)) >= 5
    assert "no neighbour that they may join: 1" in result.info["notes"][-1]


@pytest.mark.parametrize("membership", [0, 1, 2])
def test_levels_still_nest_and_hold_the_membership(membership, layout, given):
    nodes = np.arange(64)
    edges = edge_table(nx.connected_watts_strogatz_graph(64, 4, 0.5, seed=1).edges)
    method = given(nodes // 8, nodes // 4, nodes // 2, membership=membership)
    result = ncluster.cluster(edges, method, min_community_size=9, **layout)
    levels = levels_of(result)
    assert levels[membership] == by_node(result)
    assert min(Counter(levels[membership].values()).values()) >= 9
    for coarse, fine in itertools.pairwise(levels):
        assert len({(coarse[node], fine[node]) for node in fine}) == len(set(fine.values()))


@pytest.mark.parametrize("seed", range(3))
def test_the_largest_size_holds_and_what_stays_small_has_no_room(seed, layout, given):
    graph = nx.barabasi_albert_graph(150, 2, seed=seed)
    limits = {"min_community_size": 5, "max_community_size": 7}
    result = ncluster.cluster(edge_table(graph.edges), given(range(150)), **limits, **layout)
    found = by_node(result)
    sizes = Counter(found.values())
    assert max(sizes.values()) <= 7
    for one, other in ((found[one], found[other]) for one, other in graph.edges):
        assert one == other or min(sizes[one], sizes[other]) >= 5 or sizes[one] + sizes[other] > 7


@pytest.mark.parametrize(
    ("method", "options"),
    [("scan", {"assign_all": True}), ("lpa", {"refine": "fn", "refine_accept": "always"})],
)
def test_it_follows_the_other_options_and_keeps_the_cover_true(method, options, tmp_path):
    edges = lfr(nodes=1000)[0]
    options = options | {"min_community_size": 60, "blocks": 3, "max_local_edges": 2000}
    result = ncluster.cluster(edges, method, **options)
    assert min(result.communities["size"].to_pylist()) >= 60
    assert result.info["details"]["small_communities"]["joined"]
    result.write(tmp_path / "out")
    again = ncluster.cluster(edges, method, previous=tmp_path / "out", **options)
    assert min(again.communities["size"].to_pylist()) >= 60


@pytest.mark.parametrize(("options", "steps"), [({}, 1), ({"max_local_edges": 5000}, 5)])
def test_it_takes_few_steps(options, steps, given):
    edges, truth = lfr(nodes=2000)
    method = given([truth[node] for node in to_matrix(edges)[0]])
    least = sorted(Counter(truth.values()).values())[5] + 1
    plain, joined = (
        ncluster.cluster(edges, method, blocks=8, min_community_size=size, **options).info
        for size in (None, least)
    )
    assert joined["communities"] < plain["communities"]
    assert joined["traffic"]["steps"] - plain["traffic"]["steps"] == steps


def test_options_without_effect_say_so():
    options = {"min_community_size": 2, "max_community_size": 9, "assign_all": True}
    notes = ncluster.cluster(edge_table([(1, 2)]), "lpa", **options).info["notes"]
    assert {note.split(" had no effect")[0] for note in notes} == {
        "--" + name.replace("_", "-") for name in options
    }


def test_nodes_without_edges_stay_alone():
    result = ncluster.cluster(
        edge_table([(1, 1)]), "lpa", nodes=pa.table({"node": [2]}), min_community_size=2
    )
    assert result.to_sets() == [{1}, {2}]


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [("cpm", {}, "needs a partition"), ("lpa", {"max_community_size": 2}, "is above")],
)
def test_what_cannot_hold_is_refused(method, options, cause):
    with pytest.raises(ncluster.InputError, match=cause):
        ncluster.cluster(edge_table([(1, 2)]), method, min_community_size=3, **options)
