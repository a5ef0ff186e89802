"""The report in a headless browser, opened from its file."""

import html
import shutil
from itertools import pairwise

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ncluster
from ncluster.report import held_nodes
from tests.graphs import ROOT, edge_table
from tests.report.pages import find, headings, listed
from tests.report.test_atlas import groups_by_level, run
from tests.report.test_page import ODD_NAMES, cliques
from tests.runs import by_node, command


def test_search_click_and_change_of_level(opened, novel):
    file, result = novel
    page, own, levels = opened(file), by_node(result), groups_by_level(result)
    find(page, "gavr")
    assert headings(page) == ["Gavroche", f"Community {own['Gavroche']}"]
    page.locator("#map circle", has_text="Fantine").click()
    assert headings(page) == ["Fantine", f"Community {own['Fantine']}"]
    for button, groups in zip(page.locator("#levels button").all(), levels, strict=True):
        assert button.locator("b").text_content() == str(len(groups))
        button.click()
        (number,) = (number for number, group in groups.items() if "Fantine" in group)
        assert headings(page) == ["Fantine", f"Community {number}"]
        assert page.locator(".figures dd").first.text_content() == str(len(groups[number]))
        assert page.locator("#listing tbody tr").count() == len(groups)

    page.locator("#levels button").first.click()
    page.get_by_role("button", name="Map").click()
    assert page.locator("#map circle").count() == len(levels[0])
    page.locator("#map circle", has_text="Community 0:").click()
    parts = [number for number, group in levels[1].items() if group <= levels[0][0]]
    assert listed(page, "Sub-communities").locator("b").all_inner_texts() == [
        f"{at} " for at in parts
    ]
    assert page.locator(".core circle").count() == min(30, len(levels[0][0]))
    listed(page, "Sub-communities").last.click()
    assert headings(page) == [f"Community {parts[-1]}"]
    assert page.locator("#levels [aria-pressed=true] b").text_content() == str(len(levels[1]))


def test_keys_zoom_and_sorting(opened, novel):
    page, sizes = opened(novel[0]), novel[1].communities["size"].to_pylist()
    page.keyboard.press("/")
    page.keyboard.type("community 2")
    for key in ("ArrowDown", "Enter"):
        page.keyboard.press(key)
    assert headings(page) == ["Community 2"]

    def spread():
        across = page.locator("#map circle").evaluate_all("all => all.map(c => c.cx.baseVal.value)")
        return max(across) - min(across)

    page.locator("#map").focus()
    before = spread()
    page.keyboard.press("+")
    assert spread() == pytest.approx(1.5 * before)
    page.keyboard.press("Escape")
    assert headings(page)[0].endswith(f"{len(sizes)} communities")
    for descending in (False, True):
        page.locator("#listing").get_by_role("button", name="Nodes").press("Enter")
        cells = page.locator("#listing td:nth-child(4)").all_text_contents()
        assert [*map(int, cells)] == sorted(sizes, reverse=descending)
    page.locator("#levels button").first.click()
    page.keyboard.press("]")
    assert headings(page) == [f"Level 1: {novel[1].info['levels'][1]} communities"]


def test_hostile_text_stays_text(opened, tmp_path):
    names = [*ODD_NAMES, "<!--<script>", "__proto__", "' onclick='alert(1)"]
    value, column = '</script><img src=x onerror="alert(1)">', '"><b id="c">'
    nodes = [*names, *map(str, range(30))]
    table = pa.table({"node": nodes, column: [value] * len(names) + ["plain"] * 30})
    pq.write_table(table, tmp_path / "nodes.parquet")
    edges = edge_table([*pairwise(names), *pairwise(nodes[len(names) :])])
    run(tmp_path, edges, method="components", nodes=str(tmp_path / "nodes.parquet"))
    page = opened(tmp_path / "out/report.html")
    for name in (name for name in names if name.isprintable() and name):
        find(page, name[:200])  # Firefox is sent each key
        assert headings(page) == [ODD_NAMES.get(name, name), "Community 1"]
    assert listed(page, "sets it apart").locator(".name").text_content() == f"{column}: {value}"
    assert page.locator("img, #c, [onclick], [onerror]").count() == 0
    assert page.locator("script").count() == 2


def test_a_miss_gives_a_query_that_finds_the_node(opened, tmp_path, monkeypatch):
    monkeypatch.setattr(held_nodes, "NODES", 10)
    names = [f"O'Neil {node:04}" for node in range(1800)]
    pq.write_table(pa.table({"id": range(1800), "name": names}), tmp_path / "nodes.parquet")
    edges = edge_table(cliques([3] * 600))
    run(tmp_path, edges, method="components", nodes=str(tmp_path / "nodes.parquet"))
    page = opened(tmp_path / "out/report.html")
    monkeypatch.chdir(tmp_path / "out")
    for text in ("1799", "o'neil 1799"):
        page.fill("#search", text)
        assert "of 1,800 nodes" in page.text_content(".miss")
        assert duckdb.sql(page.text_content(".query")).fetchall() == [(1799, 599, "member")]
    find(page, "#599")
    assert len(duckdb.sql(page.text_content("#panel .query")).fetchall()) == 3
    find(page, "o'neil 0004")
    assert headings(page) == ["O'Neil 0004", "Community 1"]


def test_changes_lead_to_their_communities(opened, tmp_path):
    ncluster.cluster(edge_table(cliques([8, 4, 3, 2])), "components").write(tmp_path / "before")
    edges = edge_table([*cliques([5, 3, 7]), (20, 21)])
    run(tmp_path, edges, method="components", previous=str(tmp_path / "before"))
    page = opened(tmp_path / "out/report.html")
    events = page.locator(".changes td:first-child").all_text_contents()
    assert events == ["born", "died", "merged", "merged", "split", "split"]
    page.locator(".changes tr", has_text="merged").first.get_by_role("button").click()
    assert "Took in 3 of the 3 nodes of earlier community 2." in page.text_content("#panel")


@pytest.mark.parametrize("name", ["partition", "cover", "levels", "changes", "all-tables"])
def test_a_released_folder_can_be_explored(opened, tmp_path, name):
    folder = shutil.copytree(ROOT / "tests/releases/format-1" / name, tmp_path / "old")
    assert command("report", folder) == 0
    page = opened(folder / "report.html")
    node, number = next(pair for pair in by_node(ncluster.load(folder)).items() if pair[1])
    find(page, str(node))
    assert headings(page)[1] == f"Community {number}"


def test_it_reads_without_scripts_and_works_in_a_notebook_s_frame(opened, novel, tmp_path):
    inert = novel[0].read_text("utf-8").replace("<script>", '<script type="text/plain">')
    (tmp_path / "inert.html").write_text(inert, "utf-8")  # as Playwright cannot stop Firefox's
    page = opened(tmp_path / "inert.html", java_script_enabled=False)
    assert page.locator("#still circle:visible").count() == 77
    assert page.is_visible("table.communities")
    assert not page.is_visible("#search")
    source = html.escape(novel[0].read_text("utf-8"))
    frame = f'<iframe sandbox="allow-scripts" width="800" height="900" srcdoc="{source}"></iframe>'
    (tmp_path / "notebook.html").write_text(frame, "utf-8-sig")
    inner = opened(tmp_path / "notebook.html").frame_locator("iframe")
    inner.locator("#map circle", has_text="Myriel").click()
    assert inner.locator("#panel h3").first.text_content() == "Myriel"
