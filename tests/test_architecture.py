import ast
import subprocess
import sys

import pytest

import local_kernels
import ncluster
from tests.graphs import ROOT

RIVALS = {"igraph", "networkit", "tests", "scripts"}


def imports(package):
    for file in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.split(".")[0]


@pytest.mark.parametrize(
    ("package", "barred"),
    [
        ("local_kernels", {"ncluster", "jobs", "pyspark", "pyarrow", "networkx"}),
        ("ncluster", {"jobs"}),
        ("jobs", {"local_kernels", "pyspark"}),
    ],
)
def test_imports_run_one_way(package, barred):
    found = set(imports(package))
    assert found
    assert not found & (barred | RIVALS)


def test_only_the_dataframe_api_is_used():
    barred = {"rdd", "sparkContext", "udf", "persist", "cache", "localCheckpoint"}
    for file in (ROOT / "ncluster").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Attribute) and node.attr in barred:
                assert ast.unparse(node) == "functools.cache", f"{file}:{node.lineno}"


def loaded_by(*arguments):
    program = (
        "import sys\nfrom ncluster.cli.main import main\n"
        "try: assert main(sys.argv[1:]) == 0\nexcept SystemExit: pass\nprint(*sys.modules)"
    )
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())


def test_help_imports_nothing_heavy():
    assert not loaded_by("--help") & {"numpy", "pyarrow", "numba"}


def test_a_run_in_process_never_imports_spark(tmp_path):
    (tmp_path / "edges.csv").write_text("src,dst\n1,2\n2,3\n")
    modules = loaded_by("run", tmp_path / "edges.csv", tmp_path / "out", "--method", "lpa")
    assert "numba" in modules
    assert not modules & {"pyspark", "py4j", "sklearn", "matplotlib"}


def test_the_public_names_are_these():
    assert ncluster.__all__ == ["InputError", "Result", "__version__", "cluster", "load"]
    assert all(getattr(ncluster, name) for name in ncluster.__all__)
    assert all(callable(getattr(local_kernels, name)) for name in local_kernels.__all__)
