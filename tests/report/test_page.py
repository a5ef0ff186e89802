import json
import re
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest

import ncluster
from tests.graphs import edge_table, random_edges
from tests.report.pages import parse, sections, table_rows, words
from tests.runs import by_node, command

ODD_NAMES = {
    "<script>alert(1)</script>": "<script>alert(1)</script>",
    '"><img src=x>&amp;': '"><img src=x>&amp;',
    "</title></svg>{{ 7*7 }}": "</title></svg>{{ 7*7 }}",
    "$x^2$ \\frac": "$x^2$ \\frac",
    "a\0b\x1b\nc\u202e": "a\\x00b\\x1b\\nc\\u202e",
    "x" * 100_000: "x" * 79 + "…",
    "東京都 🗼": "東京都 🗼",
    "\uffee": "\uffee",  # after the next one in UTF-16, but before it in UTF-8
    "🗼": "🗼",
    "": "“”",
}


def cliques(sizes):
    starts = np.cumsum([0, *sizes]).tolist()
    return [
        pair
        for start, size in zip(starts, sizes, strict=False)
        for pair in combinations(range(start, start + size), 2)
    ]


def report(folder, edges=None, method="components", edit=None, **options):
    if edges is not None:
        ncluster.cluster(edges, method, **options).write(folder / "out")
    if edit:
        info = json.loads((folder / "out/run.json").read_text())
        (folder / "out/run.json").write_text(json.dumps(info | edit))
    assert command("report", folder / "out") == 0
    html = (folder / "out/report.html").read_text(encoding="utf-8")
    assert len(html.encode()) < 10_000_000
    page = parse(html)
    assert not re.search(r"url\(|@import", words(page.find(".//style")))
    assert len(page.findall(".//script")) <= 2
    for element in page.iter():
        assert element.tag not in ("img", "link", "iframe", "a")
        assert not any(re.match("on|src|href", name) for name in element.attrib)
        geometry = [value for name, value in element.items() if name not in ("title", "content")]
        assert not any(re.search(r"\b(nan|inf)\b", value) for value in geometry)
    return page


def headline(page):
    return {words(tile[0]): words(tile[1]) for tile in page.find(".//dl[@class='headline']")}


def test_a_run_reports_what_networkx_measures(tmp_path):
    graph = nx.les_miserables_graph()
    pq.write_table(edge_table(graph.edges(data="weight")), tmp_path / "in.parquet")
    out = tmp_path / "out"
    assert command("run", tmp_path / "in.parquet", out, "--method", "lpa", "--report") == 0
    first, files = (out / "report.html").read_bytes(), set(out.iterdir())
    page, groups = report(tmp_path), ncluster.load(out).to_sets()
    assert ((out / "report.html").read_bytes(), set(out.iterdir())) == (first, files)
    figures, parts = headline(page), sections(page)
    assert (figures["Nodes"], figures["Edges"]) == ("77", "254")
    assert figures["Modularity"] == f"{nx.community.modularity(graph, groups):.4f}"
    for row, group in zip(table_rows(parts["Communities"]), groups, strict=True):
        inside = graph.subgraph(group)
        assert inside.degree(row[1], "weight") == max(dict(inside.degree(weight="weight")).values())
        assert row[3:] == [
            str(len(group)),
            f"{inside.size('weight'):.0f}",
            str(nx.cut_size(graph, group, weight="weight")),
            f"{nx.conductance(graph, group, weight='weight'):.3f}",
        ]
    assert {"ingest", "cluster"} <= {row[0] for row in table_rows(parts["Time per stage"])}


def test_names_stay_text_and_edges_join_the_right_ones(tmp_path):
    names = list(ODD_NAMES)
    edges = list(pairwise(names))
    page = report(tmp_path, edge_table(edges), blocks=3, edit={"warnings": ["<b>x</b>\ud800"]})
    picture = sections(page)["The graph"]
    at = {
        f"{disc.get('cx')} {disc.get('cy')}": words(disc).rsplit(": ", 1)[0]
        for disc in picture.iter("circle")
    }
    drawn = {frozenset(map(at.get, line.get("d")[1:].split("L"))) for line in picture.iter("path")}
    assert drawn == {frozenset(map(ODD_NAMES.get, edge)) for edge in edges}
    assert words(page.find(".//li")) == "Warning <b>x</b>\\ud800"


