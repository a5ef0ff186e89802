"""The engine interface that every block program is written against.

A step calls a module-level function once per task. The function declares the names of its outputs,
leaves values under them with `task.keep` and `task.send`, and returns a small report:

    @outputs(kept="state", sent="mail")
    def count(task, block, mail, seed) -> int:   # `Shards` arguments arrive as this task's part
        task.keep("state", state)
        task.send("mail", other_block, array)
        return moved

    step = engine.step(count, 4, block=graph.blocks, mail=step.sent("mail"), seed=0)
    sum(step.reports)

A name that was not declared is an error on both sides, so a function with no declaration may leave
nothing. A report of several values is a named tuple, which the type checker follows to
`step.reports`. One declared name covers a family, as "level" does "level:0" and "level:1", and an
argument may be a list or a dict of `Shards`.

A step may run on some tasks only: `engine.step(count, step.sent("mail").receivers, ...)`. Those
that rest keep their values by `state = step.kept("state").over(state)`.

A function must not change its arguments, and must give the same output when it is run again. The
driver's choice of steps may depend on nothing but options and reports: `--resume` replays it.
Values are freed when the last `Step` or `Shards` that refers to them is dropped.
"""

import time
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import pyarrow as pa

from ncluster.engine.journal import Entry, Journal
from ncluster.engine.steps import (
    Output,
    Report,
    Shards,
    Step,
    Task,
    declared_by,
    long_tasks,
    outputs,
)
from ncluster.progress import Progress
from ncluster.storage.location import Location

__all__ = ["Engine", "Report", "Shards", "Source", "Step", "Task", "long_tasks", "outputs"]

# The most rows that a scan hands to its function at once.
CHUNK_ROWS = 5_000_000
# A scan's task number is (split << CHUNK_BITS) + the chunk's place in that split.
CHUNK_BITS = 20

Split = Callable[[], Iterable[pa.Table | pa.RecordBatch]]


class OnDisk(NamedTuple):
    """Splits that can be pickled, and the files that they read."""

    splits: Sequence[Split]
    files: list[Location]


class Source(Protocol):
    """A table that either engine can scan. Both forms give the same rows and column names."""

    def splits(self) -> Sequence[Split]:
        """Parts that threads can read side by side."""

    def frame(self, spark: Any) -> Any:
        """A Spark DataFrame."""

    def on_disk(self, spark: Any, cores: int) -> OnDisk | None:
        """Splits for this many cores, if Python can read them from files without the JVM."""


class Ran(NamedTuple):
    """What an engine knows once it has run a step."""

    reports: dict[int, Any]
    outputs: list[Output]


@dataclass
class StepTraffic:
    """The work of all steps that ran one function."""

    steps: int = 0
    tasks: int = 0
    bytes_read: int = 0
    bytes_written: int = 0
    seconds: float = 0.0


@dataclass
class Traffic:
    """Work done so far. Bytes are counted only where they are serialised, which is on Spark."""

    steps: int = 0
    replayed_steps: int = 0
    bytes_read: int = 0
    bytes_written: int = 0
    bytes_cached: int = 0  # of those read, what executors had kept on their own disks
    largest_task_bytes: int = 0
    by_step: dict[str, StepTraffic] = field(default_factory=dict)

    def add(self, title: str, bytes_read: int, bytes_written: int) -> None:
        for counts in (self, self.by_step.setdefault(title, StepTraffic())):
            counts.bytes_read += bytes_read
            counts.bytes_written += bytes_written


def title_of(function: Callable[..., Any]) -> str:
    return function.__name__.strip("_").replace("_", " ")


