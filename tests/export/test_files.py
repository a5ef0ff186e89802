import csv
import datetime
import re
from decimal import Decimal
from itertools import pairwise

import igraph
import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ncluster
from ncluster.export import graphml
from tests.graphs import edge_table, random_edges
from tests.runs import by_node, command

UNSAFE = [
    *("=1+1", "+1", "-1+2", "@SUM(A1)", "\t=1", "\r=1", " =1", "\uff1d1", "#N/A", "'x"),
    *("007", "1e5", "1/2", "3:15", "(5)", "$5", "12345678901234567890"),
    *("SEPT2", "March 1", "dec-1", "TRUE", "false"),
]
SAFE = ["Ann", "NA", "a,b", 'a "b"', "two\nlines", "Émile", "東京", "May", "Marchetti2", "a=b", ""]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(edges, *flags, method="components"):
        pq.write_table(edges, "in.parquet")
        assert command("run", "in.parquet", "out", "--method", method, "--quiet", *flags) == 0
        return ncluster.load("out")

    return run


def path_through(names):
    return edge_table(pairwise(names))


def exported_rows(**dialect):
    assert command("export", "out", "members.csv", "--overwrite") == 0
    with open("members.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, **dialect))


def exported_graph(*flags):
    assert command("export", "out", "graph.graphml", *flags) == 0
    graph = nx.read_graphml("graph.graphml")
    return nx.relabel_nodes(graph, dict(graph.nodes(data="node")))


def add_columns(result, columns):
    table = result.membership
    for name, values in columns.items():
        table = table.append_column(name, [values])
    pq.write_table(table, "out/membership/part-00000.parquet")


def test_csv_marks_only_what_a_spreadsheet_would_run_or_alter(run, capsys):
    run(path_through(UNSAFE + SAFE))
    header, *rows = exported_rows()
    assert header == ["node", "community", "role"]
    assert sorted(row[0].replace("\t'", "\t").replace("\r'", "\r") for row in rows) == sorted(
        SAFE + [f"'{name}" for name in UNSAFE]
    )
    assert f"in {len(UNSAFE)} of the values" in capsys.readouterr().err


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_is_a_formula_in_any_locale_and_the_ids_come_back(run, delimiter):
    names = ["a;=1+1", 'b;"=1', "c\t@x", "d\n-x", "e;'f", "g; +1;=2", ";=1", *UNSAFE]
    run(path_through(names))
    cells = [cell for row in exported_rows(delimiter=delimiter) for cell in row]
    assert not [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))]
    restored = [re.sub("(^|[;\t\r\n])'", r"\1", row[0]) for row in exported_rows()[1:]]
    assert sorted(restored) == sorted(names)


def test_csv_keeps_long_integers_and_leaves_unassigned_nodes_blank(run):
    run(path_through([-(2**63), -5, 99_999_999_999, 2**53 + 1]), method="cpm")
    assert [row[:2] for row in exported_rows()[1:]] == [
        [node, ""] for node in ("'-9223372036854775808", "-5", "99999999999", "'9007199254740993")
    ]


def test_columns_of_any_name_and_type_are_exported(run):
    columns = {
        "=name<": ["=x", None],
        "name": ["Ann", None],
        "Label": pa.array(["+a", "b"]).dictionary_encode(),
        "id": [[1, 2], []],
        "score": [-0.5, float("-inf")],
        "seen": [True, None],
        "born": [datetime.date(2001, 2, 3), None],
        "owes": [Decimal("1.10"), None],
        "raw": [b"\xff", None],
    }
    add_columns(run(edge_table([(1, 2)])), columns)
    assert [row[3:] for row in exported_rows()] == [
        ["'=name<", *list(columns)[1:]],
        ["'=x", "Ann", "'+a", "'[1, 2]", "-0.5", "true", "'2001-02-03", "'1.10", "ff"],
        ["", "", "b", "'[]", "'-inf", "", "", "", ""],
    ]
    nodes = exported_graph().nodes
    assert nodes[2] == {
        **{"label": "2", "node": 2, "community": 0, "role": "member"},
        **{"input_Label": "b", "input_id": "[]", "score": float("-inf")},
    }
    assert [nodes[1][name] for name in ("label", "=name<", "seen")] == ["Ann", "=x", True]


