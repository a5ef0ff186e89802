import json
import re
from collections import Counter

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.stats import binom

import ncluster
from ncluster.options import Options
from ncluster.progress import Progress
from ncluster.report import held_nodes, plain
from ncluster.run.batch import Target, run_to_folder
from tests.graphs import edge_table
from tests.report.test_page import cliques
from tests.runs import command

BLOCKS = {"blocks": 3, "max_local_edges": 30}


def explored(out):
    html = (out / "report.html").read_text("utf-8")
    return json.loads(re.search(r'"application/json">(.*?)</script>', html)[1])


def run(folder, edges, name="out", **options):
    pq.write_table(edges, folder / "edges.parquet")
    job = Target(str(folder / name)), Options.parse(options), Progress()
    run_to_folder(str(folder / "edges.parquet"), *job, report=True)
    return explored(folder / name)


def groups_by_level(result):
    levels = result.levels.to_pandas().groupby("level")
    return [
        {number: set(nodes) for number, nodes in one.groupby("community")["node"]}
        for _, one in levels
    ]


@pytest.fixture
def novel(tmp_path):
    """Les Misérables, with columns of several types."""
    graph = nx.les_miserables_graph()
    columns = {"node": list(graph), "initial": [name[0] for name in graph]}
    columns["near"] = [graph.has_edge(name, "Myriel") for name in graph]
    columns["waited"] = pa.array(range(len(graph)), pa.duration("s"))
    columns |= {"letters": [len(name) for name in graph], "nested": [[1]] * len(graph)}
    pq.write_table(pa.table(columns), tmp_path / "nodes.parquet")
    return graph, edge_table(graph.edges(data="weight")), str(tmp_path / "nodes.parquet")


@pytest.mark.parametrize("options", [{"method": "fn"}, BLOCKS])
def test_every_level_is_measured_as_networkx_does(tmp_path, novel, options):
    graph, edges, _ = novel
    data = run(tmp_path, edges, **options)
    ids = data["nodes"]["ids"]
    assert dict(zip(ids, data["nodes"]["degrees"], strict=True)) == dict(graph.degree)
    levels = groups_by_level(ncluster.load(tmp_path / "out"))
    for level in data["levels"]:
        groups = levels[level["level"]]
        assert [one["number"] for one in level["held"]] == list(groups)
        for one in level["held"]:
            group, members = groups[one["number"]], [ids[node] for node in one["members"]]
            inside = graph.subgraph(group)
            assert (one["size"], one["inside"]) == (len(group), inside.size("weight"))
            assert one["cut"] == nx.cut_size(graph, group, weight="weight")
            if one["cut"]:
                assert one["conductance"] == pytest.approx(
                    nx.conductance(graph, group, weight="weight")
                )
            assert members == sorted(group, key=lambda v: (-inside.degree(v, "weight"), v))[:48]
            assert one["strengths"] == [inside.degree(node, "weight") for node in members]
            drawn = zip(one["tails"], one["heads"], one["weights"], strict=True)
            assert {(frozenset((members[u], members[v])), w) for u, v, w in drawn} == {
                (frozenset((u, v)), w) for u, v, w in inside.subgraph(members).edges(data="weight")
            }
            between = [
                (-weight, number)
                for number, other in groups.items()
                if other != group and (weight := nx.cut_size(graph, group, other, "weight"))
            ]
            found = [
                (-w, number) for w, number in zip(one["between"], one["neighbours"], strict=True)
            ]
            assert found == sorted(between)[:6]


def test_signed_scores_are_those_of_the_result(tmp_path):
    rng = np.random.default_rng(0)
    edges = [(u, v, rng.choice([-1.5, 2.25, 3.0])) for u, v in nx.karate_club_graph().edges]
    data = run(tmp_path, edge_table(edges), method="leiden", **BLOCKS)
    (level,) = (level for level in data["levels"] if level["membership"])
    rows = ncluster.load(tmp_path / "out").communities.sort_by("community").to_pylist()
    for one, row in zip(level["held"], rows, strict=True):
        assert data["nodes"]["ids"][one["members"][0]] == str(row["representative"])
        assert [one["inside"], one["cut"], one["conductance"]] == pytest.approx(
            [row["internal_weight"], row["cut_weight"], row["conductance"]]
        )


