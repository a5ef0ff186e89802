"""Between Spark DataFrames and Arrow tables on the driver, on Spark 3.5 and 4, classic or Connect.

`createDataFrame` turns each row of a table under 48 MB into objects in the driver's plan, which
fills a 1 GB heap. So all but small tables travel *packed*: as a few rows of compressed Arrow
streams, which the executors unpack.
"""

import functools
import inspect
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa

from local_kernels.core.errors import LimitError

_PLAIN_VALUES, _PLAIN_BYTES = 500_000, 2**23  # the most of a table that goes unpacked
_PART_BYTES = 2**24  # before compression
_HEAP_SHARE = 0.5  # of the driver's JVM, that a packed table may fill


def spark_version() -> int:
    """PySpark's major version. databricks-connect gives that of its runtime, 15 for Spark 3.5."""
    from pyspark.sql import DataFrame

    return 4 if hasattr(DataFrame, "toArrow") else 3


def collect(table: Any) -> pa.Table:
    """All rows of a DataFrame on this machine. An Arrow table is returned as it is."""
    if isinstance(table, pa.Table):
        return table
    if hasattr(type(table), "toArrow"):
        return table.toArrow()
    # Spark 3.5 has these only as the private halves of toPandas.
    if hasattr(type(table), "_collect_as_arrow"):
        batches = table._collect_as_arrow()
    else:
        client = table.sparkSession.client
        batches = client.to_table(table._plan.to_proto(client))[0].to_batches()
    schema = _arrow_schema(table.schema)
    return pa.Table.from_batches(batches).cast(schema) if batches else schema.empty_table()


def stream(frame: Any) -> Iterator[pa.Table]:
    """All rows of a DataFrame on this machine, which holds one partition at a time."""

    # Nested, so that it is sent by value and needs only pyarrow on the executors.
    def pack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, batch.schema) as packed:
                packed.write_batch(batch)
            yield pa.record_batch([pa.array([sink.getvalue().to_pybytes()])], ["part"])

    for (part,) in frame.mapInArrow(pack, "part binary").toLocalIterator():
        yield pa.ipc.open_stream(bytes(part)).read_all()


def as_frame(spark: Any, table: pa.Table, schema: Any = None) -> Any:
    """A DataFrame of a table in the driver's memory. `schema` is Spark's."""
    from pyspark.sql.pandas.types import from_arrow_schema

    schema = schema or from_arrow_schema(table.schema, prefer_timestamp_ntz=True)
    small = table.num_rows * table.num_columns <= _PLAIN_VALUES and table.nbytes <= _PLAIN_BYTES
    if small and spark_version() >= 4:
        return spark.createDataFrame(table, schema)
    if not table.num_rows:
        return spark.createDataFrame([], schema)
    parts = _packed(table, _arrow_schema(schema), _room(spark))
    if spark_version() >= 4:
        rows = pa.chunked_array([pa.array([memoryview(part)], pa.binary()) for part in parts])
        packed = spark.createDataFrame(pa.table({"part": rows}))
    else:
        frames = (spark.createDataFrame([(bytearray(part),)], "part binary") for part in parts)
        packed = functools.reduce(_union, (frame.coalesce(1) for frame in frames))

    # Nested, so that it is sent by value and needs only pyarrow on the executors.
    def unpack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for part in batch.column(0):
                yield from pa.ipc.open_stream(part.as_buffer())

    return packed.mapInArrow(unpack, schema)


def _union(one: Any, other: Any) -> Any:
    return one.union(other)


def _arrow_schema(schema: Any) -> pa.Schema:
    from pyspark.sql.pandas.types import to_arrow_schema

    asks_for_zone = "timezone" in inspect.signature(to_arrow_schema).parameters
    return to_arrow_schema(schema, timezone="UTC") if asks_for_zone else to_arrow_schema(schema)


def _packed(table: pa.Table, schema: pa.Schema, room: float) -> Iterator[pa.Buffer]:
    rows = max(1, table.num_rows * _PART_BYTES // max(table.nbytes, 1))
    options, used = pa.ipc.IpcWriteOptions(compression="zstd"), 0
    for start in range(0, table.num_rows, rows):
        sink = pa.BufferOutputStream()
        part = table.slice(start, rows).rename_columns(schema.names).cast(schema)
        with pa.ipc.new_stream(sink, schema, options=options) as stream:
            stream.write_table(part.combine_chunks(), max_chunksize=2**16)
        used += sink.tell()
        if used > room:
            raise LimitError(
                f"a table of {table.num_rows:,} rows would have to pass through the Spark driver, "
                f"which has room for {room / 2**20:.0f} MiB of it, compressed. Save it as Parquet "
                "where the executors can read it, or raise spark.driver.memory"
            )
        yield sink.getvalue()


def _room(spark: Any) -> float:
    """In bytes. A Spark Connect server's heap is unknown, and it refuses too much itself."""
    if "_jsparkSession" not in vars(spark):
        return float("inf")
    return float(_HEAP_SHARE * spark._jvm.java.lang.Runtime.getRuntime().maxMemory())