@pytest.mark.parametrize(("rule", "combine"), [("sum", sum), ("min", max)])
def test_graphml_holds_the_graph_as_it_was_clustered(run, rule, combine):
    edges = random_edges(60, 300, seed=2, weights=[0.5, 2, 4])
    pq.write_table(pa.table({"node": [2**63 - 1]}), "nodes.parquet")
    flags = "--weight-kind", "distance", "--duplicates", rule, "--nodes", "nodes.parquet"
    result = run(edges, *flags, "--blocks", 3, method="lpa")
    listed = {}
    for row in edges.to_pylist():
        listed.setdefault(frozenset((row["src"], row["dst"])), []).append(1 / row["weight"])
    graph = exported_graph()
    assert dict(graph.nodes(data="community")) == by_node(result)
    assert {frozenset(ends): weight for *ends, weight in graph.edges(data="weight")} == {
        ends: combine(weights) for ends, weights in listed.items() if len(ends) == 2
    }


def test_graphml_is_valid_for_any_name(run, capsys):
    exact = ["<a>&amp;\"'", "]]>", "a\r\nb\t", " pad ", "東京🗼", "\\x00", "x" * 100_000]
    run(path_through([*exact, "\0", "a\x1b\uffff"]))
    assert command("export", "out", "graph.graphml") == 0
    assert "backslash escapes" in capsys.readouterr().err
    names = [name for _, name in nx.read_graphml("graph.graphml").nodes(data="node")]
    assert sorted(names) == sorted([*exact, "\\x00", "a\\x1b\\uffff"])
    assert igraph.Graph.Read_GraphML("graph.graphml").diameter() == 8


def test_graphml_lists_overlaps_and_leaves_out_no_node(run):
    run(edge_table([*nx.windmill_graph(2, 5).edges, (8, 9)]), method="cpm")
    nodes = exported_graph().nodes
    assert nodes[0]["communities"] == "0 1"
    assert nodes[9] == {"label": "9", "node": 9, "role": "outlier"}


@pytest.mark.parametrize("rows", [0, 1])
def test_a_graph_without_edges_is_exported(run, rows):
    run(edge_table([(1, 1)]).slice(0, rows))
    assert len(exported_graph()) == len(exported_rows()) - 1 == rows


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ([(1, 2, 1.0)], "1 edges, not 2"),
        ([(1, 2, 1.0), (3, 5, 2.0)], "not in the result"),
        ([("a", "b", 1.0), ("c", "d", 2.0)], "not in the result"),
        ([(1, 3, 1.0), (2, 4, 2.0)], "weights"),
        ([(1, 2, 2.0), (3, 4, 1.0)], "weights"),
    ],
)
def test_a_changed_graph_is_refused(run, tmp_path, capsys, changed, cause):
    run(edge_table([(1, 2, 1.0), (3, 4, 2.0)]))
    (tmp_path / "in.parquet").rename("moved.parquet")
    assert command("export", "out", "graph.graphml") == 2
    assert "--input" in capsys.readouterr().err
    pq.write_table(edge_table(changed), "in.parquet")
    before = set(tmp_path.iterdir())
    assert command("export", "out", "graph.graphml") == 2
    assert cause in capsys.readouterr().err
    assert set(tmp_path.iterdir()) == before
    assert exported_graph("--input", "moved.parquet").size("weight") == 3


def test_refusals_change_nothing(run, tmp_path, capsys, monkeypatch):
    run(edge_table([(1, 2), (2, 3)]))
    ncluster.cluster(edge_table([(1, 2)]), "components").write("held")
    for name in ("old.csv", "in.graphml"):
        (tmp_path / name).write_text("mine")
    monkeypatch.setattr(graphml, "MAX_EDGES", 1)
    before = set(tmp_path.rglob("*"))
    for arguments, cause in {
        "out old.csv": "--overwrite",
        "out members.xlsx": ".csv or .graphml",
        "nowhere new.csv": "no such result",
        "out out/membership/new.csv": "result's tables",
        "out old.csv/new.csv": "cannot write",
        "out in.graphml --input in.graphml --overwrite": "the run's input",
        "out new.csv --input in.parquet": "for GraphML",
        "out new.graphml": "at most",
        "held new.graphml": "in memory",
    }.items():
        assert command("export", *arguments.split()) == 2
        assert cause in capsys.readouterr().err
    assert set(tmp_path.rglob("*")) == before
    assert (tmp_path / "old.csv").read_text() == (tmp_path / "in.graphml").read_text() == "mine"
