"""The Spark engine: a step is a shuffle of binary segments and one `mapInArrow`.

Each step's output is written to the work folder and read back from there. That is the one place
where lineage is cut. It caches nothing, outlives any executor, and is the run's checkpoint too.
Only the DataFrame API is used, and no setting of the session is changed.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql.pandas.types import from_arrow_schema

from ncluster.engine.base import Engine, Ran, Source, shards_in
from ncluster.engine.segments import ADDRESS, REPORT, SEGMENT_DDL, from_segments, unpack
from ncluster.engine.spill import SpillFiles
from ncluster.engine.worker import TASK_MARKER, Job
from ncluster.frames import collect
from ncluster.storage.location import Location

# On a mounted disk, a value of this size or more bypasses the shuffle.
SPILLED_BYTES = 2**15

# Segments are opaque bytes: encoding, statistics and a second checksum would only cost time.
_SEGMENT_FILES = {
    "compression": "none",
    "parquet.enable.dictionary": "false",
    "parquet.column.statistics.enabled#bytes": "false",
    f"parquet.column.statistics.enabled#{REPORT}": "false",
    "parquet.size.statistics.enabled": "false",
    "parquet.page.write-checksum.enabled": "false",
    "parquet.block.size": str(2**23),
    "parquet.page.size": str(2**18),
    "parquet.page.size.row.check.min": "1",
    "mapreduce.fileoutputcommitter.marksuccessfuljobs": "false",
}
# On a local disk, Hadoop would start a process to set the mode of each file's checksum file.
_UNCHECKED = {
    "fs.file.impl": "org.apache.hadoop.fs.RawLocalFileSystem",
    "fs.file.impl.disable.cache": "true",
}


@dataclass(eq=False)
class SparkEngine(Engine):
    spark: Any = None

    name = "spark"

    def table(
        self, function: Callable[..., pa.Table], tasks: int, schema: pa.Schema, /, **args: Any
    ) -> Any:
        run = functools.partial(self._job(-1, function, args).run_table, schema)
        segments = self._segments_by_task(list(range(tasks)), args)
        return segments.mapInArrow(lambda batches: run(batches), from_arrow_schema(schema))

    def write(self, table: Any, folder: Location) -> None:
        table.write.parquet(folder.uri)

    def checkpoint(self) -> None:
        assert self.journal
        self.journal.save({output.step for output in self.live})

    def _after_step(self) -> None:
        self.checkpoint()

    def _step(
        self, step: int, function: Callable[..., Any], tasks: list[int], args: dict[str, Any]
    ) -> Ran:
        if not tasks:
            return Ran({}, {})
        job = self._job(step, function, args)
        return self._run(step, self._segments_by_task(tasks, args), job.run_step)

    def _scan(
        self, step: int, function: Callable[..., Any], source: Source, args: dict[str, Any]
    ) -> Ran:
        return self._run(step, source.frame(self.spark), self._job(step, function, args).run_scan)

    def _job(self, step: int, function: Callable[..., Any], args: dict[str, Any]) -> Job:
        assert self.journal
        steps = self.journal.outputs
        spills = SpillFiles(steps.path, SPILLED_BYTES) if steps.is_local else None
        return Job(step, function, args, spills)

    def _folder(self, step: int) -> Location:
        assert self.journal
        return self.journal.outputs / str(step)

    def _read(self, steps: set[int], ddl: str, keys: set[str]) -> Any:
        """A step's outputs share files, since Spark pays by the file; statistics skip the rest."""
        reader = self.spark.read.schema(ddl).options(ignoreCorruptFiles=False, **_UNCHECKED)
        segments = reader.parquet(*(self._folder(step).pattern for step in sorted(steps)))
        return segments.where(segments["key"].isin(sorted(keys)))

    def _segments_by_task(self, tasks: list[int], args: dict[str, Any]) -> Any:
        """A partition per task, in the tasks' order, with the segments that it reads."""
        indices = ",".join(f"{task}L" for task in tasks)
        segments = self.spark.range(0, len(tasks), 1, 1).selectExpr(
            f"'{TASK_MARKER}' key",
            f"array({indices})[id] destination",
            *(f"0L {name}" for name in ("sender", "size", "start")),
            "X'' bytes",
        )
        if outputs := [shards.output for shards in shards_in(args) if shards.output]:
            steps, keys = {output.step for output in outputs}, {output.key for output in outputs}
            segments = segments.union(self._read(steps, SEGMENT_DDL, keys))
        if len(tasks) == 1:
            return segments.coalesce(1)
        routes = ",".join(map(str, _routes(len(tasks))))
        route = f"map_from_arrays(array({indices}), array({routes}))[destination] route"
        return segments.selectExpr("*", route).repartition(len(tasks), "route")

    def _run(self, step: int, rows: Any, run: Callable[..., Any]) -> Ran:
        segments = rows.mapInArrow(lambda batches: run(batches), f"{SEGMENT_DDL}, {REPORT} binary")
        writer = segments.write.mode("overwrite").options(**_SEGMENT_FILES, **_UNCHECKED)
        writer.parquet(self._folder(step).uri)
        reports = {}
        names: dict[str, None] = {}
        for (_, _, task), packed in sorted(self._receipts(step).items()):
            receipt = unpack(packed)
            if receipt.error:
                raise receipt.error
            reports[task] = receipt.report
            names |= dict.fromkeys(receipt.bytes_written)
            traffic = self.traffic
            traffic.bytes_read += receipt.bytes_read
            traffic.bytes_written += sum(receipt.bytes_written.values())
            traffic.largest_task_bytes = max(traffic.largest_task_bytes, receipt.bytes_read)
        return Ran(reports, names)

    def _receipts(self, step: int) -> dict[tuple[str, int, int], Any]:
        folder = self._folder(step)
        if not folder.is_local:
            ddl = SEGMENT_DDL.replace("bytes", REPORT)
            return from_segments(collect(self._read({step}, ddl, {REPORT})).to_batches())
        # Reading them here saves a Spark job per step.
        files = [file.path for file in folder.children() if file.name.startswith("part-")]
        tables = [
            pq.ParquetFile(file).read([*ADDRESS, REPORT], use_threads=False) for file in files
        ]
        return from_segments(batch for table in tables for batch in table.drop_null().to_batches())


@functools.cache
def _routes(partitions: int) -> list[int]:
    """For each partition, an int that Spark's hash partitioning sends there.

    Hashing task numbers themselves would put two tasks in one partition and leave a core idle.
    Results do not depend on this: a partition runs whichever tasks it is sent.
    """
    routes: dict[int, int] = {}
    candidate = 0
    while len(routes) < partitions:
        routes.setdefault(_murmur3(candidate) % partitions, candidate)
        candidate += 1
    return [routes[partition] for partition in range(partitions)]


def _murmur3(value: int) -> int:
    """Spark's `hash` of an int."""

    def turn(bits: int, by: int) -> int:
        bits &= 0xFFFFFFFF
        return (bits << by | bits >> 32 - by) & 0xFFFFFFFF

    bits = 42 ^ turn(value * 0xCC9E2D51, 15) * 0x1B873593
    bits = (turn(bits, 13) * 5 + 0xE6546B64 & 0xFFFFFFFF) ^ 4
    bits = (bits ^ bits >> 16) * 0x85EBCA6B & 0xFFFFFFFF
    bits = (bits ^ bits >> 13) * 0xC2B2AE35 & 0xFFFFFFFF
    bits ^= bits >> 16
    return bits - (bits >> 31 << 32)
