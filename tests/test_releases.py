"""What a release has made public stays: its names, and the folders that it wrote.

Add to `releases/names.txt`, and add a folder for each new format version; never take away.
"""

import argparse
import dataclasses
import inspect
import json
import shutil

import pytest

import local_kernels
import ncluster
from ncluster.catalogue import method_choices, methods, tables
from ncluster.cli.parser import build_parser
from ncluster.generators.catalogue import GENERATORS
from ncluster.options import GROUPS
from tests.generated import planted
from tests.graphs import ROOT, edge_table
from tests.runs import by_node, command

RELEASES = ROOT / "tests" / "releases"


def public_names():
    """Lines of an owner and its names."""
    (commands,) = (
        action.choices
        for action in build_parser()._actions
        if isinstance(action, argparse._SubParsersAction)
    )
    names = {
        f"command:{name}": [*parser._option_string_actions] for name, parser in commands.items()
    }
    for kind, entries in (
        ("method", method_choices()),
        ("table", tables()),
        ("generator", GENERATORS),
    ):
        for name, entry in entries.items():
            names[f"{kind}:{name}"] = [param.name for param in entry.params]
    for owner in (ncluster, local_kernels, ncluster.Result):
        names[owner.__name__] = [name for name in dir(owner) if not name.startswith("_")]
    names["Clustering"] = [*local_kernels.Clustering.__dataclass_fields__]
    methods_of_result = (ncluster.Result.write, ncluster.Result.to_graphframe)
    for function in (ncluster.cluster, ncluster.load, *methods_of_result):
        names[function.__name__] = [*inspect.signature(function).parameters]
    for group in GROUPS:
        for option in dataclasses.fields(group):
            names[f"option:{option.name}"] = option.metadata["limits"].get("choices", ())
    for name, entry in methods().items():
        names |= {f"choices:{name}.{param.name}": param.choices for param in entry.params}
    return names


def test_released_names_still_exist():
    present = public_names()
    for line in (RELEASES / "names.txt").read_text().splitlines():
        owner, *names = line.split()
        assert set(names) <= set(present[owner]), owner


def test_a_version_1_folder_opens_whole(tmp_path):
    folder = shutil.copytree(RELEASES / "format-1" / "all-tables", tmp_path / "old")
    result = ncluster.load(folder)
    assert result.to_sets() == [{"a", "b", "c"}, {"c", "d", "e"}]
    assert by_node(result) == {"a": 0, "b": 0, "c": 0, "d": 1, "e": 1}
    assert (len(result.communities), len(result.levels), len(result.changes)) == (2, 10, 2)
    assert command("report", folder) == command("evaluate", folder) == 0
    assert by_node(ncluster.cluster(edge_table([("d", "e")]), "lpa", previous=folder))["d"] == 1


@pytest.mark.parametrize("name", ["partition", "cover", "levels", "changes", "auto-fixed"])
def test_a_released_folder_gives_the_rows_that_its_release_read(name, tmp_path):
    folder = shutil.copytree(RELEASES / "format-1" / name, tmp_path / "old")
    expected = json.loads((RELEASES / "format-1" / f"{name}.json").read_text())
    result = ncluster.load(folder)
    assert {table: getattr(result, table).to_pydict() for table in expected} == expected
    assert result.info == json.loads((folder / "run.json").read_text())
    assert command("report", folder) == command("evaluate", folder) == 0
    later = ncluster.cluster(planted(groups=3, size=12, degree=7, p_in=0.85)[0], previous=folder)
    assert later.changes is not None
