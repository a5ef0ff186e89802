"""Tables that pass through a 1 GB driver to real executors: each is read, or refused at once.

python -m scripts.drills.driver_memory

Spark changes its way at 48 MiB, which is 3,145,728 rows of two integers.
"""

import faulthandler
import os
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import ncluster
from ncluster.engine.session import spark_session
from ncluster.frames import as_frame
from ncluster.options import EngineOptions
from scripts.drills.cluster import SPARK_ENVIRONMENT, check, drill_folder

HANG_SECONDS = 1800


def paths(rows: int) -> pa.Table:
    """A thousand paths, each with many repeated edges."""
    src = np.arange(rows) % 100_000
    return pa.table({"src": src, "dst": src + 1000})


def noise(mebibytes: int) -> pa.Table:
    """Rows that do not compress."""
    src, dst = np.random.default_rng(0).integers(-(2**63), 2**63, (2, mebibytes * 2**16))
    return pa.table({"src": src, "dst": dst})


def arrives(spark: Any, table: pa.Table) -> bool:
    found = as_frame(spark, table).selectExpr("count(*)", "bit_xor(src)").first()
    return tuple(found) == (len(table), np.bitwise_xor.reduce(table["src"].to_numpy()))


def drill(spark: Any, folder: Path) -> None:
    pq.write_table(paths(2_900_000), folder / "edges.parquet")
    inputs = {"a Parquet file": folder / "edges.parquet", "pandas": paths(2_900_000).to_pandas()}
    for name, edges in inputs.items():
        info = ncluster.cluster(edges, "components", engine="spark", work=str(folder)).info
        found = (info["engine"], info["rows"]["read"], info["communities"])
        check(f"2,900,000 rows from {name}", found == ("spark", 2_900_000, 1000))
    for rows in (250_000, 250_001, 3_145_000, 3_146_000):
        check(f"{rows:,} rows", arrives(spark, paths(rows)))
    for mebibytes in (47, 49, 500):
        check(f"{mebibytes} MiB that do not compress", arrives(spark, noise(mebibytes)))
    refusal = ""
    try:
        as_frame(spark, noise(520))
    except ncluster.InputError as error:
        refusal = str(error)
    check("520 MiB are refused", "spark.driver.memory" in refusal)
    check("and the session lives on", arrives(spark, paths(10)))


if __name__ == "__main__":
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
    os.environ |= SPARK_ENVIRONMENT
    settings = {"spark.driver.memory": "1g", "spark.ui.enabled": "false"}
    for side in ("driver", "executor"):
        settings[f"spark.{side}.extraJavaOptions"] = "-XX:TieredStopAtLevel=1"
    options = EngineOptions(master="local-cluster[2,1,1024]", conf=settings)
    with drill_folder() as folder, spark_session(options) as spark:
        drill(spark, folder)