def test_a_large_graph_gets_a_map_with_its_representatives_names(tmp_path):
    sizes = [4] * 200 + [30, 20]
    result = ncluster.cluster(edge_table(cliques(sizes)), "components", blocks=3)
    result.write(tmp_path / "out")
    names = [f"<{node}>" for node in result.membership["node"].to_pylist()]
    named = result.membership.append_column("Name", [names])
    pq.write_table(named, tmp_path / "out/membership/part-00000.parquet", row_group_size=100)
    parts = sections(report(tmp_path))
    assert len(list(parts["Map of communities"].iter("circle"))) == 100
    assert "100 largest of 202 communities, holding 442 of 850" in words(
        parts["Map of communities"]
    )
    rows = [(row[0], row[1], row[3]) for row in table_rows(parts["Largest communities"])]
    assert rows[:3] == [("0", "<800>", "30"), ("1", "<830>", "20"), ("2", "<0>", "4")]
    assert "Largest 30, median 4, smallest 4." in words(parts["Community sizes"])
    assert rows[-1] == ("99", "<388>", "4")


def test_numbers_kept_from_an_earlier_run_are_shown(tmp_path):
    ncluster.cluster(edge_table(cliques([5, 3])), "components").write(tmp_path / "before")
    edges = edge_table(cliques([5, 9]))
    page = report(tmp_path, edges, previous=str(tmp_path / "before"))
    rows = table_rows(sections(page)["Communities"])
    assert [(row[0], row[3]) for row in rows] == [("1", "9"), ("0", "5")]


@pytest.mark.parametrize(
    ("edges", "method", "discs", "said"),
    [
        (edge_table([(1, 2)]).slice(0, 0), "components", 0, "The graph has no nodes"),
        (edge_table([(1, 1)]), "components", 1, "no edges"),
        (edge_table([(at, at) for at in range(150)]), "components", 150, "Single nodes: 150"),
        (edge_table([(at, at) for at in range(600)]), "components", 100, "no edges"),
        (edge_table([(1, 2, -1.0), (2, 3, -1e90)]), "components", 3, "edges are negative"),
        (edge_table([(1, 2), (2, 3)]), "cpm", 3, "Every node is unassigned"),
        (edge_table([(at, at + 1) for at in range(600)]), "cpm", 0, "Every node is unassigned"),
        (edge_table([(at, at + 1) for at in range(600)]), "components", 1, "All 1 community"),
        (edge_table(nx.windmill_graph(2, 5).edges), "cpm", 9, "also in 1"),
    ],
)
def test_odd_results_render(tmp_path, edges, method, discs, said):
    page = report(tmp_path, edges, method)
    assert len(page.findall(".//svg[@class='network']/circle")) == discs
    assert said in words(page.find("body"))


def test_the_largest_drawn_graph_has_no_disc_on_another(tmp_path):
    edges = random_edges(500, 5000, seed=1, weights=[1, 2, 9])
    page = report(tmp_path, edges, "lpa")
    discs = page.findall(".//svg[@class='network']/circle")
    x, y, radius = np.array(
        [[disc.get(key) for key in ("cx", "cy", "r")] for disc in discs], float
    ).T
    assert len(x) == len(by_node(ncluster.load(tmp_path / "out")))
    room = np.hypot(x[:, None] - x, y[:, None] - y) - radius[:, None] - radius
    assert room[np.triu_indices(len(x), 1)].min() > 0