@dataclass(eq=False)
class Engine(ABC):
    progress: Progress = field(default_factory=Progress)
    journal: Journal | None = None
    traffic: Traffic = field(default_factory=Traffic)
    live: "weakref.WeakSet[Output]" = field(default_factory=weakref.WeakSet)
    # Beside the work folder, those that tasks will write in. They must exist.
    shared_folders: list[Location] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # of damage that a resumed run got over
    notes: list[str] = field(default_factory=list)  # of a slower way that had to be taken

    name = ""

    def step(
        self, function: Callable[..., Report], tasks: int | list[int], /, **args: Any
    ) -> Step[Report]:
        """Call `function(task, **args)` for each task index."""
        indices = list(range(tasks)) if isinstance(tasks, int) else [int(task) for task in tasks]
        return self._advance(function, lambda step: self._step(step, function, indices, args))

    def scan(self, function: Callable[..., Report], source: Source, /, **args: Any) -> Step[Report]:
        """Call `function(task, rows: pa.Table, **args)` on chunks that differ between engines."""
        return self._advance(function, lambda step: self._scan(step, function, source, args))

    @abstractmethod
    def table(
        self, function: Callable[..., pa.Table], tasks: int, schema: pa.Schema, /, **args: Any
    ) -> Any:
        """The tables that the tasks return, as one: an Arrow table or a lazy DataFrame.

        The `Shards` among `args` must outlive every use of it.
        """

    def write(self, table: Any, folder: Location) -> int:
        """Write what `table` returned as a Parquet data set. Returns the rows found there after."""
        return self._write([(table, folder)])[0]

    def write_all(self, tables: Mapping[str, Any], folder: Location) -> dict[str, int]:
        """`write` each table to the folder of its name, at less cost."""
        rows = self._write([(table, folder / name) for name, table in tables.items()])
        return dict(zip(tables, rows, strict=True))

    def resume(self) -> None:
        """Take up the journal's last sound checkpoint, and warn if a later one is damaged."""
        assert self.journal
        self.warnings += self.journal.recover(self._read_back)
        for warning in self.warnings:
            self.progress.say(warning)

    @abstractmethod
    def checkpoint(self) -> None:
        """Make the steps so far survive the driver, if there is a journal."""

    @abstractmethod
    def _step(
        self, step: int, function: Callable[..., Any], tasks: list[int], args: dict[str, Any]
    ) -> Ran: ...

    @abstractmethod
    def _scan(
        self, step: int, function: Callable[..., Any], source: Source, args: dict[str, Any]
    ) -> Ran: ...

    @abstractmethod
    def _write(self, tables: list[tuple[Any, Location]]) -> list[int]: ...

    @abstractmethod
    def _after_step(self) -> None: ...

    def _advance(self, function: Callable[..., Any], run: Callable[[int], Ran]) -> Step:
        number, title = self.traffic.steps, title_of(function)
        self.traffic.steps += 1
        if self.journal and (entry := self.journal.replay(number, title)):
            self.traffic.replayed_steps += 1
            return self._hold(function, Ran(entry.reports, entry.outputs))
        self.progress.step(title)
        started = time.monotonic()
        ran = run(number)
        step = self._hold(function, ran)
        if self.journal:
            bare = [replace(output, mailboxes=None, manifest=None) for output in ran.outputs]
            self.journal.add(Entry(title, ran.reports, bare))
            self._after_step()
        counts = self.traffic.by_step.setdefault(title, StepTraffic())
        counts.steps += 1
        counts.tasks += len(step.tasks)
        counts.seconds = round(counts.seconds + time.monotonic() - started, 4)
        return step

    def _hold(self, function: Callable[..., Any], ran: Ran) -> Step:
        self.live.update(ran.outputs)
        tasks, held = sorted(ran.reports), {output.name: output for output in ran.outputs}
        return Step(tasks, [ran.reports[task] for task in tasks], held, declared_by(function))

    def _read_back(self, saved: list[Output]) -> None:
        tasks = sorted(frozenset[int]().union(*(output.receivers for output in saved)))
        values = [Shards(output, "inbox") for output in saved]
        self._step(-1, _verify_checkpoint, tasks, {"values": values})


def _verify_checkpoint(task: Task, values: list[Any]) -> None:
    """To arrive here, the values had to match their manifests."""


def chunks(batches: Iterable[pa.Table | pa.RecordBatch]) -> Iterator[pa.Table]:
    """The same rows in non-empty tables of at most CHUNK_ROWS."""
    held: list[pa.Table] = []
    room = CHUNK_ROWS
    for batch in batches:
        rest = batch if isinstance(batch, pa.Table) else pa.Table.from_batches([batch])
        while rest.num_rows:
            held.append(rest.slice(0, room))
            rest, room = rest.slice(held[-1].num_rows), room - held[-1].num_rows
            if not room:
                yield pa.concat_tables(held)
                held, room = [], CHUNK_ROWS
    if held:
        yield pa.concat_tables(held)
