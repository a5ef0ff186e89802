"""Both generators, against what was asked and against NetworKit's LFR."""

import itertools

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

from local_kernels.core.errors import InputError
from ncluster.generators.catalogue import GENERATORS
from ncluster.generators.generate import generate
from tests.generated import planted

SMALL = {"nodes": 5000, "degree": 20, "max_degree": 50, "min_size": 10, "max_size": 50}
LARGE = {"nodes": 50_000, "degree": 40, "max_degree": 150, "min_size": 20, "max_size": 100}


class Graph:
    """A generated graph, checked to be simple."""

    def __init__(self, name, seed=0, **params):
        self.made = generate(name, params, seed)
        self.chunks = list(self.made.edges)
        self.edges = pa.concat_tables(self.chunks)
        self.src, self.dst = self.edges["src"].to_numpy(), self.edges["dst"].to_numpy()
        self.community = self.made.truth["community"].to_numpy()
        nodes = len(self.community)
        assert np.array_equal(self.made.truth["node"], np.arange(nodes))
        assert self.src.dtype == self.dst.dtype == np.int64
        assert (self.src < self.dst).all()
        assert np.diff(np.sort(self.src * nodes + self.dst)).all()
        self.degrees = np.bincount(np.r_[self.src, self.dst], minlength=nodes)
        self.sizes = np.bincount(self.community)
        self.inside = self.community[self.src] == self.community[self.dst]


@pytest.mark.parametrize("name", GENERATORS)
def test_the_seed_decides_the_graph(name):
    first, again, other = Graph(name, 5), Graph(name, 5), Graph(name, -5)
    assert (first.edges, first.made.truth) == (again.edges, again.made.truth)
    assert first.edges != other.edges
    assert list(first.made.params) == [param.name for param in GENERATORS[name].params]
    assert Graph(name, 5, **first.made.params).edges == first.edges


@pytest.mark.parametrize(("name", "params"), [("planted", {"groups": 100}), ("lfr", {})])
def test_neither_ids_nor_row_order_give_communities_away(name, params):
    graph = Graph(name, **params)
    assert (np.diff(graph.community) == 0).mean() < 0.03
    assert (np.diff(graph.community[graph.src]) == 0).mean() < 0.03


@pytest.mark.parametrize(("name", "params"), [("planted", {"groups": 150}), ("lfr", {})])
def test_many_chunks_make_one_simple_graph(name, params, monkeypatch):
    for module in ("generate", "planted", "lfr", "wiring"):
        monkeypatch.setattr(f"ncluster.generators.{module}.CHUNK_EDGES", 2000)
    graph = Graph(name, degree=20, **params)
    assert max(map(len, graph.chunks)) < 3 * 2000
    assert graph.degrees.mean() == pytest.approx(20, rel=0.015)
    assert graph.inside.mean() == pytest.approx(0.7, abs=0.01)


def test_planted_degrees_are_binomial():
    graph = Graph("planted", groups=500, size=32, degree=16, p_in=0.75)
    inside = np.bincount(np.r_[graph.src[graph.inside], graph.dst[graph.inside]])
    assert (graph.sizes == 32).all()
    assert (inside.mean(), inside.var()) == pytest.approx(stats.binom.stats(31, 12 / 31), rel=0.04)
    outside = graph.degrees - inside
    assert (outside.mean(), outside.var()) == pytest.approx((4, 4), rel=0.04)


def test_planted_extremes():
    cliques = Graph("planted", groups=3, size=5, degree=4, p_in=1)
    assert cliques.inside.tolist() == [True] * 30
    assert len(Graph("planted", groups=2, size=3, degree=5, p_in=0.4).edges) == 15
    assert len(Graph("planted", degree=1e-8).edges) == 0


def test_two_levels_have_their_three_edge_chances():
    neighbours = np.array([24 * 0.95, 75 * 0.1, 700 * 0.002])
    p_in, p_group, _ = neighbours / neighbours.sum()
    shape = {"groups": 8, "subgroups": 4, "size": 25, "degree": neighbours.sum()}
    graph = Graph("planted", **shape, p_in=p_in, p_group=p_group)
    group = graph.made.truth["group"].to_numpy()
    together = group[graph.src] == group[graph.dst]
    counts = np.array([graph.inside.sum(), (together & ~graph.inside).sum(), (~together).sum()])
    assert (abs(counts - 400 * neighbours) < 4 * np.sqrt(400 * neighbours)).all()
    assert len(set(zip(group, graph.community, strict=True))) == 32
    coarse = planted(**shape, p_in=p_in, p_group=p_group, level="group")
    assert coarse == (graph.edges, dict(enumerate(group)))


@pytest.mark.parametrize("noise", [0, 0.2])
def test_signs_follow_the_groups_but_for_noise(noise):
    graph = Graph("planted", groups=100, signed=True, noise=noise)
    weights = graph.edges["weight"].to_numpy()
    assert set(weights) == {-1, 1}
    assert (weights[graph.inside] < 0).mean() == pytest.approx(noise, rel=0.1)
    assert (weights[~graph.inside] > 0).mean() == pytest.approx(noise, rel=0.1)