@pytest.mark.parametrize(
    ("details", "title", "mark"),
    [
        (
            {"entropy": {"sigma": [1, 2, 3], "entropy": [5, 4, None], "chosen": 2}},
            "Entropy",
            "sigma",
        ),
        ({"eps_curve": {"eps": [0.3, 0.1, 0.2], "modularity": [0, 0.1, 0.4]}}, "of eps", "eps"),
        ({"dendrogram": {"communities": [1, 7, 900], "modularity": [0, 0.5, -0.1]}}, "dendro", "k"),
        (
            {
                "description_lengths": {
                    "resolution": [1, 4, 16],
                    "length": [9e8, 8e8, 8.5e8],
                    "communities": [3, 9, 27],
                    "chosen": 1,
                }
            },
            "resolution",
            "resolution",
        ),
    ],
)
def test_the_mark_stands_at_the_chosen_point(tmp_path, details, title, mark):
    edit = {"details": details, "params": {"eps": 0.2, "k": 7}}
    parts = sections(report(tmp_path, edge_table([(1, 2)]), edit=edit))
    (section,) = (section for name, section in parts.items() if title in name)
    second = section.findall(".//circle")[1].get("cx")
    assert section.find(".//path[@class='mark']").get("d").startswith(f"M{second} ")
    assert words(section.find(".//text[@class='mark']")).startswith(f"{mark} = ")


@pytest.mark.parametrize(
    ("method", "titles"),
    [
        ("travel", {"Reachability", "Choice of eps"}),
        ("auto", {"Choice of resolution"}),
        ("hclu", {"Reachability"}),
        ("potential", {"Entropy against sigma"}),
        ("gn", {"Modularity along the dendrogram"}),
    ],
)
def test_methods_show_their_own_pictures(tmp_path, method, titles):
    parts = sections(report(tmp_path, edge_table(nx.ring_of_cliques(4, 8).edges), method))
    assert {name for name in parts if parts[name].findall(".//path[@class='mark']")} == titles


def test_huge_details_leave_the_page_small_and_keep_the_peak(tmp_path):
    values = [0.25] * 200_000
    values[123_457] = 1.0
    intervals = [[at % 3, at, at + 5, 0.2] for at in range(60_000)]
    curve = {"order": list(range(200_000)), "value": values, "eps": 1.0, "intervals": intervals}
    edit = {
        "details": {"reachability": curve},
        "warnings": ["w" * 10_000] * 1000,
        "params": {"sinks": list(range(200_000))},
    }
    section = sections(report(tmp_path, edge_table([(1, 2)]), edit=edit))["Reachability"]
    heights = [point.split(",")[1] for point in section.find(".//polyline").get("points").split()]
    assert f" {min(heights, key=float)}H" in section.find(".//path[@class='mark']").get("d")
    assert "1,500 of 60,000" in words(section)


def test_an_inner_stage_is_not_counted_twice_and_a_password_is_not_shown(tmp_path):
    edit = {
        "seconds": {"ingest": 1.0, "cluster": 3.0, "similarity": 2.0},
        "input": "s3://key:se/cret@bucket/graph.csv?token=abc",
    }
    parts = sections(report(tmp_path, edge_table([(1, 2)]), edit=edit))
    assert "4.00 s in all" in words(parts["Time per stage"])
    assert words(parts["This run"].find(".//dd")) == "s3://bucket/graph.csv"


@pytest.mark.parametrize("table", ["membership", "communities"])
@pytest.mark.parametrize("harm", ["damaged", "incomplete"])
def test_a_harmed_result_is_refused_and_keeps_its_report(tmp_path, capsys, table, harm):
    report(tmp_path, edge_table([(1, 2), (3, 4)]))
    page, part = tmp_path / "out/report.html", tmp_path / "out" / table / "part-00000.parquet"
    before = page.read_bytes()
    if harm == "damaged":
        part.write_bytes(part.read_bytes()[:-9])
    else:
        pq.write_table(pq.read_table(part).slice(1), part)
    assert command("report", tmp_path / "out") == 2
    assert f"is {harm}" in capsys.readouterr().err
    assert page.read_bytes() == before
