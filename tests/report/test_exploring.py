"""What an analyst does in the report: roles, keeping one's place, misses, keys and a phone."""

import json
import re

import duckdb
import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ncluster
from ncluster.report import held_nodes, measures, roles
from tests.graphs import edge_table
from tests.report.pages import find, headings, listed
from tests.report.test_atlas import groups_by_level, run
from tests.report.test_page import cliques
from tests.runs import by_node, command

NOVEL = nx.les_miserables_graph()


def queried(page, where="#panel"):
    return duckdb.sql(page.locator(f"{where} .query").first.text_content()).fetchall()


def test_hubs_and_outliers_are_listed_and_marked(opened, tmp_path):
    run(tmp_path, edge_table(NOVEL.edges), method="scan", params={"eps": 0.6})
    result = ncluster.load(tmp_path / "out")
    members, cover = result.membership.to_pandas(), result.cover.to_pandas()
    page = opened(tmp_path / "out/report.html")
    for role in ("outlier", "hub"):
        expected = set(members["node"][members["role"] == role])
        page.keyboard.press("Escape")
        listed(page, "Hubs and outliers").filter(has_text=f"{role}s").click()
        if len(expected) > 17:
            page.locator("#panel .more").click()
        assert set(page.locator("#panel .row .name").all_text_contents()) == expected != set()
        assert page.locator("#map circle:not(.faded)").count() == len(expected)
    page.locator("#panel .row").first.click()
    (hub,) = headings(page)
    beside = sorted(cover["community"][cover["node"] == hub])
    assert page.text_content(".role") == "Role: hub"
    assert [*map(int, page.locator(".others .chip").all_text_contents())] == beside
    tip = page.locator("#map .hollow", has_text=f"{hub}:").text_content()
    assert f"hub, next to {beside[0]}, {beside[1]}" in tip


def test_the_live_drawing_has_the_still_ones_marks(opened, tmp_path):
    run(tmp_path, edge_table(NOVEL.edges), method="cpm", params={"k": 4})
    page = opened(tmp_path / "out/report.html")
    for mark in ("ringed", "hollow"):
        assert page.locator(f"#map .{mark}").count() == page.locator(f"#still .{mark}").count() > 0
    assert page.text_content("#caption") == page.text_content("#still p")


def test_outliers_beyond_the_page_and_in_an_earlier_atlas(opened, tmp_path, monkeypatch):
    monkeypatch.setattr(held_nodes, "NODES", 10)
    monkeypatch.setattr(roles, "_NODES_OF_A_ROLE", 5)
    edges = [*cliques([6]), *((at, at + 1) for at in range(10, 610, 2))]
    run(tmp_path, edge_table(edges), method="cpm")
    monkeypatch.chdir(tmp_path / "out")
    page = opened(tmp_path / "out/report.html", "#role=outlier")
    assert (headings(page), page.locator("#panel .row").count()) == (["Outliers: 600"], 5)
    assert len(queried(page)) == 600
    data = json.loads((tmp_path / "out/atlas.json").read_text())
    del data["role_counts"], data["nodes"]["roles"], data["nodes"]["others"]
    (tmp_path / "out/atlas.json").write_text(json.dumps(data))
    assert command("report", tmp_path / "out") == 0
    assert len(queried(opened(tmp_path / "out/report.html", "#role=unassigned"))) == 600


def test_a_level_up_and_back_is_the_same_community(opened, novel):
    page, own = opened(novel[0]), by_node(novel[1])
    coarsest = groups_by_level(novel[1])[0].values()
    parent = next(group for group in coarsest if len({own[node] for node in group}) > 1)
    for number in sorted({own[node] for node in parent})[:2]:  # one lacks the parent's leader
        find(page, f"#{number}")
        page.locator("#levels button").first.click()
        page.reload()
        page.locator("#levels button", has_text="★").click()
        assert headings(page) == [f"Community {number}"]


def test_the_address_keeps_the_place(opened, novel):
    def place(page):
        return headings(page), page.locator(
            "#explorer .switch [aria-pressed=true]"
        ).all_inner_texts()

    page = opened(novel[0])
    places = [place(page)]
    for step in (
        lambda: find(page, "#2"),
        lambda: page.keyboard.press("["),
        lambda: find(page, "Fantine"),
        lambda: page.get_by_role("button", name="Map").click(),
    ):
        step()
        places.append(place(page))
        assert places[-1] != places[-2]
    assert place(opened(novel[0], page.evaluate("location.hash"))) == places[-1]
    page.reload()
    assert place(page) == places.pop()
    while places:
        page.evaluate("new Promise((done) => { onpopstate = () => done(); history.back(); })")
        assert place(page) == places.pop()


def test_an_address_that_names_nothing(opened, novel):
    page = opened(novel[0])
    for place in ("level=99", "community=999", "node=<b>", "role=constructor"):
        find(page, "Javert")
        page.evaluate("(place) => { location.hash = place; }", place)
        assert "The address names something" in page.text_content("#panel .miss")
        assert headings(page)[0].endswith(" communities")


def test_ids_that_are_cut_alike_have_addresses_of_their_own(opened, tmp_path):
    run(tmp_path, edge_table([("x" * 90 + end, end) for end in "ab"]), method="components")
    page = opened(tmp_path / "out/report.html")
    page.fill("#search", "xxx")
    page.locator("#matches .row").last.click()
    page.reload()
    assert headings(page)[1] == "Community 1"