@pytest.mark.parametrize(
    ("setting", "mixing"),
    [*itertools.product([SMALL], np.arange(9) / 10), (LARGE, 0.1), (LARGE, 0.3), (LARGE, 0.8)],
)
def test_lfr_is_what_was_asked(setting, mixing):
    graph = Graph("lfr", **setting, mixing=mixing)
    assert graph.degrees.mean() == pytest.approx(setting["degree"], rel=0.02)
    assert graph.degrees.max() <= graph.made.params["max_degree"] <= setting["max_degree"]
    assert bool(graph.made.warnings) == (graph.made.params["max_degree"] < setting["max_degree"])
    assert setting["min_size"] <= graph.sizes.min() <= graph.sizes.max() <= setting["max_size"]
    assert 1 - graph.inside.mean() == pytest.approx(mixing, abs=0.006)
    leaving = np.r_[graph.src[~graph.inside], graph.dst[~graph.inside]]
    node_mixing = np.bincount(leaving, minlength=setting["nodes"]) / graph.degrees
    assert np.abs(node_mixing - mixing).mean() < 0.03


@pytest.mark.parametrize(("degree_exponent", "size_exponent"), [(2, 1), (3, 2), (1, 0)])
def test_lfr_follows_its_exponents(degree_exponent, size_exponent):
    exponents = {"degree_exponent": degree_exponent, "size_exponent": size_exponent}
    graph = Graph("lfr", nodes=40_000, mixing=0.6, **exponents)
    degrees = np.arange(20, 45)
    slope = np.polyfit(np.log(degrees), np.log(np.bincount(graph.degrees)[degrees]), 1)[0]
    assert slope == pytest.approx(-degree_exponent, abs=0.1)
    law = np.arange(10.0, 51) ** -size_exponent
    counts = np.bincount(graph.sizes, minlength=51)[10:]
    assert stats.chisquare(counts, law / law.sum() * counts.sum()).pvalue > 0.001


def test_lfr_with_only_two_communities():
    graph = Graph("lfr", nodes=1000, min_size=500, max_size=500, mixing=0.4)
    assert graph.degrees.mean() == pytest.approx(20, rel=0.02)
    assert graph.inside.mean() == pytest.approx(0.6, abs=0.01)


def test_lfr_resembles_networkit():
    networkit = pytest.importorskip("networkit")
    networkit.setNumberOfThreads(1)
    networkit.setSeed(1, False)
    rival = networkit.generators.LFRGenerator(20_000)
    rival.generatePowerlawDegreeSequence(20, 50, -2)
    rival.generatePowerlawCommunitySizeSequence(10, 50, -1)
    rival.setMu(0.3)
    theirs = rival.generate()
    ends, community = np.array(list(theirs.iterEdges())), np.array(rival.getPartition().getVector())
    graph = Graph("lfr", nodes=20_000, mixing=0.3)
    ours = networkit.Graph(20_000)
    for src, dst in zip(graph.src.tolist(), graph.dst.tolist(), strict=True):
        ours.addEdge(src, dst)

    assert stats.ks_2samp(graph.degrees, np.bincount(ends.ravel())).statistic < 0.06
    assert stats.ks_2samp(graph.sizes, np.bincount(community)).statistic < 0.08
    inside = community[ends[:, 0]] == community[ends[:, 1]]
    assert graph.inside.mean() == pytest.approx(inside.mean(), abs=0.03)
    triangles = networkit.globals.ClusteringCoefficient.exactGlobal
    assert triangles(ours) == pytest.approx(triangles(theirs), rel=0.1)


@pytest.mark.parametrize(
    ("name", "params", "cause"),
    [
        ("lrf", {}, "Did you mean lfr"),
        ("lfr", {"mu": 0.1}, "unknown lfr parameter"),
        ("lfr", {"degree": 60}, "must be at most max_degree"),
        ("lfr", {"nodes": 40}, "must be at most nodes - 1"),
        ("lfr", {"min_size": 60}, "must be at most max_size"),
        ("lfr", {"max_size": 12}, "allows degrees up to 15"),
        ("lfr", {"degree": 2}, "have a mean of 3.99"),
        ("lfr", {"nodes": 110, "min_size": 45}, "add up to 110"),
        ("lfr", {"degree": 40, "mixing": 0.1}, "too small for these degrees"),
        ("lfr", {"nodes": 100, "min_size": 100, "max_size": 100}, "no other end"),
        ("planted", {"degree": 50}, "35 neighbours in its community"),
        ("planted", {"groups": 1}, "in other groups"),
        ("planted", {"noise": 0.1}, "signed=true"),
        ("planted", {"p_group": 0.1}, "set subgroups"),
        ("planted", {"subgroups": 2, "p_group": 0.5}, "add up to 1"),
        ("planted", {"groups": 10**12}, "lower groups"),
    ],
)
def test_impossible_settings_are_refused_before_any_edge(name, params, cause):
    with pytest.raises(InputError, match=cause):
        generate(name, params)
