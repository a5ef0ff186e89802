import doctest
import inspect
import re
from dataclasses import fields

import numpy as np
import pyarrow.parquet as pq
import pytest

import ncluster
from ncluster.options import GROUPS
from scripts import method_table
from tests.graphs import ROOT, edge_table
from tests.runs import graph_of, parts


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)


def test_the_method_tables_are_those_of_the_catalogue():
    assert method_table.PAGE.read_text("utf-8") == method_table.page(), (
        "run scripts/method_table.py"
    )


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {file}#{anchor}"


@pytest.mark.parametrize(
    "code",
    [
        pytest.param(code, id=f"{page}-{at}", marks=[pytest.mark.spark] * ("SparkSession" in code))
        for page in ("README.md", "docs/python.md")
        for at, code in enumerate(examples(page))
    ],
)
def test_examples_find_communities(code, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    pq.write_table(edge_table([(1, 2)]), "edges.parquet")
    if "SparkSession" in code:
        request.getfixturevalue("spark")
    exec(code, names := {})
    assert names["result"].to_sets() if "result" in names else names["found"].labels.any()


def test_the_example_of_a_method_works():
    (code,) = examples("docs/architecture.md")
    exec(code, names := {})
    graph = graph_of(edge_table([(0, 1), (1, 2), (2, 3)]), blocks=2)
    labels = parts(names["smallest_neighbour"](graph, seed=0).labels)
    assert np.concatenate(labels).tolist() == [0, 0, 1, 2]


@pytest.mark.parametrize("name", ["cluster", "compute", "evaluate", "load", "Result"])
def test_docstring_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tests = doctest.DocTestFinder().find(getattr(ncluster, name), name)
    failed, tried = np.sum([doctest.DocTestRunner().run(test) for test in tests], axis=0)
    assert failed == 0 < tried


def test_cluster_spells_out_and_describes_every_option():
    given = dict(inspect.signature(ncluster.cluster).parameters)
    lines = re.findall(r"^(\w.*) : ", inspect.getdoc(ncluster.cluster), re.M)
    assert sorted([*", ".join(lines).split(", "), "misspelt"]) == sorted(given)
    for option in (option for group in GROUPS for option in fields(group)):
        argument, choices = given.pop(option.name), option.metadata["limits"].get("choices", ())
        assert argument.default == (None if option.metadata["kind"] is dict else option.default)
        assert option.name == "format" or all(repr(one) in str(argument) for one in choices)
    assert list(given) == ["edges", "quiet", "misspelt"]