@pytest.fixture(scope="module")
def partial(tmp_path_factory):
    """A ring of triangles, in two levels or more, of which the page holds little."""
    folder = tmp_path_factory.mktemp("partial")
    names = [f"Zoë Müller {node}" for node in range(1796)] + ["#7000", "Al", "Bo", "Émile"]
    pq.write_table(pa.table({"id": range(1800), "name": names}), folder / "nodes.parquet")
    edges = edge_table([*cliques([3] * 600), *((at, (at + 3) % 1800) for at in range(0, 1800, 3))])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(held_nodes, "NODES", 10)
        patch.setattr(measures, "MEMBERS_EACH", 2)
        run(folder, edges, method="louvain", nodes=str(folder / "nodes.parquet"))
    return folder / "out", groups_by_level(ncluster.load(folder / "out"))


def test_what_the_page_does_not_hold_is_said(opened, partial, monkeypatch):
    out, levels = partial
    monkeypatch.chdir(out)
    page, finest = opened(out / "report.html"), len(levels) - 1
    page.locator("#levels button").last.click()
    find(page, "#590")
    assert not re.search("undefined|null|NaN|Around", page.text_content("#panel"))
    assert {row[0] for row in queried(page)} == levels[finest][590]
    parent, group = next(
        pair for pair in levels[finest - 1].items() if levels[finest][590] <= pair[1]
    )
    page = opened(out / "report.html", f"#level={finest - 1}&community={parent}")
    parts = {number: len(part) for number, part in levels[finest].items() if part <= group}
    left_out = sum(size for number, size in parts.items() if number >= measures.HELD)
    assert page.text_content(".rest").startswith(f"{left_out} of its nodes lie outside")
    assert dict(queried(page)) == parts


def test_a_miss_opens_nothing_and_its_query_fits_the_level(opened, partial, monkeypatch):
    out, levels = partial
    monkeypatch.chdir(out)
    page = opened(out / "report.html", f"#level={len(levels) - 1}")
    before = headings(page)
    for text, node in (("EMILE", 1799), ("#7000", 1796), ("2", 2), ("zoe muller 2", 2)):
        find(page, text)
        assert headings(page) == before
        assert page.locator("#matches .row").count() > 0 or node != 2
        found = duckdb.sql(page.locator("#matches .query").last.text_content()).fetchall()
        (number,) = (number for number, group in levels[-1].items() if node in group)
        assert (node, len(levels) - 1, number) in found
    shown = page.locator("#matches .row").count()
    page.locator("#matches .more").click()
    assert page.locator("#matches .row").count() > shown
    name = page.locator("#matches .row .name").last.text_content()
    page.locator("#matches .row").last.click()
    assert headings(page)[0] == name


def test_a_node_named_like_a_community(opened, tmp_path):
    run(tmp_path, edge_table([("#17", "#0"), ("a", "199")]), method="components")
    page = opened(tmp_path / "out/report.html")
    for text, first in (("#17", "#17"), ("#0", "#0"), ("99", "#0"), ("#1", "Community 1")):
        find(page, text)
        assert headings(page)[0] == first


def test_the_keys_work_after_a_search(opened, novel):
    page = opened(novel[0])
    page.locator("#levels button").first.click()
    for name in ("Cosette", "Javert"):
        page.keyboard.press("/")
        page.keyboard.type(f"{name}\n")
        assert headings(page)[0] == page.input_value("#search") == name
    page.keyboard.press("]")
    assert page.text_content("#levels [aria-pressed=true]").startswith("Level 1")
    for key in ("/", "Escape", "Escape"):
        page.keyboard.press(key)
    assert headings(page)[0].startswith("Level 1: ")


def test_on_a_phone_the_panel_comes_into_view_with_whole_names(opened, tmp_path):
    edges = [
        (f"Citizen {u} of the barricade", f"Citizen {v} of the barricade") for u, v in NOVEL.edges
    ]
    run(tmp_path, edge_table(edges), method="lpa")
    page = opened(tmp_path / "out/report.html", width=360)
    find(page, "Gavroche")
    assert 0 <= page.locator("#panel h3").first.bounding_box()["y"] < 100
    overflows = "all => all.map((one) => one.scrollWidth > one.clientWidth + 1)"
    assert set(page.locator(".name, html").evaluate_all(overflows)) == {False}


def test_without_an_atlas_a_representative_is_true_or_absent(opened, tmp_path):
    graph = nx.relaxed_caveman_graph(110, 5, 0.15, seed=1)
    graph.remove_edges_from(nx.selfloop_edges(graph))
    graph.add_edges_from([(1000, 1002), (1001, 1002)])  # the same community at every level
    result = ncluster.cluster(edge_table(graph.edges), "louvain")
    result.write(tmp_path / "out")
    assert command("report", tmp_path / "out") == 0
    page, named = opened(tmp_path / "out/report.html"), []
    for button, groups in zip(
        page.locator("#levels button").all(), groups_by_level(result), strict=True
    ):
        button.click()
        names = page.locator("#listing td:nth-child(2)").all_text_contents()
        for name, group in zip(names, groups.values(), strict=True):
            inside = graph.subgraph(group)
            assert name in ("", str(min(group, key=lambda node: (-inside.degree(node), node))))
        assert "1002" in names
        named.append(all(names))
    assert set(named) == {True, False}


def test_a_trait_names_its_column_and_keeps_its_shares_apart(opened, tmp_path):
    towns = ["Leeds"] * 18 + ["York"] * 42
    pq.write_table(pa.table({"id": range(60), "town": towns}), tmp_path / "nodes.parquet")
    edges = edge_table(cliques([20] * 3))
    run(tmp_path, edges, method="components", nodes=str(tmp_path / "nodes.parquet"))
    page = opened(tmp_path / "out/report.html", "#community=0")
    assert page.locator("#listing td:nth-child(3)").first.text_content() == "town: Leeds"
    assert (
        page.text_content(".trait > small")
        == "18 of 20 members (90.0%), against 30.0% of all nodes"
    )
