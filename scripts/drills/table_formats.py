"""Delta, Iceberg and Hudi tables with deleted rows, written and read by their own Spark packages.

    python -m scripts.drills.table_formats

Their packages lag behind Spark's releases, so the first run fetches PySpark 4.0 and the jars,
600 MB in all. Each table holds a chain of nodes, from which deletes have cut every tenth link.
"""

import contextlib
import io
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import pyspark
from pyspark.sql import SparkSession

import ncluster
from ncluster.cli.main import main
from ncluster.engine.launch import own_settings
from scripts.bench.processes import ROOT, WORK
from scripts.drills.cluster import check, connect_server, drill_folder, jar

SPARK = "4.0.1"
PACKAGES = (
    "io.delta:delta-spark_2.13:4.0.0",
    "io.delta:delta-storage:4.0.0",
    "org.apache.iceberg:iceberg-spark-runtime-4.0_2.13:1.10.0",
    "org.apache.hudi:hudi-spark4.0-bundle_2.13:1.2.1",
)
CHAIN = "select id src, id + 1 dst, if(id < 50, 'americas', 'asia') region from range(99)"
CUT = "src % 10 = 9"
PIECES = {frozenset(range(start, start + 10)) for start in range(0, 100, 10)}
# By name: the format and its properties. Deletes rewrite files, or lie in files of their own.
TABLES = {
    "rewritten": ("delta", "'delta.randomizeFilePrefixes' = true"),
    "vectors": ("delta", "'delta.enableDeletionVectors' = true"),
    "files.db.copied": ("iceberg", "'write.delete.mode' = 'copy-on-write'"),
    "files.db.merged": ("iceberg", "'write.delete.mode' = 'merge-on-read'"),
    "served.db.listed": ("iceberg", "'write.object-storage.enabled' = true"),
}


def settings(folder: Path) -> dict[str, str]:
    catalog = "org.apache.iceberg.spark.SparkCatalog"
    extensions = (
        "io.delta.sql.DeltaSparkSessionExtension",
        "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
    )
    return {
        "spark.jars": ",".join(str(jar(package)) for package in PACKAGES),
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
        "spark.serializer": "org.apache.spark.serializer.KryoSerializer",
        "spark.sql.extensions": ",".join(extensions),
        "spark.sql.shuffle.partitions": "2",
        "spark.databricks.delta.snapshotPartitions": "1",
        "spark.sql.warehouse.dir": str(folder),
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
        "spark.sql.catalog.files": catalog,
        "spark.sql.catalog.files.type": "hadoop",
        "spark.sql.catalog.files.warehouse": str(folder / "files"),
        # As with Hive's or Glue's, only this catalog knows a table's current version.
        "spark.sql.catalog.served": catalog,
        "spark.sql.catalog.served.catalog-impl": "org.apache.iceberg.jdbc.JdbcCatalog",
        "spark.sql.catalog.served.uri": f"jdbc:sqlite:{folder}/catalog.db",
        "spark.sql.catalog.served.warehouse": str(folder / "served"),
        "spark.driver.extraClassPath": str(jar("org.xerial:sqlite-jdbc:3.47.1.0")),
    }


def write_tables(spark: Any, folder: Path) -> dict[str, Path]:
    for name, (format, properties) in TABLES.items():
        layout = f"using {format} partitioned by (region) tblproperties ({properties})"
        spark.sql(f"create table {name} {layout} as {CHAIN}")
        spark.sql(f"delete from {name} where {CUT}")
    hudi = {
        "hoodie.table.name": "hudi",
        "hoodie.datasource.write.recordkey.field": "src",
        "hoodie.datasource.write.partitionpath.field": "region",
        "hoodie.embed.timeline.server": "false",
        "hoodie.metadata.enable": "false",
    }
    for operation, rows in (("insert", "true"), ("delete", CUT)):
        writer = spark.sql(CHAIN).where(rows).write.format("hudi").options(**hudi)
        writer.option("hoodie.datasource.write.operation", operation).save(
            str(folder / "hudi"), mode="append"
        )
    return {name: folder / name.replace(".", "/") for name in (*TABLES, "hudi")}


def outcome(source: Any, out: Path, *options: str) -> str:
    """Whether the result is right or wrong, or else the message of a refusal."""
    with contextlib.redirect_stderr(io.StringIO()) as said:
        job = ("--method", "components", "--overwrite", "--quiet", *options)
        status = main(["run", str(source), str(out), *job])
    if status:
        return said.getvalue() if status == 2 else f"exit status {status}"
    return "right" if set(map(frozenset, ncluster.load(out).to_sets())) == PIECES else "wrong"


def check_reads(title: str, found: str, expected: str = "right") -> None:
    check(f"{title}: {expected if expected in found else found}", expected in found)


def check_table(name: str, path: Path, out: Path, *options: str, prefix: str = "") -> None:
    by_path = "table:NAME" if name.startswith("served") else "right"
    check_reads(f"{name} by path", outcome(f"{prefix}{path}", out, *options), by_path)
    inner = next(path.rglob("[!.]*.parquet")).parent
    for part in (inner, inner / "*.parquet", path / "*"):
        found = outcome(f"{prefix}{part}", out, *options)
        check_reads(f"{part.relative_to(path.parent)}", found, "replaced and deleted rows")


def on_classic_spark(folder: Path) -> dict[str, Path]:
    conf = own_settings("local[2]") | settings(folder)
    with SparkSession.builder.config(map=conf).getOrCreate() as spark:
        paths = write_tables(spark, folder)
        for name, path in paths.items():
            files = [str(file) for file in path.rglob("[!.]*.parquet")]
            stored = spark.read.schema("src long").parquet(*files).where(CUT).count()
            check(f"the files of {name} still hold deleted rows", stored > 0)
            check_table(name, path, folder / "out", "--engine", "spark")
            check_reads(f"{name} in process", outcome(path, folder / "out"), "--engine spark")
            if name in TABLES:
                check_reads(f"table:{name}", outcome(f"table:{name}", folder / "out"))
    return paths


def through_connect(folder: Path, paths: dict[str, Path]) -> None:
    """The server alone has a viewfs:// mount of the tables."""
    conf = settings(folder)
    conf[f"spark.hadoop.fs.viewfs.mounttable.lake.link.{folder}"] = folder.as_uri()
    with connect_server(folder, conf) as url:
        out, remote = folder / "out", ("--remote", url)
        for name, path in paths.items():
            check_table(name, path, out, *remote, prefix="viewfs://lake")
        check_reads("by name", outcome("table:served.db.listed", out, *remote))


def start_again_on_their_spark() -> None:
    library = WORK / f"pyspark-{SPARK}"
    if not library.exists():
        install = ("install", "--quiet", "--no-deps", "--target", library, f"pyspark=={SPARK}")
        subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    paths = {"PYTHONPATH": f"{library}:{ROOT}", "SPARK_HOME": str(library / "pyspark")}
    os.execve(sys.executable, sys.orig_argv, os.environ | paths)


if __name__ == "__main__":
    if pyspark.__version__ != SPARK:
        start_again_on_their_spark()
    with drill_folder() as folder:
        paths = on_classic_spark(folder)
        print("through Spark Connect, on paths that only the server reaches")
        through_connect(folder, paths)
