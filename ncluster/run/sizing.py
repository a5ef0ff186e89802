"""Estimates of the memory that a run needs, and Spark settings to match."""

from ncluster.options import EngineOptions

MEBIBYTE = 2**20
# Peak bytes per edge held, rounded up from the hungriest method on sparse graphs.
_BYTES_PER_EDGE = 150
_BYTES_PER_WEIGHTED_EDGE = 230
_BASE_BYTES = 300 * MEBIBYTE  # Python, Arrow and numba
_EXECUTOR_CORES = 2


def local_bytes(edges: int, weighted: bool) -> int:
    """For one Python process that holds this many edges."""
    return _BASE_BYTES + edges * (_BYTES_PER_WEIGHTED_EDGE if weighted else _BYTES_PER_EDGE)


def task_bytes(edges: int, weighted: bool, blocks: int, options: EngineOptions) -> int:
    """For a Spark task's Python process, which holds a block or a graph that was handed off."""
    return local_bytes(max(edges // blocks, min(edges, options.max_local_edges)), weighted)


def spark_settings(task: int, blocks: int) -> dict[str, str]:
    """The JVM only streams bytes; the tasks' arrays count as overhead."""
    return {
        "spark.driver.memory": "1g" if blocks <= 256 else "4g",
        "spark.executor.cores": str(_EXECUTOR_CORES),
        "spark.executor.instances": str(-(-blocks // _EXECUTOR_CORES)),
        "spark.executor.memory": "2g",
        "spark.executor.memoryOverhead": f"{_EXECUTOR_CORES * task // MEBIBYTE + 384}m",
    }
