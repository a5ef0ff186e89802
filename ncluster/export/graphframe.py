"""A result as a GraphFrame. Both graphs are lazy DataFrames, so they suit any size."""

import sys
from typing import Any

import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.blocks.source import source_of
from ncluster.export.source import recorded_input, recorded_options
from ncluster.frames import spark_version
from ncluster.io.open import open_edges, session_of
from ncluster.io.table import ArrowTable, FrameTable, Selection, select_exactly
from ncluster.options import ReadOptions
from ncluster.scoring.column_names import free_names

_FOR_SPARK_3 = "0.11.0"  # the GraphFrames that is tested there


def to_graphframe(
    tables: dict[str, Any],
    info: dict[str, Any],
    source: tuple[Any, ReadOptions] | None,
    communities: bool,
) -> Any:
    given, read = source or (
        recorded_input(info, "call to_graphframe on the result that `cluster` returned"),
        recorded_options(info),
    )
    if communities and info["weighted"] and read.weight_scale != "linear":
        raise InputError(
            f"the graph of communities cannot be made with weight_scale={read.weight_scale}; "
            "to_graphframe() gives the edges as they were read"
        )
    spark = session_of(tables["membership"]) or session_of(given) or _active_session()
    members = _vertices(spark, tables["membership"], "node")
    rows = source_of(open_edges(given, read, spark), read).edges.rows
    edges = _input_edges(spark, rows, members.schema["id"].dataType)
    graph = _graphframe(members, edges.dropna(subset=["src", "dst"]))
    if (count := edges.count()) != info["rows"]["read"]:
        raise InputError(
            f"the input has changed: it has {count:,} rows, but {info['rows']['read']:,} were "
            "clustered. Run again"
        )
    if not communities:
        return graph
    simple = _simple_edges(graph.edges, "weight" in rows.columns, read, info["rows"])
    vertices = _vertices(spark, tables["communities"], "community")
    return _graphframe(vertices, _between_communities(simple, members))


def _jar_advice() -> str:
    from importlib.metadata import version

    package = f"io.graphframes:graphframes-spark4_2.13:{version('graphframes-py')}"
    if spark_version() < 4:
        package = f"io.graphframes:graphframes-spark3_2.12:{_FOR_SPARK_3}"
    return (
        "Start Spark with it, in a new process: SparkSession.builder.config("
        f'"spark.jars.packages", "{package}").getOrCreate()'
    )


def _active_session() -> Any:
    """Starting one here would leave the user with a JVM that can no longer be given the jar."""
    from pyspark.errors import PySparkRuntimeError
    from pyspark.sql import SparkSession

    try:
        return SparkSession.active()
    except PySparkRuntimeError:
        raise InputError(
            f"to_graphframe needs a Spark session that has the GraphFrames jar. {_jar_advice()}"
        ) from None


def _graphframe(vertices: Any, edges: Any) -> Any:
    from graphframes import GraphFrame

    try:
        return GraphFrame(vertices, edges)
    except Exception as error:
        if not any(sign in str(error) for sign in ("ClassNotFoundException", "JavaPackage")):
            raise
        raise InputError(f"this Spark session lacks the GraphFrames jar. {_jar_advice()}") from None


def _vertices(spark: Any, table: Any, key: str) -> Any:
    """With the `key` column as `id`."""
    names = list(table.schema.names)
    frame = ArrowTable(table).frame(spark, names) if isinstance(table, pa.Table) else table
    return frame.toDF("id", *free_names([name for name in names if name != key], ["id"]))


def _input_edges(spark: Any, rows: Selection, kind: Any) -> Any:
    """The rows as given. A DataFrame keeps its other columns."""
    if isinstance(rows.table, FrameTable) and not any(rows.prefixes.values()):
        used, names = list(rows.columns.values()), list(rows.columns)
        others = [name for name in rows.table.data.columns if name not in used]
        edges = select_exactly(rows.table.data, used + others)
        edges = edges.toDF(*names, *free_names(others, names))
    else:
        edges = rows.frame(spark)
    return edges.withColumns({end: edges[end].cast(kind) for end in ("src", "dst")})


def _simple_edges(edges: Any, weighted: bool, read: ReadOptions, rows: dict[str, Any]) -> Any:
    """Each edge once with its strength, by the same rules as the ingest."""
    from pyspark.sql import functions as sql

    weight = sql.col("weight").cast("double") if weighted else sql.lit(1.0)
    usable = (sql.abs(weight) <= sys.float_info.max) & (weight != 0)  # Spark's NaN is the largest
    distances = weighted and read.weight_kind == "distance"
    if distances:
        usable &= weight > 0
    by_direction = read.directed or read.bipartite
    ends = ("src", "dst") if by_direction else ("least(src, dst)", "greatest(src, dst)")
    pairs = edges.where(usable & (sql.col("src") != sql.col("dst"))).select(
        sql.expr(ends[0]).alias("src"), sql.expr(ends[1]).alias("dst"), weight.alias("weight")
    )
    if not weighted and read.duplicates != "count":
        return pairs.distinct()
    if read.duplicates in ("sum", "count"):
        strength = sql.sum(1 / sql.col("weight") if distances else "weight")
        if weighted and rows["listed_both_ways"] and not by_direction:
            strength /= 2
    else:
        merged = getattr(sql, read.duplicates)("weight")
        strength = 1 / merged if distances else merged
    simple = pairs.groupBy("src", "dst").agg(strength.alias("weight")).where("weight != 0")
    return simple if read.min_weight is None else simple.where(simple["weight"] >= read.min_weight)


def _between_communities(edges: Any, members: Any) -> Any:
    from pyspark.sql import functions as sql

    for end, side in (("src", "one"), ("dst", "other")):
        edges = edges.join(members.selectExpr(f"id {end}", f"community {side}"), end)
    pairs = edges.where("one != other").selectExpr(
        "least(one, other) src", "greatest(one, other) dst", "weight"
    )
    return pairs.groupBy("src", "dst").agg(sql.sum("weight").alias("weight"))
