"""Input that only Spark can read: a table, or a path that only a Spark Connect server reaches.

Spark's Parquet reader skips a table's log and reads the deleted rows. A Connect client cannot list
folders, but the server does tell whether a glob matches anything, so it is asked for the marks.
"""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

from local_kernels.core.errors import InputError
from ncluster.engine.faults import raise_if_passing
from ncluster.engine.session import on_databricks
from ncluster.io.commit_logs import SINK_LOG
from ncluster.io.files import MAX_DEPTH
from ncluster.io.table import FrameTable, Table
from ncluster.io.table_formats import MARKS, ManagedTableError
from ncluster.redaction import without_secrets

_GLOB = r"[*?\[{]"


def open_catalog_table(spark: Any, name: str) -> Table:
    if spark is None:
        raise InputError(f"only Spark can read the catalog table {name}; pass --engine spark")
    with _blaming(f"the catalog table {name}"):
        return FrameTable(spark.table(name))


def open_managed(spark: Any, uri: str, format: str) -> Table:
    """With the format's own reader."""
    advice = f"\nSpark needs the {format.title()} package. Name a catalog's table as table:NAME."
    with _blaming(f"the {format} table {without_secrets(uri)}", advice):
        return FrameTable(spark.read.format(format).load(uri))


def open_on_server(spark: Any, path: str, format: str | None) -> Table:
    shown = without_secrets(path)
    if format is None:
        format = "orc" if path.endswith(".orc") else "parquet"
    if format not in ("parquet", "orc") or re.search(r"\.(csv|tsv|txt|jsonl?|gz|bz2)$", path):
        raise InputError(
            f"no such file or folder on this machine: {shown}. Of what only the Spark Connect "
            "server can reach, Parquet and ORC are read; for other formats, pass a DataFrame"
        )
    path = path.rstrip("/")
    what = f"{shown}, which this machine lacks, as {format}"
    with _blaming(what):
        table = _table_at(spark, path)
    if table:
        return open_managed(spark, path, table)
    with _blaming(what):
        return FrameTable(spark.read.format(format).load(path))


def _table_at(spark: Any, path: str) -> str | None:
    """The format of the table whose top is `path`. Refuses what Spark's file readers misread."""
    is_glob = bool(re.search(_GLOB, path))
    if not is_glob and path.endswith((".parquet", ".orc")) and not _matches(spark, path, "*"):
        return None  # one file
    # The folder in which a glob starts, or that holds the partitions.
    top = re.sub(r"(/[^/]*=[^/]*)+$", "", re.sub(rf"/[^/]*{_GLOB}.*", "", path))
    for folder in _folders_around(spark, path):
        inside, whole = len(folder) >= len(top), folder == path and not is_glob
        marks = dict(MARKS)
        if inside and not whole:  # Spark follows a sink's log only if it is given that very folder
            marks["sink"] = SINK_LOG
        if inside and (is_glob or not on_databricks()):
            marks["markers"] = "_{started,committed}_*"
        try:
            found = _first_mark(spark, folder, marks)
        except _spark_errors() as error:
            if inside:
                raise
            raise_if_passing(error, folder)  # a user may well have no rights above the input
            continue
        if whole and found in ("delta", "hudi", "iceberg"):
            return found
        if found in MARKS:
            format, _, part = found.partition(" ")
            raise ManagedTableError(without_secrets(folder), format, bool(part))
        if found:
            raise InputError(
                f"{without_secrets(folder)} has {marks[found]}, which says which files count, but "
                "the Spark Connect server would read them all. Give a path that this machine "
                "reaches too"
            )
    return None


def _folders_around(spark: Any, path: str) -> Iterator[str]:
    """From the top down to `path`, and then a glob for each level of its partitions."""
    yield from (path[: slash.start()] for slash in re.finditer(r"(?<=[^:/])/", path))
    for _ in range(MAX_DEPTH):
        yield path
        if not _matches(spark, path, "*=*"):
            return
        path += "/*=*"


def _first_mark(spark: Any, folder: str, marks: dict[str, str]) -> str | None:
    if not _matches(spark, folder, "{" + ",".join(marks.values()) + "}"):
        return None
    return next((name for name, mark in marks.items() if _matches(spark, folder, mark)), None)


def _matches(spark: Any, folder: str, glob: str) -> bool:
    reader = spark.read.format("binaryFile").option("recursiveFileLookup", True)
    try:
        return bool(reader.load(f"{folder}/{glob}").schema)
    except _spark_errors() as error:
        if "PATH_NOT_FOUND" in str(error):
            return False
        raise


def _spark_errors() -> tuple[type[Exception], ...]:
    from py4j.protocol import Py4JJavaError
    from pyspark.errors import PySparkException

    return PySparkException, Py4JJavaError


@contextlib.contextmanager
def _blaming(what: str, advice: str = "") -> Iterator[None]:
    try:
        yield
    except _spark_errors() as error:
        thrown = getattr(error, "java_exception", None)
        said = thrown.toString() if thrown else str(error)
        cause = without_secrets(said.strip().splitlines()[0])
        raise_if_passing(OSError(cause), what)
        raise InputError(f"Spark cannot read {what}: {cause}{advice}") from None