@pytest.mark.parametrize("options", [{}, BLOCKS])
def test_traits_are_exact_counts_that_chance_does_not_explain(tmp_path, options):
    rng, groups = np.random.default_rng(1), np.repeat(np.arange(4), 25)
    towns = np.where(rng.random(100) < 0.7, groups, rng.integers(0, 4, 100))
    table = {"id": range(100), "town": [f"t{town}" for town in towns], "same": ["x"] * 100}
    table |= {"Name": ["Ann"] * 25 + ["Bo"] * 75, "coin": rng.random(100) < 0.5}
    pq.write_table(pa.table(table), tmp_path / "nodes.parquet")
    edges, nodes = edge_table(cliques([25] * 4)), str(tmp_path / "nodes.parquet")
    data = run(tmp_path, edges, method="components", nodes=nodes, **options)
    assert data["nodes"]["names"] == table["Name"]
    for one in data["levels"][0]["held"]:
        own = one["number"]
        count, total = Counter(towns[groups == own])[own], Counter(towns)[own]
        assert one["traits"] == [["town", f"t{own}", count, total]]
        assert binom.sf(count - 1, 25, total / 100) < 0.01


def test_a_long_result_is_held_in_part_and_neighbours_come_from_all_of_it(tmp_path, monkeypatch):
    monkeypatch.setattr(held_nodes, "NODES", 100)
    edges = [*cliques([30, *[4] * 700]), (0, 2829)]
    data = run(tmp_path, edge_table(edges), method="lpa", blocks=3)
    (level,) = data["levels"]
    assert (level["communities"], len(level["held"])) == (701, 500)
    assert level["held"][0]["neighbours"] == [700]
    assert 20 + 499 * 4 <= len(data["nodes"]["ids"]) <= 20 + 499 * 4 + 100


def test_the_largest_are_held_when_numbers_come_from_an_earlier_run(tmp_path):
    ncluster.cluster(edge_table(cliques([3] * 600)), "components").write(tmp_path / "before")
    edges = edge_table([*cliques([3] * 599), *((2000, leaf) for leaf in range(2001, 2010))])
    data = run(tmp_path, edges, method="components", previous=str(tmp_path / "before"), blocks=2)
    assert [(one["number"], one["size"]) for one in data["levels"][0]["held"][:2]] == [
        (600, 10),
        (0, 3),
    ]
    assert [(one["event"], one["previous"]) for one in data["changes"]] == [
        ("born", None),
        ("died", 599),
    ]


def test_long_names_do_not_take_the_page_past_its_limit(tmp_path):
    edges = [(f"{u}" + "🗼<" * 45, f"{v}" + "🗼<" * 45) for u, v in nx.star_graph(15_000).edges]
    data = run(tmp_path, edge_table(edges), method="components")
    assert (tmp_path / "out/report.html").stat().st_size < 10**7
    assert len(data["nodes"]["ids"]) < 15_000
    (held,) = data["levels"][0]["held"]
    assert data["nodes"]["ids"][held["members"][0]].startswith("0🗼<")
    assert len(held["tails"]) == len(held["members"]) - 1 > 0


def test_a_small_result_without_an_atlas_shows_the_same(tmp_path, novel):
    whole = run(tmp_path, novel[1])
    (tmp_path / "out/atlas.json").unlink()
    assert command("report", tmp_path / "out") == 0
    assert explored(tmp_path / "out") | {"name_table": None} == whole


@pytest.mark.parametrize(("limit", "nodes"), [(10**6, 650), (100, 100)])
def test_a_larger_one_shows_what_its_tables_hold(tmp_path, monkeypatch, limit, nodes):
    monkeypatch.setattr(plain, "READ_ROWS", limit)
    edges = edge_table([*cliques([5] * 128), *((649, leaf) for leaf in range(640, 649)), (0, 640)])
    ncluster.cluster(edges, "lpa").write(tmp_path / "out")
    assert command("report", tmp_path / "out") == 0
    data, row = (
        explored(tmp_path / "out"),
        ncluster.load(tmp_path / "out").communities.sort_by("community").to_pylist()[0],
    )
    first = data["levels"][0]["held"][0]
    assert len(data["nodes"]["ids"]) == nodes
    assert data["nodes"]["ids"][first["members"][0]] == "649"
    assert (first["size"], first["inside"]) == (row["size"], row["internal_weight"])
    assert (first["neighbours"], first["between"]) == ([1], [1])


