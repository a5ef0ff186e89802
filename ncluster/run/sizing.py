"""Estimates of the memory that a run needs, and Spark settings to match.

`scripts/bench/memory.py` compares the estimates with measured peaks.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from ncluster.arrays import decoded, holds_numbers, holds_text, value_type
from ncluster.blocks.id_scan import scan_ids
from ncluster.engine.base import CHUNK_ROWS
from ncluster.engine.local import LocalEngine
from ncluster.engine.session import is_serverless
from ncluster.io.table import Edges, FrameTable
from ncluster.machine import machine_memory, usable_cores
from ncluster.options import MAX_LOCAL_EDGES, EngineOptions, Options

MEBIBYTE = 2**20
_BASE_BYTES = 160 * MEBIBYTE  # Python, Arrow and compiled code
_USABLE_SHARE = 0.8  # of the machine's memory
_USUAL_ID_BYTES, _LONG_ID_BYTES = 36, 256
_EXECUTOR_CORES = 2
_TASK_MARGIN = 2  # for ghosts and messages, and since a container that passes its limit is killed
_SERVERLESS_EDGES = 2_000_000  # what a task can cluster within 1 GB


class Shape(NamedTuple):
    """What a run's memory depends on."""

    nodes: int
    rows: int
    weighted: bool
    id_bytes: float  # the mean length of ids that are text, else 0
    coded: bool = True  # as `coded_chunks` does for text, though not for bytes


class _Cost(NamedTuple):
    """A stage's peak bytes."""

    per_node: float
    per_row: float
    per_weight: float

    def of(self, shape: Shape) -> float:
        per_row = self.per_row + self.per_weight if shape.weighted else self.per_row
        return shape.nodes * self.per_node + shape.rows * per_row


# Fitted to measured peaks. A method's cost includes the scoring after it.
_INGEST = _Cost(40, 32, 30)
_METHODS = {
    "components": _Cost(205, 10, 20),
    "lpa": _Cost(205, 14, 20),
    "auto": _Cost(135, 82, 33),
    **dict.fromkeys(("leiden", "louvain"), _Cost(430, 28, 65)),
}
_OTHER_METHODS = _Cost(300, 150, 80)  # not fitted, and meant to be too high
# While a chunk is being read: copies of each distinct id if it is coded, or else of each row's.
_COPIES_OF_IDS, _COPIES_OF_ROWS = 3.5, 2.6


def local_bytes(shape: Shape, method: str) -> int:
    """For one Python process that holds the whole graph."""
    being_read = min(shape.rows, usable_cores() * CHUNK_ROWS)
    kept_ids = min(2 * shape.rows, shape.nodes * -(-shape.rows // CHUNK_ROWS))  # each chunk's own
    copies = _COPIES_OF_ROWS * being_read
    if shape.coded:
        copies = _COPIES_OF_IDS * min(2 * being_read, usable_cores() * shape.nodes)
    ingest = _INGEST.of(shape) + shape.id_bytes * (copies + kept_ids)
    later = _METHODS.get(method, _OTHER_METHODS).of(shape) + shape.id_bytes * shape.nodes
    return int(_BASE_BYTES + max(ingest, later))


def task_bytes(shape: Shape, method: str, blocks: int, options: EngineOptions) -> int:
    """For a Spark task's Python process, which holds a block or a graph that was handed off."""
    share = max(1 / blocks, min(1, options.max_local_edges / max(shape.rows, 1)))
    part = shape._replace(nodes=int(shape.nodes * share), rows=int(shape.rows * share))
    # Rows that the JVM reads arrive as text.
    return int(_TASK_MARGIN * local_bytes(part._replace(coded=False), method))


def within_task_memory(options: Options, spark: Any, notes: list[str]) -> Options:
    """With a lower default of `max_local_edges` where a task's memory cannot be raised."""
    if options.engine.max_local_edges != MAX_LOCAL_EDGES or not is_serverless(spark):
        return options
    notes.append(
        f"serverless compute gives a task 1 GB, so --max-local-edges is {_SERVERLESS_EDGES:,}"
    )
    return replace(options, engine=replace(options.engine, max_local_edges=_SERVERLESS_EDGES))


def shape_of(edges: Edges, nodes: int, rows: int) -> Shape:
    """Reads the first rows, if the ids are text."""
    id_bytes = float(_USUAL_ID_BYTES if _has_text_ids(edges) else 0)
    if id_bytes and not isinstance(edges.rows.table, FrameTable):
        batches = (batch for split in edges.rows.splits() for batch in split() if len(batch))
        if (first := next(batches, None)) is not None:
            ends = [decoded(first[end][: 2**14]) for end in ("src", "dst")]
            id_bytes = sum(end.nbytes / len(end) for end in ends) / 2
    coded = holds_text(edges.rows.schema.types[0])
    return Shape(nodes, rows, "weight" in edges.rows.columns, id_bytes, coded)


def bytes_beyond_memory(edges: Edges, options: Options, method: str) -> int | None:
    """What a run in process would need, if this machine lacks it.

    Nodes are counted, in a pass over the input, only where the rows alone leave it in doubt.
    """
    rows = edges.rows.table.rows or 0
    listed = (edges.nodes.table.rows or 0) if edges.nodes else 0
    least = Shape(0, rows, "weight" in edges.rows.columns, 0)
    id_bytes = _LONG_ID_BYTES if _has_text_ids(edges) else 0
    most = local_bytes(least._replace(nodes=2 * rows + listed, id_bytes=id_bytes), method)
    # Looking up the machine's memory is not worth its time for a small graph.
    if most < 512 * MEBIBYTE or most < (room := _USABLE_SHARE * machine_memory()):
        return None
    if (needed := local_bytes(least, method)) < room:
        size = scan_ids(LocalEngine(), edges, options.read)
        needed = local_bytes(shape_of(edges, size.nodes, size.rows), method)
    return needed if needed >= room else None


def _has_text_ids(edges: Edges) -> bool:
    return not all(holds_numbers(value_type(kind)) for kind in edges.rows.schema.types[:2])


def cluster_manager(master: str | None) -> str | None:
    starts = {"local": "local", "spark://": "standalone", "yarn": "yarn", "k8s://": "kubernetes"}
    return next((name for start, name in starts.items() if (master or "").startswith(start)), None)


def spark_settings(task: int, blocks: int) -> dict[str, dict[str, str]]:
    """By cluster manager. The JVM only streams bytes; the tasks' arrays are Python's.

    YARN and Kubernetes count those as overhead. Standalone and local mode do not count them.
    """
    executors = -(-blocks // _EXECUTOR_CORES)
    driver = {"spark.driver.memory": "1g" if blocks <= 256 else "4g"}
    shared = driver | {"spark.executor.cores": str(_EXECUTOR_CORES), "spark.executor.memory": "2g"}
    in_containers = shared | {
        "spark.executor.instances": str(executors),
        "spark.executor.memoryOverhead": f"{_EXECUTOR_CORES * task // MEBIBYTE + 384}m",
    }
    return {
        "yarn": in_containers,
        "kubernetes": in_containers,
        "standalone": shared | {"spark.cores.max": str(executors * _EXECUTOR_CORES)},
        "local": {"spark.driver.memory": "2g" if blocks <= 256 else "4g"},
    }
