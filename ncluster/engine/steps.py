"""What a block program handles: tasks, their declared outputs, and finished steps. See `base`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, NamedTuple, SupportsInt, TypeVar

from ncluster.engine.packets import Inbox, Manifest

Mailboxes = dict[int, Inbox]  # by destination
Report = TypeVar("Report")
Function = TypeVar("Function", bound=Callable[..., Any])


class Declared(NamedTuple):
    """The names of a step's outputs, by how later steps read them."""

    step: str
    kept: tuple[str, ...] = ()
    sent: tuple[str, ...] = ()

    def check(self, name: str, allowed: tuple[str, ...]) -> None:
        if name.partition(":")[0] not in allowed:
            raise KeyError(
                f"{self.step} has no such output as {name!r}; it declares "
                f"@outputs(kept={self.kept}, sent={self.sent})"
            )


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
    return vars(function).get("declared", Declared(function.__name__))


def long_tasks(function: Function) -> Function:
    """Mark a step whose tasks take seconds each, and unevenly: Spark schedules them one by one."""
    vars(function)["long_tasks"] = True
    return function


class Task:
    """One call of a step's function. `outbox` holds what it leaves, by name and destination."""

    def __init__(self, index: int, function: Callable[..., Any]) -> None:
        self.index, self._declared = index, declared_by(function)
        self.outbox: dict[str, dict[int, Any]] = {}

    def keep(self, name: str, value: Any) -> None:
        """Leave a value for the task of the same index."""
        self.send(name, self.index, value)

    def send(self, name: str, to: SupportsInt, value: Any) -> None:
        """Leave a value for task `to`: at most one per name and destination."""
        values, destination = self.outbox.get(name), int(to)
        if values is None:
            self._declared.check(name, self._declared.kept + self._declared.sent)
            values = self.outbox[name] = {}
        assert destination not in values, f"{name} was sent to {to} twice"
        values[destination] = value

    def deliver(self, left: dict[str, Mailboxes]) -> None:
        """Add the outbox to what other tasks left, by name."""
        sender = self.index
        for name, values in self.outbox.items():
            mailboxes = left.setdefault(name, {})
            for destination in values.keys() - mailboxes.keys():
                mailboxes[destination] = {}
            for destination, value in values.items():
                mailboxes[destination][sender] = value


@dataclass(eq=False)
class Output:
    """All that a step left under one name: in memory, in the work folder, or both."""

    step: int
    name: str
    senders: frozenset[int]
    receivers: frozenset[int]
    mailboxes: Mailboxes | None = None
    manifest: Manifest | None = None

    @property
    def key(self) -> str:
        return output_key(self.step, self.name)


def output_key(step: int, name: str) -> str:
    return f"{step}/{name}"


Read = Callable[[Output, int], Inbox]  # what an output holds for a destination


@dataclass(frozen=True)
class Shards:
    """A distributed value. As an argument of a step it becomes the task's own part."""

    output: Output | None
    shape: Literal["one", "inbox"]
    whole: bool = False
    earlier: tuple[Output, ...] = ()  # newest first

    @property
    def outputs(self) -> tuple[Output, ...]:
        return (self.output, *self.earlier) if self.output else ()

    @property
    def receivers(self) -> list[int]:
        """The tasks for which something was left: those that a next step need wake."""
        return sorted(frozenset[int]().union(*(output.receivers for output in self.outputs)))

    def gathered(self) -> "Shards":
        """Arrives as a list of every part, by destination and then sender."""
        return replace(self, whole=True)

    def over(self, earlier: "Shards") -> "Shards":
        """These values, and `earlier` ones for the tasks that rested or left none.

        A kept value replaces the task's earlier one. A task that sent anything replaces all that it
        sent before. An earlier output is read, and held, until the last of it is replaced.
        """
        needed, replaced = [], frozenset[int]()
        for output in (*self.outputs, *earlier.outputs):
            tasks = output.receivers if self.shape == "one" else output.senders
            if not tasks <= replaced:
                needed.append(output)
                replaced |= tasks
        return replace(self, output=needed[0], earlier=tuple(needed[1:])) if needed else self

    def part(self, read: Read, task: int) -> Any:
        """The argument that a task gets."""
        destinations = self.receivers if self.whole else [task]
        return self.select({to: self._inbox(read, to) for to in destinations}, task)

    def select(self, mailboxes: Mailboxes, task: int) -> Any:
        if self.whole:
            return [box[at] for _, box in sorted(mailboxes.items()) for at in sorted(box)]
        box = mailboxes.get(task, {})
        if self.shape == "inbox":
            return {sender: box[sender] for sender in sorted(box)}
        assert len(box) <= 1, "several tasks sent to a value that is read as kept"
        return next(iter(box.values()), None)

    def _inbox(self, read: Read, task: int) -> Inbox:
        if self.shape == "one" or not self.earlier:
            newest = next((output for output in self.outputs if task in output.receivers), None)
            return read(newest, task) if newest else {}
        inbox: Inbox = {}
        replaced = frozenset[int]()
        for output in self.outputs:
            if task in output.receivers:
                values = read(output, task)
                inbox |= {sender: values[sender] for sender in values.keys() - replaced}
            replaced |= output.senders
        return inbox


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


def outputs_in(args: dict[str, Any]) -> dict[Output, bool]:
    """The outputs that a step reads, and whether every task reads all of each."""
    found: dict[Output, bool] = {}
    for shards in shards_in(args):
        for output in shards.outputs:
            found[output] = shards.whole or found.get(output, False)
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
