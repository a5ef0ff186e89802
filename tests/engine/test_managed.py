"""Clusters that others run: versions that do not go together, hidden settings, and signals."""

import signal
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pyarrow as pa
import pytest
from pyspark.errors import PySparkException
from pyspark.sql.pandas import utils

import ncluster
from ncluster.cli import main as cli_main
from ncluster.cli.main import explain
from ncluster.engine import compatibility, session
from ncluster.engine.packs import promised_cores
from ncluster.options import Options
from ncluster.run import sizing
from tests.graphs import ROOT

EDGES = [(1, 2), (2, 3)]


@pytest.mark.parametrize("library", [pa, pd])
def test_a_library_too_old_for_pyspark(library, monkeypatch):
    monkeypatch.setattr(library, "__version__", "1.0.0")
    with pytest.raises(ncluster.InputError, match=f"pip install --upgrade {library.__name__}"):
        ncluster.cluster(EDGES, engine="spark")


def test_pyspark_without_distutils(monkeypatch):
    def require():
        raise ModuleNotFoundError("No module named 'distutils'", name="distutils")

    monkeypatch.setattr(utils, "require_minimum_pyarrow_version", require)
    with pytest.raises(ncluster.InputError, match="pip install setuptools"):
        ncluster.cluster(EDGES, engine="spark")


@pytest.mark.parametrize(
    ("major", "said", "cause"),
    [
        (4, None, "no Java"),
        (4, "1.8.0_292", "is Java 8"),
        (3, "21.0.2", "is Java 21.*8, 11 or 17"),
        (3, "1.8.0_292", None),
        (4, "21.0.2", None),
    ],
)
def test_a_missing_or_unfit_java_says_what_to_install(major, said, cause, tmp_path, monkeypatch):
    if said:
        java = tmp_path / "bin" / "java"
        java.parent.mkdir()
        java.write_text(f"#!/bin/sh\necho 'openjdk version \"{said}\"' >&2\n")
        java.chmod(0o755)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    monkeypatch.setattr(compatibility, "spark_version", lambda: major)
    if cause:
        with pytest.raises(ncluster.InputError, match=f"{cause}.*openjdk-17"):
            compatibility.check_java()
    else:
        assert compatibility.check_java() is None


@pytest.mark.parametrize(
    ("text", "status", "said"),
    [
        ("java.nio.DirectByteBuffer.<init>(long, int) not available", 2, "on Java 21"),
        ("[UDF_PYSPARK_USER_CODE_ERROR.MEMORY_LIMIT_SERVERLESS] Execution failed", 1, "--blocks"),
    ],
)
def test_a_remote_executors_fault_is_named(text, status, said):
    found, message = explain(PySparkException(text))
    assert (found, said in message) == (status, True)


def connected(get):
    return SimpleNamespace(conf=SimpleNamespace(get=get), client=SimpleNamespace(host="cloud"))


def hidden(key, default=None):
    raise PySparkException(f"[CONFIG_NOT_AVAILABLE] Configuration {key} is not available.")


def test_serverless_compute_hides_its_settings():
    assert promised_cores(connected(hidden)) == 0
    with pytest.raises(ncluster.InputError, match="name a folder"):
        session.scratch_folder(connected(hidden), None).__enter__()


def test_serverless_tasks_get_what_fits_a_gigabyte():
    def limit(get, **given):
        notes = []
        options = sizing.within_task_memory(Options.parse(given), connected(get), notes)
        return options.engine.max_local_edges, len(notes)

    edges, notes = limit(hidden)
    shape = sizing.Shape(edges // 2, edges, True, 36)
    assert notes == 1
    assert all(sizing.local_bytes(shape, method) < 10**9 for method in ("auto", "leiden", "scan"))
    assert limit(hidden, max_local_edges=5_000_000) == (5_000_000, 0)
    assert limit(lambda key, default: None) == (Options().engine.max_local_edges, 0)


# A task that says so when it runs, and then has its worker print for as long as that lives.
PROGRAM = """
import os, sys, threading, time
from ncluster.cli import main
from ncluster.engine.session import spark_session
from ncluster.options import EngineOptions

def task(batches):
    print("running", file=sys.stderr, flush=True)
    while not os.path.exists(stopping):
        time.sleep(0.01)
    while True:
        print("a worker's last words", file=sys.stderr, flush=True)
        time.sleep(0.001)
    yield

def handler(parsed):
    with spark_session(EngineOptions(master="local[1]")) as spark:
        stop = spark._jsc.stop
        spark._jsc.stop = lambda: (open(stopping, "w").close(), time.sleep(0.3), stop())
        spark.range(1).mapInArrow(task, "id long").collect()

stopping = sys.argv.pop()
main.load = lambda name: handler
sys.exit(main.main())
"""


def test_a_fault_in_cleaning_up_after_an_interrupt_is_not_blamed(monkeypatch, capsys):
    def handler(parsed):
        try:
            raise KeyboardInterrupt
        finally:
            raise OSError("the connection was cut")

    monkeypatch.setattr(cli_main, "load", lambda name: handler)
    assert cli_main.main(["methods"]) == 1
    assert capsys.readouterr().err == "ncluster: interrupted\n"


@pytest.mark.spark
def test_a_run_that_is_told_to_end_prints_no_trace(tmp_path):
    command = [sys.executable, "-c", PROGRAM, "methods", tmp_path / "stopping"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=ROOT) as process:
        assert "running\n" in iter(process.stderr.readline, "")
        process.send_signal(signal.SIGTERM)
        said = process.stderr.read()
    assert (process.returncode, said) == (1, "ncluster: interrupted\n")
    assert (tmp_path / "stopping").exists()
