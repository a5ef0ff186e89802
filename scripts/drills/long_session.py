"""Fifty runs in one Spark session neither grow its memory nor change its settings.

python -m scripts.drills.long_session
"""

import gc
import time
from typing import Any

import psutil

import ncluster
from ncluster.engine.session import spark_session
from ncluster.options import EngineOptions
from scripts.drills.cluster import check, drill_folder, generated

RUNS, WARM_UP = 50, 10
# Spark keeps a history of jobs for its web pages, bounded by these. Ten runs fill them.
HISTORY = dict.fromkeys(
    ("spark.sql.ui.retainedExecutions", "spark.ui.retainedJobs", "spark.ui.retainedStages"), "50"
)


def megabytes(spark: Any) -> dict[str, float]:
    runtime = spark._jvm.Runtime.getRuntime()
    for _ in range(3):  # Spark frees shuffles and broadcasts a moment after a collection
        gc.collect()
        runtime.gc()
        time.sleep(1)
    driver = psutil.Process()
    workers = [
        child for child in driver.children(recursive=True) if child.name().startswith("python")
    ]
    return {
        "JVM heap": (runtime.totalMemory() - runtime.freeMemory()) / 1e6,
        "Python driver": driver.memory_info().rss / 1e6,
        "largest Python worker": max(worker.memory_info().rss for worker in workers) / 1e6,
    }


if __name__ == "__main__":
    with (
        drill_folder() as folder,
        spark_session(EngineOptions(master="local[2]", conf=HISTORY)) as spark,
    ):
        edges = spark.read.parquet(str(generated(folder, 20_000)))
        settings = sorted(spark.sql("SET").collect())
        for run in range(RUNS):
            if run == WARM_UP:
                before = megabytes(spark)
            ncluster.cluster(edges, "lpa", seed=run, work=str(folder / "work")).membership.count()
        for name, size in megabytes(spark).items():
            sizes = f"{before[name]:.0f} MB after {WARM_UP} runs, {size:.0f} MB after {RUNS}"
            check(f"{name}: {sizes}", size < 1.2 * before[name])
        check("settings are unchanged", sorted(spark.sql("SET").collect()) == settings)
        check("nothing is cached", not spark.sparkContext._jsc.getPersistentRDDs())
        check("no files are left", not any((folder / "work").iterdir()))
