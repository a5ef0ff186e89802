import ast
import functools
import itertools
import subprocess
import sys

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import local_kernels
import ncluster
from tests.graphs import ROOT

# A package imports only from its own row and from the rows below, and never in a cycle.
LAYERS = (
    ("Doors", "jobs cli api __init__ __main__"),
    ("Run", "run"),
    ("Products", "result report export evaluation generators"),
    ("Work", "methods handoff scoring catalogue"),
    ("Graph", "blocks"),
    ("Reading", "io"),
    ("Engines", "engine"),
    ("Storage", "storage"),
    ("Basics", "options arrays frames machine progress redaction version"),
    ("Kernels", "local_kernels"),
)
DEPTH = {package: depth for depth, (_, row) in enumerate(LAYERS) for package in row.split()}
RIVALS = {"igraph", "networkit", "tests", "scripts"}
FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts): file
    for top in ("jobs", "ncluster", "local_kernels")
    for file in (ROOT / top).rglob("*.py")
}


@functools.cache
def imports(module):
    """Every module that it names, at its top or inside a function."""
    found = set()
    for node in ast.walk(ast.parse(FILES[module].read_text())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            named = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in FILES else node.module for name in named}
    return {f"{name}.__init__" if f"{name}.__init__" in FILES else name for name in found}


def package_of(module):
    top, inner = module.split(".")[:2]
    return inner if top == "ncluster" else top


def test_no_import_goes_up_a_layer():
    upward = [
        f"{module} imports {other}"
        for module in FILES
        for other in imports(module) & FILES.keys()
        if DEPTH[package_of(other)] < DEPTH[package_of(module)]
    ]
    assert not upward


@pytest.mark.parametrize("unit", [str, package_of], ids=["modules", "packages"])
def test_imports_make_no_cycle(unit):
    graph = nx.DiGraph(
        (unit(module), unit(other))
        for module in FILES
        for other in imports(module) & FILES.keys()
        if unit(module) != unit(other)
    )
    assert graph.number_of_edges() > 50
    assert not list(itertools.islice(nx.simple_cycles(graph), 5))


@pytest.mark.parametrize(
    ("package", "barred"),
    [
        ("local_kernels", {"pyspark", "pyarrow", "networkx"}),
        ("ncluster", set()),
        ("jobs", {"local_kernels", "pyspark"}),
    ],
)
def test_a_package_keeps_to_its_libraries(package, barred):
    modules = [module for module in FILES if module.startswith(package)]
    found = {name.split(".")[0] for module in modules for name in imports(module)}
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


def test_a_run_in_process_imports_neither_spark_nor_what_is_slow_and_needless(tmp_path):
    pq.write_table(pa.table({"src": [1, 2], "dst": [2, 3]}), tmp_path / "edges.parquet")
    modules = loaded_by("run", tmp_path / "edges.parquet", tmp_path / "out", "--method", "lpa")
    assert "llvmlite" in modules
    assert not modules & {"pyspark", "py4j", "sklearn", "matplotlib", "pandas", "pyarrow.compute"}


def test_the_public_names_are_these():
    functions = ["cluster", "compute", "evaluate", "load"]
    assert ncluster.__all__ == ["InputError", "Result", "__version__", *functions]
    assert all(getattr(ncluster, name) for name in ncluster.__all__)
    assert all(callable(getattr(local_kernels, name)) for name in local_kernels.__all__)
