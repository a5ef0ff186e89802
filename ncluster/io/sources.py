"""From whatever the user gave to its format and its content, before any column is chosen."""

import os
import sys
import weakref
from typing import Any, NamedTuple

import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.io.columnar import ArrowFiles, ColumnarTable
from ncluster.io.detect import detect_format
from ncluster.io.files import File, expand, list_files
from ncluster.io.objects import PandasColumns
from ncluster.io.on_server import open_catalog_table, open_managed, open_on_server
from ncluster.io.table import ArrowTable, FrameTable, Table
from ncluster.io.table_formats import ManagedTableError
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
        return open_catalog_table(spark, name)
    if names_files(given):
        given = find_location(given, spark) or os.fspath(given)
    if isinstance(given, Location):
        return _open_location(given, format, spark)
    if isinstance(given, str):
        return open_on_server(spark, given, format)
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


def _open_location(location: Location, format: str | None, spark: Any) -> Table | Files:
    try:
        files = list_files(location)
    except ManagedTableError as error:
        if spark is None or error.part or error.folder != location:
            raise
        return open_managed(spark, location.uri, error.format)
    format = format or detect_format(files)
    if format in ("parquet", "orc"):
        return ColumnarTable(files, format)
    return ArrowFiles(files) if format == "arrow" else Files(files, format)
