"""What the Spark engine costs beside the work itself, on local[2].

python -m scripts.bench.engine fixed          karate, against one bare Spark job
python -m scripts.bench.engine blocks EDGES   synchronous lpa with 16 blocks and with 256
python -m scripts.bench.engine step EDGES     one step over 64 blocks, and its checksums
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ncluster.blocks.graph import Block, by_slot, share
from ncluster.blocks.ingest import ingest
from ncluster.engine.base import Task, outputs
from ncluster.engine.encoding import checksum
from ncluster.engine.session import spark_session
from ncluster.io.open import open_edges
from ncluster.options import Options
from ncluster.progress import Progress, total_seconds
from ncluster.run.pipeline import new_engine
from ncluster.storage.locate import locate
from scripts.bench.processes import WORK, header, measure, median, ours, row

REPEATS = 3
ON_SPARK = ("--master", "local[2]")
BARE_JOB = """
import sys
from pyspark.sql import SparkSession
settings = {"spark.ui.enabled": "false", "spark.driver.host": "127.0.0.1"}
spark = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
rows = spark.read.parquet(sys.argv[1])
rows.mapInArrow(lambda batches: batches, rows.schema).write.mode("overwrite").parquet(sys.argv[2])
spark.stop()
"""


def fixed() -> None:
    karate = WORK / "karate.parquet"
    tails, heads = zip(*nx.karate_club_graph().edges, strict=True)
    pq.write_table(pa.table({"src": tails, "dst": heads}), karate)
    ours(karate, "auto", *ON_SPARK)  # fills the compile cache
    bare_job = (sys.executable, "-c", BARE_JOB, karate, WORK / "bare")
    pairs = [(measure(*bare_job), ours(karate, "auto", *ON_SPARK)) for _ in range(REPEATS)]
    bare, run = (median(list(runs)) for runs in zip(*pairs, strict=True))
    header("Bare job, s", "karate, s", "Steps", "Ratio")
    row(bare.seconds, run.seconds, run.info["traffic"]["steps"], run.seconds / bare.seconds)


def blocks(edges: Path) -> None:
    flags = ("-p", "schedule=synchronous", "--blocks")
    ours(edges, "lpa", *flags, 16, *ON_SPARK)
    seconds = []
    header("Blocks", "Whole process, s", "Stages, s")
    for count in (16, 256):
        run = median([ours(edges, "lpa", *flags, count, *ON_SPARK) for _ in range(REPEATS)])
        seconds.append((run.seconds, total_seconds(run.info["seconds"])))
        row(count, *seconds[-1])
    row("Ratio", *(many / few for few, many in zip(*seconds, strict=True)))


def step(edges: Path) -> None:
    @outputs(sent="shared")
    def pass_on(task: Task, block: Block, shared: dict[int, np.ndarray] | None) -> None:
        """A round of label propagation, less its compute."""
        labels = block.numbers if shared is None else by_slot(shared)
        share(task, "shared", block.border, labels[block.own])

    options = Options.parse({"blocks": 64, "master": "local[2]"})
    with spark_session(options.engine) as spark, tempfile.TemporaryDirectory(dir=WORK) as work:
        engine = new_engine(spark, locate(work), Progress())
        graph = ingest(engine, open_edges(edges, options.read, spark), options).graph
        shared: Any = None
        empty, full = [], []
        for _ in range(15):
            started = time.perf_counter()
            graph.step(lambda task: None)
            empty.append(time.perf_counter() - started)
            shared = graph.step(pass_on, block=graph.blocks, shared=shared).sent("shared")
            full.append(time.perf_counter() - started - empty[-1])
    counts = engine.traffic.by_step["pass on"]
    size = (counts.bytes_read + counts.bytes_written) // counts.steps
    data, started = np.ones(size, np.uint8), time.process_time()
    checksum([data])
    hashing = time.process_time() - started
    header("Edges", "Empty step, s", "Blocks read, labels shared, s", "MB", "Checksums, CPU s")
    row(f"{graph.edges:,}", statistics.median(empty), statistics.median(full), size / 1e6, hashing)


if __name__ == "__main__":
    WORK.mkdir(exist_ok=True)
    parts: dict[str, Any] = {"fixed": fixed, "blocks": blocks, "step": step}
    parts[sys.argv[1]](*(Path(path).absolute() for path in sys.argv[2:]))
