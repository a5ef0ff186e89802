"""What runs inside Spark's Python workers: segments in, a step's function, segments out."""

import contextlib
import gc
import sys
import zipimport
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from local_kernels.core.errors import ConvergenceError, InputError
from ncluster.engine.base import CHUNK_BITS, Mailboxes, Output, Shards, Task, chunks, map_shards
from ncluster.engine.segments import REPORT, from_segments, pack, to_segments, unpack
from ncluster.engine.spill import Place, SpillFiles

TASK_MARKER = "task"  # the key of the empty segment that tells a partition to run a task


class Receipt(NamedTuple):
    report: Any
    error: Exception | None  # one that a retry would not cure
    bytes_read: int
    bytes_written: dict[str, int]


@dataclass(frozen=True)
class Job:
    step: int
    function: Callable[..., Any]
    args: dict[str, Any]
    spills: SpillFiles | None

    def run_step(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for task, args, bytes_read in self._marked_tasks(batches):
            yield from self._run(task, (), args, bytes_read)
        _tidy()

    def run_scan(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        from pyspark import TaskContext

        first = TaskContext.get().partitionId() << CHUNK_BITS
        for index, rows in enumerate(chunks(batches), first):
            yield from self._run(Task(index, self.function), (rows,), self.args, 0)
        _tidy()

    def run_table(
        self, schema: pa.Schema, batches: Iterable[pa.RecordBatch]
    ) -> Iterator[pa.RecordBatch]:
        for task, args, _ in self._marked_tasks(batches):
            yield from self.function(task, **args).cast(schema).to_batches(2**17)
        _tidy()

    def _marked_tasks(
        self, batches: Iterable[pa.RecordBatch]
    ) -> Iterator[tuple[Task, dict[str, Any], int]]:
        outputs: dict[str, Mailboxes] = {}
        bytes_read = 0
        for (key, destination, sender), packed in from_segments(batches).items():
            value = None if key == TASK_MARKER else unpack(packed)
            if self.spills and isinstance(value, Place):
                packed = self.spills.fetch(value)
                value = unpack(packed)
            outputs.setdefault(key, {}).setdefault(destination, {})[sender] = value
            bytes_read += len(packed)
        for index in sorted(outputs.get(TASK_MARKER, ())):
            args = map_shards(self.args, partial(_part, outputs, index))
            yield Task(index, self.function), args, bytes_read
            bytes_read = 0

    def _run(
        self, task: Task, rows: tuple[pa.Table, ...], args: dict[str, Any], bytes_read: int
    ) -> Iterator[pa.RecordBatch]:
        report, error = None, None
        try:
            report = self.function(task, *rows, **args)
        except (InputError, ConvergenceError, MemoryError) as raised:
            error = raised
        written: dict[str, int] = {}
        with self.spills.writer(self.step) if self.spills else contextlib.nullcontext() as spill:
            for name, destination in sorted(task.outbox):
                packed = pack(task.outbox.pop((name, destination)))
                written[name] = written.get(name, 0) + len(packed)
                key = Output(self.step, name).key
                shuffled = spill(packed) if spill else packed
                yield from to_segments(key, destination, task.index, shuffled)
        receipt = pack(Receipt(report, error, bytes_read, written))
        yield from to_segments(REPORT, 0, task.index, receipt)


def _part(outputs: dict[str, Mailboxes], task: int, shards: Shards) -> Any:
    return shards.select(outputs.get(shards.output.key, {}) if shards.output else {}, task)


_modules_frozen = 0


def _tidy() -> None:
    """Spare the reused worker two chores that would each outlast a small task."""
    global _modules_frozen
    # Spark collects garbage after every task, which walks all of numba unless that is frozen.
    if len(sys.modules) != _modules_frozen:
        _modules_frozen = len(sys.modules)
        gc.collect()
        gc.freeze()
    # Spark 4.0 invalidates import caches before every task, and each cached importer of
    # pyspark.zip then reads the archive's directory again.
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimport.zipimporter):
            del sys.path_importer_cache[path]
