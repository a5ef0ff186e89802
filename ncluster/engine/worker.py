"""What runs in Spark's Python workers: a pack of tasks, one after another, and then a receipt."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark import TaskContext

from local_kernels.core.errors import ConvergenceError, InputError
from local_kernels.core.threads import using_threads
from ncluster.arrays import in_schema
from ncluster.engine.base import CHUNK_BITS, Split, chunks
from ncluster.engine.block_cache import executor_cache
from ncluster.engine.chores import forget_zip_importers, shorten_next_collection
from ncluster.engine.encoding import seal
from ncluster.engine.faults import LostDataError
from ncluster.engine.outbox import Outbox
from ncluster.engine.packets import Inbox
from ncluster.engine.receipts import Receipt
from ncluster.engine.segments import SegmentReader, receipt_row
from ncluster.engine.sharing import Sighting, check_shared
from ncluster.engine.spill_reader import SpillReader
from ncluster.engine.steps import Output, Task, map_shards, outputs_in, shards_in
from ncluster.engine.tables import DRAFT_PREFIX, write_part
from ncluster.storage.location import Location

_INCURABLE = (InputError, ConvergenceError, MemoryError, LostDataError)  # by Spark's retries

Batches = Iterable[pa.RecordBatch]
Reader = SpillReader | SegmentReader


def run_task(run: Callable[[Batches], Batches], batches: Batches) -> Iterator[pa.RecordBatch]:
    """Every Spark task of the engine's starts here."""
    shorten_next_collection()
    yield from run(batches)
    forget_zip_importers()


def run_trial(trial: Callable[[], str], batches: Batches) -> Iterator[pa.RecordBatch]:
    for _ in _pack_numbers(batches):
        yield _receipt_batch(trial())


def _partition() -> int:
    return int(TaskContext.get().partitionId())


class _Done(NamedTuple):
    task: Task
    report: Any
    bytes_read: int = 0
    bytes_cached: int = 0


@dataclass(frozen=True)
class Job:
    """A step as the executors get it. Its input rows name packs, and bring any segments."""

    step: int
    function: Callable[..., Any]
    args: dict[str, Any]
    packs: list[list[int]]
    folder: Location | str  # holds a folder for each step; only its name if tasks cannot use it
    sightings: list[Sighting]

    def run_step(self, batches: Batches) -> Iterator[pa.RecordBatch]:
        for pack, reader in self._readers(batches):
            yield from self._leave(self._run_pack(pack, reader))

    def run_scan(
        self, splits: Sequence[Split] | None, batches: Batches
    ) -> Iterator[pa.RecordBatch]:
        """On the partition's own split, or without `splits` on the rows that Spark brings."""

        def run_chunks() -> Iterator[_Done]:
            rows = batches if splits is None else splits[_partition()]()
            for index, chunk in enumerate(chunks(rows), _partition() << CHUNK_BITS):
                task = Task(index, self.function)
                yield _Done(task, self._call(task, chunk, **self.args))

        yield from self._leave(run_chunks())
        for _ in batches:  # after an error too, Spark expects its input to be read to the end
            pass

    def run_table(self, schema: pa.Schema, batches: Batches) -> Iterator[pa.RecordBatch]:
        check_shared(self.sightings)
        for pack, reader in self._readers(batches):
            for done in self._run_pack(pack, reader):
                yield from in_schema(done.report, schema).to_batches(2**17)

    def write_table(self, pack: int, schema: pa.Schema, folder: Location) -> Receipt:
        """Write a pack's tables to a file, which the receipt gives as {pack: (name, rows)}."""
        receipt, reader = Receipt(_partition()), self._spilled(pack)
        name = DRAFT_PREFIX + uuid.uuid4().hex
        try:
            check_shared(self.sightings)
            tables = (in_schema(done.report, schema) for done in self._run_pack(pack, reader))
            receipt.reports[pack] = name, write_part(folder / name, schema, tables)
        except _INCURABLE as error:
            receipt.error = error
        receipt.bytes_read, receipt.bytes_cached = reader.bytes_read, reader.bytes_cached
        return receipt

    def _call(self, /, *args: Any, **named: Any) -> Any:
        with using_threads(TaskContext.get().cpus()):
            return self.function(*args, **named)

    def _readers(self, batches: Batches) -> Iterator[tuple[int, Reader]]:
        if isinstance(self.folder, Location):
            for pack in _pack_numbers(batches):
                yield pack, self._spilled(pack)
        else:
            reader = SegmentReader(self.folder, batches)
            for pack in reader.packs:
                yield pack, reader

    def _spilled(self, pack: int) -> SpillReader:
        assert isinstance(self.folder, Location)
        wanted: dict[Output, set[int]] = {}

        def note(output: Output, destination: int) -> Inbox:
            wanted.setdefault(output, set()).add(destination)
            return {}

        arguments = shards_in(self.args)
        for shards in arguments:
            for task in self.packs[pack][: 1 if shards.whole else None]:
                shards.part(note, task)
        kept = {
            output for shards in arguments if shards.shape == "one" for output in shards.outputs
        }
        cache = None if self.folder.is_disk else executor_cache()
        return SpillReader(self.folder, {of: sorted(to) for of, to in wanted.items()}, cache, kept)

    def _run_pack(self, pack: int, reader: Reader) -> Iterator[_Done]:
        wholes = outputs_in(self.args)
        of_pack: dict[tuple[Output, int], Inbox] = {}

        def run(index: int) -> _Done:
            def read(output: Output, destination: int) -> Inbox:
                held = of_pack if wholes[output] else of_task
                if (output, destination) not in held:
                    held[output, destination] = reader.read(output, destination)
                return held[output, destination]

            of_task: dict[tuple[Output, int], Inbox] = {}
            task, before = Task(index, self.function), (reader.bytes_read, reader.bytes_cached)
            report = self._call(task, **map_shards(self.args, lambda of: of.part(read, index)))
            return _Done(
                task, report, reader.bytes_read - before[0], reader.bytes_cached - before[1]
            )

        return map(run, self.packs[pack])

    def _leave(self, tasks: Iterator[_Done]) -> Iterator[pa.RecordBatch]:
        """Run the tasks, store what they leave, and end with the receipt."""
        receipt, outbox = Receipt(_partition()), Outbox(self.step, self.folder)
        try:
            check_shared(self.sightings)
            for task, report, bytes_read, bytes_cached in tasks:
                receipt.reports[task.index] = report
                receipt.bytes_read += bytes_read
                receipt.bytes_cached += bytes_cached
                receipt.largest_task_bytes = max(receipt.largest_task_bytes, bytes_read)
                yield from outbox.add(task, bytes_read)
            yield from outbox.flush()
            receipt.left = outbox.close()
        except _INCURABLE as error:
            receipt = Receipt(_partition(), error=error)
        yield _receipt_batch(receipt) if outbox.folder else receipt_row(seal(receipt))


def write_tables(
    tables: Sequence[tuple[Job, pa.Schema, Location]], batches: Batches
) -> Iterator[pa.RecordBatch]:
    """Write a part of every table that has one for this pack. The receipts go by table."""
    for pack in _pack_numbers(batches):
        yield _receipt_batch(
            [
                job.write_table(pack, schema, folder)
                if pack < len(job.packs)
                else Receipt(_partition())
                for job, schema, folder in tables
            ]
        )


def _pack_numbers(batches: Batches) -> list[int]:
    return [pack for batch in batches for pack in batch.column(0).to_pylist()]


def _receipt_batch(receipt: Any) -> pa.RecordBatch:
    return pa.record_batch([pa.array([seal(receipt)], pa.binary())], ["receipt"])
