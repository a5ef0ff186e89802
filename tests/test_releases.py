"""What a release has made public stays: its names, and the folders that it wrote.

Add to `releases/names.txt`, and add a folder for each new format version; never take away.
"""

import argparse
import inspect
import shutil

import local_kernels
import ncluster
from ncluster.catalogue import methods, tables
from ncluster.cli.parser import build_parser
from ncluster.generators.catalogue import GENERATORS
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
    for kind, entries in (("method", methods()), ("table", tables()), ("generator", GENERATORS)):
        for name, entry in entries.items():
            names[f"{kind}:{name}"] = [param.name for param in entry.params]
    for owner in (ncluster, local_kernels, ncluster.Result):
        names[owner.__name__] = [name for name in dir(owner) if not name.startswith("_")]
    names["Clustering"] = [*local_kernels.Clustering.__dataclass_fields__]
    for function in (ncluster.cluster, ncluster.load):
        names[function.__name__] = [*inspect.signature(function).parameters]
    return names


def test_released_names_still_exist():
    present = public_names()
    for line in (RELEASES / "names.txt").read_text().splitlines():
        owner, *names = line.split()
        assert set(names) <= set(present[owner]), owner


def test_a_version_1_folder_opens_whole(tmp_path):
    folder = shutil.copytree(RELEASES / "format-1", tmp_path / "old")
    result = ncluster.load(folder)
    assert result.to_sets() == [{"a", "b", "c"}, {"c", "d", "e"}]
    assert by_node(result) == {"a": 0, "b": 0, "c": 0, "d": 1, "e": 1}
    assert (len(result.communities), len(result.levels), len(result.changes)) == (2, 10, 2)
    assert command("report", folder) == command("evaluate", folder) == 0
    assert by_node(ncluster.cluster(edge_table([("d", "e")]), "lpa", previous=folder))["d"] == 1
