"""What goes wrong in a task is told as it happened, with memory advice only for memory."""

import os
import signal
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ncluster.cli.main import explain
from ncluster.engine.faults import LostDataError
from ncluster.frames import collect
from ncluster.progress import Progress
from ncluster.run.pipeline import new_engine
from ncluster.storage.locate import locate
from tests.graphs import ROOT


def fail(task, how):
    if how == "file":
        open("/no/MemoryError/here").close()
    if how == "bug":
        raise KeyError(MemoryError.__name__)
    if how == "disk":
        pa.OSFile("/dev/full", "w").write(b"x")
    if how == "memory":
        np.empty(2**60, np.uint8)
    if how == "lost":
        raise LostDataError("the work file x is missing")
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.parametrize(
    ("how", "said"),
    [
        ("file", "raised FileNotFoundError in fail: [Errno 2] No such file or directory: '/no/"),
        ("bug", "raised KeyError in fail: 'MemoryError'"),
        ("disk", "out of disk space"),
        ("memory", "out of memory"),
        ("lost", "the work file x is missing\nNo result was written"),
        ("killed", "was killed or crashed"),
    ],
)
def test_a_tasks_fault_is_named(how, said, spark, tmp_path):
    engine = new_engine(spark, locate(tmp_path), Progress())
    runs = [lambda: engine.step(fail, 1, how=how)]
    if how in ("memory", "lost"):  # from a lazy table these come as text too
        runs.append(lambda: collect(engine.table(fail, 1, pa.schema([("a", pa.int8())]), how=how)))
    for run in runs:
        with pytest.raises(Exception) as raised:  # noqa: PT011
            run()
        status, message = explain(raised.value)
        assert (status, said in message) == (1, True), message
        assert ("out of memory" in message) == (how == "memory")


def test_a_file_that_spark_misses_is_named(spark, tmp_path):
    pq.write_table(pa.table({"a": [1]}), tmp_path / "gone.parquet")
    frame = spark.read.schema("a long").parquet(str(tmp_path / "gone.parquet"))
    (tmp_path / "gone.parquet").unlink()
    with pytest.raises(Exception) as raised:  # noqa: PT011
        frame.mapInArrow(lambda batches: batches, "a long").collect()
    status, message = explain(raised.value)
    assert (status, "does not find a file" in message, "gone.parquet" in message) == (1, True, True)


def test_nothing_printed_holds_a_password(capsys):
    uri = "ftp://me:" + "hunter2@host/data"
    Progress(shown=True).say(f"written to {uri}")
    assert capsys.readouterr().err == "written to ftp://host/data\n"
    for fault in ("raise OSError(uri)", "raise KeyError(uri)", "warnings.warn(uri)"):
        program = (
            "import sys, warnings\nfrom ncluster.cli import main\nuri = sys.argv.pop()\n"
            f"def handler(parsed): {fault}\nmain.load = lambda name: handler\nmain.main()"
        )
        command = [sys.executable, "-c", program, "methods", uri]
        said = subprocess.run(command, capture_output=True, text=True, cwd=ROOT).stderr
        assert ("ftp://host/data" in said, "hunter2" in said) == (True, False), said
