"""From whatever the user gave to its format and its content, before any column is chosen."""

import os
import re
import sys
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.engine.faults import ReadError
from ncluster.io.columnar import ColumnarTable
from ncluster.io.detect import detect_format
from ncluster.io.files import File, ManagedTableError, expand, fingerprint, list_files
from ncluster.io.objects import PandasColumns
from ncluster.io.streams import read_whole
from ncluster.io.table import ArrowTable, FrameTable, Table
from ncluster.redaction import without_secrets
from ncluster.storage.locate import locate
from ncluster.storage.location import Location, is_classic

CATALOG_PREFIX = "table:"
TEXT_FORMATS = ("csv", "jsonl")
# A stream gives its rows once, but a run opens its input again if it turns to Spark.
_STREAMED: "weakref.WeakKeyDictionary[Any, Table]" = weakref.WeakKeyDictionary()


class Files(NamedTuple):
    """Files in a text or graph format, which the use that is made of them helps to read."""

    files: list[File]
    format: str


def is_from(given: Any, package: str, *classes: str) -> bool:
    """Whether it is of such a class, or derives from one. Imports nothing."""
    return any(
        kind.__module__.partition(".")[0] == package and kind.__name__ in classes
        for kind in type(given).__mro__
    )


def is_graphframe(given: Any) -> bool:
    return is_from(given, "graphframes", "GraphFrame", "GraphFrameConnect")


def is_sparse_matrix(given: Any) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(given)


def catalog_name(given: Any, format: str | None) -> str | None:
    if isinstance(given, str) and (format == "table" or given.startswith(CATALOG_PREFIX)):
        return given.removeprefix(CATALOG_PREFIX)
    return None


def names_files(given: Any, format: str | None = None) -> bool:
    return isinstance(given, str | os.PathLike) and catalog_name(given, format) is None


def open_source(given: Any, format: str | None, spark: Any) -> Table | Files | PandasColumns:
    if (name := catalog_name(given, format)) is not None:
        return _from_spark(spark, f"the catalog table {name}", lambda: spark.table(name))
    if names_files(given):
        given = find_location(given, spark) or os.fspath(given)
    if isinstance(given, Location):
        return _open_location(given, format, spark)
    if isinstance(given, str):
        return _open_on_server(given, format, spark)
    if is_from(given, "pyspark", "DataFrame"):
        if hasattr(type(given), "to_spark"):  # pandas on Spark
            return FrameTable(given.to_spark())
        if given.isStreaming:
            raise InputError("a streaming DataFrame never ends; pass a batch of it")
        return FrameTable(given)
    if isinstance(given, pa.Table):
        return ArrowTable(given)
    if is_from(given, "pandas", "DataFrame", "Series"):
        return PandasColumns(given)
    if hasattr(given, "__arrow_c_stream__") and not isinstance(given, pa.ChunkedArray):
        return _read_stream(given)
    raise InputError(
        f"cannot read a {type(given).__name__}. Pass a path; a pandas, polars, DuckDB, Arrow or "
        "Spark table (collect a lazy one); or, for a graph, a list or an array of edges, a matrix, "
        "a GraphFrame, or a networkx or igraph graph"
    )


def _read_stream(given: Any) -> Table:
    once = isinstance(given, pa.RecordBatchReader)
    if once and given in _STREAMED:
        return _STREAMED[given]
    try:
        table = ArrowTable(pa.table(given))
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"cannot read the {type(given).__name__} as Arrow columns; select only those that are "
            f"needed, in usual types ({error})"
        ) from None
    return _STREAMED.setdefault(given, table) if once else table


def find_location(path: Any, spark: Any) -> Location | None:
    """None if only a Spark Connect server, and not this machine, might have it."""
    if spark is None or is_classic(spark):
        return locate(path, spark)
    try:
        location = locate(path, spark)
        return location if expand(location) else None
    except (InputError, OSError):
        return None


def _open_on_server(path: str, format: str | None, spark: Any) -> Table:
    shown = without_secrets(path)
    if format is None:
        format = "orc" if path.endswith(".orc") else "parquet"
    if format not in ("parquet", "orc") or re.search(r"\.(csv|tsv|txt|jsonl?|gz|bz2)$", path):
        raise InputError(
            f"no such file or folder on this machine: {shown}. Of what only the Spark Connect "
            "server can reach, Parquet and ORC are read; for other formats, pass a DataFrame"
        )
    what = f"{shown}, which this machine lacks, as {format}"
    return _from_spark(spark, what, lambda: spark.read.format(format).load(path))


def _open_location(location: Location, format: str | None, spark: Any) -> Table | Files:
    try:
        files = list_files(location)
    except ManagedTableError as error:
        if spark is None or error.folder.path != location.path:
            raise
        what, kind = f"the {error.format} table {location}", error.format
        return _from_spark(spark, what, lambda: spark.read.format(kind).load(location.uri))
    format = format or detect_format(files)
    if format in ("parquet", "orc"):
        return ColumnarTable(files, format)
    return _read_arrow(files) if format == "arrow" else Files(files, format)


def _read_arrow(files: list[File]) -> Table:
    try:
        tables = [pa.ipc.open_file(read_whole(file)).read_all() for file in files]
        data = pa.concat_tables(tables, promote_options="permissive")
        data.validate(full=True)
    except ReadError:
        raise
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"cannot read {files[0].location} as Arrow files ({error})") from None
    return ArrowTable(data, fingerprint(files))


def _from_spark(spark: Any, what: str, load: Callable[[], Any]) -> Table:
    if spark is None:
        raise InputError(f"only Spark can read {what}; pass --engine spark")
    from py4j.protocol import Py4JJavaError
    from pyspark.errors import PySparkException

    try:
        return FrameTable(load())
    except (PySparkException, Py4JJavaError) as error:
        cause = error.java_exception.toString() if isinstance(error, Py4JJavaError) else str(error)
        cause = without_secrets(cause.strip().splitlines()[0])
        raise InputError(f"Spark cannot read {what}: {cause}") from None
