"""Between Spark DataFrames and Arrow tables on the driver. It imports no Spark itself."""

from typing import Any

import pyarrow as pa


def collect(table: Any) -> pa.Table:
    """All rows of a DataFrame on this machine. An Arrow table is returned as it is."""
    return table if isinstance(table, pa.Table) else table.toArrow()


def as_frame(spark: Any, table: pa.Table, schema: Any = None) -> Any:
    """A DataFrame of a table in the driver's memory. `schema` is Spark's."""
    return spark.createDataFrame(table, schema)
