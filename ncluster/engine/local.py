"""The in-process engine: a thread per core, and values passed by reference."""

import pickle
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ncluster.engine.base import (
    CHUNK_BITS,
    Engine,
    Mailboxes,
    Ran,
    Shards,
    Source,
    Task,
    chunks,
    map_shards,
    shards_in,
)
from ncluster.engine.segments import Pickler
from ncluster.machine import usable_cores
from ncluster.storage.location import Location

# A checkpoint is taken this often, unless checkpoints would take over a tenth of the run.
CHECKPOINT_SECONDS = 60.0


@dataclass(eq=False)
class LocalEngine(Engine):
    threads: int = field(default_factory=usable_cores)
    _due: float = field(default_factory=lambda: time.monotonic() + CHECKPOINT_SECONDS)
    _on_disk: set[str] = field(default_factory=set)

    name = "local"

    def table(
        self, function: Callable[..., pa.Table], tasks: int, schema: pa.Schema, /, **args: Any
    ) -> pa.Table:
        reports = self._step(-1, function, list(range(tasks)), args).reports
        return pa.concat_tables(table.cast(schema) for table in reports.values())

    def write(self, table: pa.Table, folder: Location) -> None:
        folder.make()
        share = max(250_000, -(-table.num_rows // self.threads))
        # Only text repeats enough to repay a dictionary.
        coded = [name for name in table.column_names if name == "role"]

        def write_part(start: int) -> None:
            file = folder / f"part-{start // share:05}.parquet"
            part = table.slice(start, share)
            pq.write_table(part, file.path, filesystem=file.filesystem, use_dictionary=coded)

        self._map(write_part, range(0, max(table.num_rows, 1), share))

    def checkpoint(self) -> None:
        if not self.journal:
            return
        started = time.monotonic()
        live = list(self.live)
        for output in live:
            if output.mailboxes is not None and output.key not in self._on_disk:
                with (self.journal.outputs / output.key).create() as stream:
                    Pickler(stream, protocol=5).dump(output.mailboxes)
                self._on_disk.add(output.key)
        self.journal.save({output.step for output in live})
        now = time.monotonic()
        self._due = now + max(CHECKPOINT_SECONDS, 10 * (now - started))

    def _after_step(self) -> None:
        if time.monotonic() >= self._due:
            self.checkpoint()

    def _step(
        self, step: int, function: Callable[..., Any], tasks: list[int], args: dict[str, Any]
    ) -> Ran:
        for shards in shards_in(args):
            self._load(shards)

        def run(index: int) -> tuple[Task, Any]:
            task = Task(index, function)
            own = map_shards(args, lambda shards: shards.select(self._load(shards), index))
            return task, function(task, **own)

        return _deliver(self._map(run, tasks))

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
        return _deliver(done for split in by_split for done in split)

    def _load(self, shards: Shards) -> Mailboxes:
        output = shards.output
        if output is None:
            return {}
        if output.mailboxes is None:
            assert self.journal
            with (self.journal.outputs / output.key).open() as stream:
                output.mailboxes = pickle.load(stream)
            self._on_disk.add(output.key)
        return output.mailboxes

    def _map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        if self.threads == 1 or len(items) <= 1:
            return list(self.progress.count(map(function, items), len(items)))
        pool = ThreadPoolExecutor(self.threads)
        try:
            return list(self.progress.count(pool.map(function, items), len(items)))
        finally:
            pool.shutdown(cancel_futures=True)


def _deliver(done: Iterable[tuple[Task, Any]]) -> Ran:
    reports = {}
    outputs: dict[str, Mailboxes] = {}
    for task, report in done:
        reports[task.index] = report
        for (name, destination), value in task.outbox.items():
            outputs.setdefault(name, {}).setdefault(destination, {})[task.index] = value
    return Ran(reports, outputs)
