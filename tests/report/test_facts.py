import json

import networkx as nx
import pytest

import ncluster
from tests.graphs import edge_table
from tests.report.pages import sections, table_rows, words
from tests.report.test_page import report


def run_facts(page):
    entries = [*map(words, sections(page)["This run"].find("dl"))]
    return dict(zip(entries[::2], entries[1::2], strict=True))


def test_levels_are_listed_with_their_scores(tmp_path):
    graph = nx.les_miserables_graph()
    rows = table_rows(sections(report(tmp_path, graph, "auto"))["Levels"])
    result = ncluster.load(tmp_path / "out")
    levels = result.levels.to_pandas().groupby("level")
    assert len(rows) == len(levels) > 1
    for row, (_, level), scores in zip(rows, levels, result.info["level_scores"], strict=True):
        groups = [set(nodes) for _, nodes in level.groupby("community")["node"]]
        assert row[1:3] == [str(len(groups)), f"{nx.community.modularity(graph, groups):.4f}"]
        assert row[4] == f"{scores['stability']:.2f}"
        assert ("membership" in row[0]) == (groups == result.to_sets())


def test_an_earlier_release_s_levels_show_their_counts(tmp_path):
    ncluster.cluster(nx.les_miserables_graph()).write(tmp_path / "out")
    info = json.loads((tmp_path / "out/run.json").read_text())
    del info["level_scores"]
    (tmp_path / "out/run.json").write_text(json.dumps(info))
    rows = table_rows(sections(report(tmp_path))["Levels"])
    assert rows == [[str(at), str(count), "", "", ""] for at, count in enumerate(info["levels"])]


@pytest.mark.parametrize(
    ("options", "flags", "said"),
    [
        ({"directed": True}, "--directed", "weighted, directed"),
        ({"bipartite": True}, "--bipartite", "Barber's"),
        ({"min_weight": 2}, "--min-weight 2.0", "1 lighter than --min-weight dropped"),
    ],
)
def test_options_that_shape_the_graph_are_told(tmp_path, options, flags, said):
    edges = edge_table([(1, 2, 3.0), (2, 3, 3.0), (3, 4, 1.0)])
    page = report(tmp_path, edges, "leiden", **options)
    assert run_facts(page)["Options"] == flags
    assert said in words(page.find("body"))