@pytest.mark.parametrize(
    ("edges", "options", "nodes"),
    [
        (edge_table([(1, 2)]).slice(0, 0), {"method": "components"}, 0),
        (edge_table([(1, 1)]), {"method": "auto"}, 1),
        (edge_table([(1, 2), (2, 3)]), {"method": "cpm", "blocks": 2}, 3),
        (edge_table(nx.windmill_graph(2, 5).edges), {"method": "cpm"}, 9),
        (edge_table([(1, 2), (2, 1)]), {"method": "leiden", "bipartite": True, "blocks": 9}, 4),
        (edge_table([(1, 2, 1e90), (2, 3, 1e-90)]), {"method": "leiden", "directed": True}, 3),
        (pa.table({"src": [b"\xff"], "dst": [b"\x00"]}), {"method": "components"}, 2),
    ],
)
def test_odd_graphs_are_gathered(tmp_path, edges, options, nodes):
    pq.write_table(edges, tmp_path / "edges.parquet")
    job = Target(str(tmp_path / "out")), Options.parse(options), Progress()
    run_to_folder(str(tmp_path / "edges.parquet"), *job, report=True)
    assert len(json.loads((tmp_path / "out/atlas.json").read_text())["nodes"]["ids"]) == nodes


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("1\n2\n3\n", []),
        ("id,name,born\n3,C,\n1,A,1990\n1,A,1990\n", ["A", "", "C"]),
        ("label;node\nA;1\nX;x\n", ["A", "", "", "X"]),
    ],
)
def test_names_come_from_any_node_table_that_a_run_takes(tmp_path, text, names):
    (tmp_path / "nodes.csv").write_text(text)
    edges, nodes = edge_table([(1, 2), (2, 3)]), str(tmp_path / "nodes.csv")
    assert run(tmp_path, edges, method="components", nodes=nodes)["nodes"]["names"] == names


def test_a_run_without_a_report_gathers_nothing(tmp_path, novel):
    pq.write_table(novel[1], tmp_path / "edges.parquet")
    assert command("run", tmp_path / "edges.parquet", tmp_path / "out", "--method", "lpa") == 0
    assert "report" not in ncluster.load(tmp_path / "out").info["seconds"]
    assert not (tmp_path / "out/atlas.json").exists()


def test_spark_gathers_the_same(tmp_path, novel, spark):
    options = {"method": "fn", "nodes": novel[2], "blocks": 3, "max_local_edges": 300}
    ncluster.cluster(novel[1], "lpa").write(tmp_path / "before")
    options["previous"] = str(tmp_path / "before")
    local = run(tmp_path, novel[1], **options)
    assert any(one["traits"] for level in local["levels"] for one in level["held"])
    assert run(tmp_path, novel[1], "spark", engine="spark", **options) == local


@pytest.mark.parametrize("method", ["scan", "cpm"])
def test_roles_and_other_communities_are_those_of_the_tables(tmp_path, novel, method):
    data = run(tmp_path, novel[1], method=method, blocks=3, max_local_edges=300)
    result, nodes = ncluster.load(tmp_path / "out"), data["nodes"]
    rows = result.membership.sort_by("node").to_pylist()
    cover = result.cover.to_pandas().groupby("node")["community"].agg(set)
    assert [role or "member" for role in nodes["roles"]] == [row["role"] for row in rows]
    assert nodes["others"] == [
        sorted(cover.get(row["node"], set()) - {row["community"]}) for row in rows
    ]
    assert +Counter(data["role_counts"]) == Counter(
        r["role"] for r in rows if r["community"] is None
    )
    (tmp_path / "out/atlas.json").unlink()
    assert command("report", tmp_path / "out") == 0
    assert explored(tmp_path / "out")["nodes"] == nodes
