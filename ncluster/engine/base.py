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

A name that was not declared is an error on both sides. A report of several values is a named
tuple, which the type checker follows to `step.reports`. One declared name covers a family, as
"level" does "level:0" and "level:1", and an argument may be a list or a dict of `Shards`.

A function must not change its arguments, and must give the same output when it is run again. The
driver's choice of steps may depend on nothing but options and reports: `--resume` replays it.
Values are freed when the last `Step` or `Shards` that refers to them is dropped.
"""

import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Literal, NamedTuple, Protocol, SupportsInt, TypeVar

import pyarrow as pa

from ncluster.engine.journal import Entry, Journal
from ncluster.progress import Progress
from ncluster.storage.location import Location

# The most rows that a scan hands to its function at once.
CHUNK_ROWS = 5_000_000
# A scan's task number is (split << CHUNK_BITS) + the chunk's place in that split.
CHUNK_BITS = 20

Split = Callable[[], Iterable[pa.Table | pa.RecordBatch]]
Mailboxes = dict[int, dict[int, Any]]  # destination -> sender -> value
Report = TypeVar("Report")
Function = TypeVar("Function", bound=Callable[..., Any])


class Source(Protocol):
    """A table that either engine can scan. Both forms give the same rows and column names."""

    def splits(self) -> Sequence[Split]:
        """Parts that threads can read side by side."""

    def frame(self, spark: Any) -> Any:
        """A Spark DataFrame."""


class Declared(NamedTuple):
    """The names of a step's outputs, by how later steps read them."""

    step: str
    kept: tuple[str, ...] = ()
    sent: tuple[str, ...] = ()

    def check(self, name: str, allowed: tuple[str, ...]) -> None:
        if self.step and name.partition(":")[0] not in allowed:
            raise KeyError(f"{self.step} has no such output as {name!r}; it declares {self}")


def outputs(
    *, kept: str | Sequence[str] = (), sent: str | Sequence[str] = ()
) -> Callable[[Function], Function]:
    """Declare a step's outputs: those for `Step.kept`, and those for `Step.sent`."""
    names = [(given,) if isinstance(given, str) else tuple(given) for given in (kept, sent)]

    def declare(function: Function) -> Function:
        vars(function)["declared"] = Declared(function.__name__, *names)
        return function

    return declare


def declared_by(function: Callable[..., Any]) -> Declared:
    return vars(function).get("declared", Declared(""))


class Task:
    """One call of a step's function. `outbox` holds what it leaves, by (name, destination)."""

    def __init__(self, index: int, function: Callable[..., Any]) -> None:
        self.index, self._declared = index, declared_by(function)
        self.outbox: dict[tuple[str, int], Any] = {}

    def keep(self, name: str, value: Any) -> None:
        """Leave a value for the task of the same index."""
        self.send(name, self.index, value)

    def send(self, name: str, to: SupportsInt, value: Any) -> None:
        """Leave a value for task `to`: at most one per name and destination."""
        self._declared.check(name, self._declared.kept + self._declared.sent)
        assert (name, int(to)) not in self.outbox, f"{name} was sent to {to} twice"
        self.outbox[name, int(to)] = value


@dataclass(eq=False)
class Output:
    """All that a step left under one name. `mailboxes` is None while it is only on disk."""

    step: int
    name: str
    mailboxes: Mailboxes | None = None

    @property
    def key(self) -> str:
        return f"{self.step}/{self.name}"


@dataclass(frozen=True)
class Shards:
    """A distributed value. As an argument of a step it becomes the task's own part."""

    output: Output | None
    shape: Literal["one", "inbox", "all"]

    def gathered(self) -> "Shards":
        """For a step of one task: a list of every part, by destination and then sender."""
        return replace(self, shape="all")

    def select(self, mailboxes: Mailboxes, task: int) -> Any:
        if self.shape == "all":
            return [box[at] for _, box in sorted(mailboxes.items()) for at in sorted(box)]
        box = mailboxes.get(task, {})
        if self.shape == "inbox":
            return {sender: box[sender] for sender in sorted(box)}
        assert len(box) <= 1, "several tasks sent to a value that is read as kept"
        return next(iter(box.values()), None)


def map_shards(args: dict[str, Any], function: Callable[[Shards], Any]) -> dict[str, Any]:
    """The arguments with `function` applied to each `Shards`, alone or in a list or a dict."""

    def convert(value: Any) -> Any:
        if isinstance(value, Shards):
            return function(value)
        if type(value) is list and value and isinstance(value[0], Shards):
            return [function(shards) for shards in value]
        if type(value) is dict and isinstance(next(iter(value.values()), None), Shards):
            return {key: function(shards) for key, shards in value.items()}
        return value

    return {name: convert(value) for name, value in args.items()}


def shards_in(args: dict[str, Any]) -> list[Shards]:
    found: list[Shards] = []
    map_shards(args, found.append)
    return found


@dataclass(frozen=True)
class Step(Generic[Report]):
    """A finished step: its tasks' indices, their reports in that order, and what they left."""

    tasks: list[int]
    reports: list[Report]
    outputs: dict[str, Output]
    declared: Declared

    def kept(self, name: str) -> Shards:
        """Arrives as the one value left for the task, by itself or another, or None."""
        self.declared.check(name, self.declared.kept)
        return Shards(self.outputs.get(name), "one")

    def sent(self, name: str) -> Shards:
        """Arrives as a dict of values by sender, in ascending order of sender."""
        self.declared.check(name, self.declared.sent)
        return Shards(self.outputs.get(name), "inbox")


class Ran(NamedTuple):
    """What an engine knows once it has run a step."""

    reports: dict[int, Any]
    outputs: Mapping[str, Mailboxes | None]


@dataclass
class Traffic:
    """Work done so far. Bytes are counted only where they are serialised."""

    steps: int = 0
    replayed_steps: int = 0
    bytes_read: int = 0
    bytes_written: int = 0
    largest_task_bytes: int = 0


@dataclass(eq=False)
class Engine(ABC):
    progress: Progress = field(default_factory=Progress)
    journal: Journal | None = None
    traffic: Traffic = field(default_factory=Traffic)
    live: "weakref.WeakSet[Output]" = field(default_factory=weakref.WeakSet)

    name = ""

    def step(
        self, function: Callable[..., Report], tasks: int | list[int], /, **args: Any
    ) -> Step[Report]:
        """Call `function(task, **args)` for each task index."""
        indices = list(range(tasks)) if isinstance(tasks, int) else tasks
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

    @abstractmethod
    def write(self, table: Any, folder: Location) -> None:
        """Write what `table` returned as a Parquet data set."""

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
    def _after_step(self) -> None: ...

    def _advance(self, function: Callable[..., Any], run: Callable[[int], Ran]) -> Step:
        number, title = self.traffic.steps, function.__name__.strip("_").replace("_", " ")
        self.traffic.steps += 1
        if self.journal and (entry := self.journal.replay(number, title)):
            self.traffic.replayed_steps += 1
            return self._hold(number, function, Ran(entry.reports, dict.fromkeys(entry.names)))
        self.progress.step(title)
        ran = run(number)
        step = self._hold(number, function, ran)
        if self.journal:
            self.journal.add(Entry(title, ran.reports, tuple(ran.outputs)))
            self._after_step()
        return step

    def _hold(self, number: int, function: Callable[..., Any], ran: Ran) -> Step:
        held = {name: Output(number, name, boxes) for name, boxes in ran.outputs.items()}
        self.live.update(held.values())
        tasks = sorted(ran.reports)
        return Step(tasks, [ran.reports[task] for task in tasks], held, declared_by(function))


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
