"""Packing a step's tasks into Spark tasks. How that falls cannot change a result."""

from typing import Any

import numpy as np

from ncluster.engine.session import setting
from ncluster.engine.steps import outputs_in
from ncluster.storage.location import is_classic

# A pack of several tasks reads about this much at most. That bounds the work that a lost executor
# costs and the rows that Spark holds for a task, and beside it a Spark task's own cost is small.
PACK_BYTES = 2**27


def pack_tasks(tasks: list[int], args: dict[str, Any], cores: int) -> list[list[int]]:
    """Runs of consecutive tasks with about equal input, in whole waves over the cores."""
    sizes = np.zeros(len(tasks))
    for output, whole in outputs_in(args).items():
        assert output.manifest, f"{output.key} is not in the work folder"
        if not whole:
            sizes += output.manifest.sizes(tasks)
    count = cores * max(1, int(np.ceil(sizes.sum() / PACK_BYTES / cores)))
    if count >= len(tasks):
        return [[task] for task in tasks]
    weights = sizes + sizes.mean() / 4 + 1  # a task with no input takes time too
    middles = np.cumsum(weights) - weights / 2
    cuts = np.flatnonzero(np.diff(middles * count // weights.sum())) + 1
    return [pack.tolist() for pack in np.split(np.array(tasks), cuts)]


def current_cores(spark: Any) -> int:
    """Spark's default parallelism. Under Spark Connect it takes a job to find out."""
    if is_classic(spark):
        return int(spark._jsc.defaultParallelism())
    return int(spark.range(2**16).selectExpr("spark_partition_id()").tail(1)[0][0]) + 1


def promised_cores(spark: Any) -> int:
    """With dynamic allocation, the cores to make tasks for: only waiting tasks bring executors."""
    if str(setting(spark, "spark.dynamicAllocation.enabled")).lower() != "true":
        return 0
    most = setting(spark, "spark.dynamicAllocation.maxExecutors") or 2**31
    cores = int(most) * int(setting(spark, "spark.executor.cores") or 1)
    partitions = spark.conf.get("spark.sql.shuffle.partitions")
    return min(cores, int(partitions) if partitions.isdigit() else 200)
