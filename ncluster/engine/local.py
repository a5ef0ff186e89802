"""The in-process engine: a thread per core, and values passed by reference."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from local_kernels.core.interrupts import interruptible
from local_kernels.core.threads import side_by_side, thread_count, using_threads
from ncluster.arrays import in_schema
from ncluster.engine.base import CHUNK_BITS, Engine, Ran, Source, chunks
from ncluster.engine.packets import Inbox, Manifest, Packet, combine, packet_of
from ncluster.engine.spill import SpillWriter
from ncluster.engine.spill_reader import SpillReader
from ncluster.engine.steps import Mailboxes, Output, Task, map_shards, outputs_in
from ncluster.engine.tables import confirm_rows, part_name, write_part
from ncluster.storage.location import Location

# A checkpoint is taken this often, unless checkpoints would take over a tenth of the run.
CHECKPOINT_SECONDS = 60.0
_FILE_BYTES = 2**22  # the least of a checkpoint that repays a thread and a file


@dataclass(eq=False)
class LocalEngine(Engine):
    threads: int = field(default_factory=thread_count)
    _due: float = field(default_factory=lambda: time.monotonic() + CHECKPOINT_SECONDS)

    name = "local"

    def table(
        self, function: Callable[..., pa.Table], tasks: int, schema: pa.Schema, /, **args: Any
    ) -> pa.Table:
        reports = self._step(-1, function, list(range(tasks)), args).reports
        return pa.concat_tables(in_schema(table, schema) for table in reports.values())

    def checkpoint(self) -> None:
        if not self.journal:
            return
        started = time.monotonic()
        live = list(self.live)
        for output in live:
            if output.mailboxes is not None and output.manifest is None:
                folder = self.journal.outputs / str(output.step)
                output.manifest = self._save(output.mailboxes, folder)
        self.journal.save(live)
        now = time.monotonic()
        self._due = now + max(CHECKPOINT_SECONDS, 10 * (now - started))

    def _save(self, mailboxes: Mailboxes, folder: Location) -> Manifest:
        """Most checkpoints are never read, so they are written the fastest way."""

        def write(packets: list[Packet]) -> Manifest:
            writer = SpillWriter(folder)
            for packet in packets:
                writer.add(packet)
            return writer.close()

        packets = [packet_of(task, inbox, compress=False) for task, inbox in mailboxes.items()]
        size = sum(packet.size for packet in packets)
        files = max(1, min(self.threads, len(packets), size // _FILE_BYTES))
        with using_threads(self.threads):
            return combine(side_by_side(write, [packets[at::files] for at in range(files)]))

    def _after_step(self) -> None:
        if time.monotonic() >= self._due:
            self.checkpoint()

    def _step(
        self, step: int, function: Callable[..., Any], tasks: list[int], args: dict[str, Any]
    ) -> Ran:
        for output in outputs_in(args):
            if output.mailboxes is None:
                self._load(output)

        def run(index: int) -> tuple[Task, Any]:
            task = Task(index, function)
            return task, function(task, **map_shards(args, lambda of: of.part(_in_memory, index)))

        return _deliver(step, interruptible(lambda: self._map(run, tasks)))

    def _scan(
        self, step: int, function: Callable[..., Any], source: Source, args: dict[str, Any]
    ) -> Ran:
        def run(split: int) -> list[tuple[Task, Any]]:
            done = []
            for index, rows in enumerate(chunks(splits[split]()), split << CHUNK_BITS):
                task = Task(index, function)
                done.append((task, function(task, rows, **args)))
            return done

        splits = source.splits()
        by_split = self._map(run, range(len(splits)))
        pa.default_memory_pool().release_unused()
        return _deliver(step, (done for split in by_split for done in split))

    def _write(self, tables: list[tuple[Any, Location]]) -> list[int]:
        parts = []
        for table, folder in tables:
            folder.make()
            share = max(250_000, -(-table.num_rows // self.threads))
            for number, start in enumerate(range(0, max(table.num_rows, 1), share)):
                parts.append(
                    (folder / part_name(number), table.schema, [table.slice(start, share)])
                )
        self._map(lambda part: write_part(*part), parts)
        return [confirm_rows(folder, table.num_rows) for table, folder in tables]

    def _load(self, output: Output) -> None:
        assert self.journal
        receivers = sorted(output.receivers)
        reader = SpillReader(self.journal.outputs, {output: receivers})
        output.mailboxes = {task: reader.read(output, task) for task in receivers}

    def _map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        def run(item: Any) -> Any:
            with using_threads(self.threads // len(items)):
                return function(item)

        if self.threads == 1 or len(items) <= 1:
            return list(self.progress.count(map(run, items), len(items)))
        pool = ThreadPoolExecutor(self.threads)
        try:
            return list(self.progress.count(pool.map(run, items), len(items)))
        finally:
            pool.shutdown(cancel_futures=True)


def _in_memory(output: Output, destination: int) -> Inbox:
    assert output.mailboxes is not None
    return output.mailboxes[destination]


def _deliver(step: int, done: Iterable[tuple[Task, Any]]) -> Ran:
    reports = {}
    left: dict[str, Mailboxes] = {}
    senders: dict[str, set[int]] = {}
    for task, report in done:
        reports[task.index] = report
        task.deliver(left)
        for name in task.outbox:
            senders.setdefault(name, set()).add(task.index)
    outputs = [
        Output(step, name, frozenset(senders[name]), frozenset(mailboxes), mailboxes)
        for name, mailboxes in left.items()
    ]
    return Ran(reports, outputs)
