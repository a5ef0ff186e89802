"""What the catalogue knows of a method. Nothing heavy is imported, so listing is instant."""

import difflib
import importlib
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from local_kernels.core.errors import InputError

# No kernel is started on a graph whose estimated time is longer than this.
MAX_SECONDS = 120.0


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest known ones."""
    known = sorted(known)
    nearest = difflib.get_close_matches(str(name).lower(), known, n=3, cutoff=0.5)
    hint = f" Did you mean {' or '.join(nearest)}?" if nearest else ""
    return InputError(f"unknown {what} {name!r}.{hint} Known: {', '.join(known) or 'none'}.")


@dataclass(frozen=True)
class Param:
    """One `-p name=value`. A default of None means chosen automatically, or not used."""

    name: str
    kind: type  # int, float, bool or str
    default: Any
    help: str
    least: float | None = None
    above: float | None = None
    most: float | None = None
    choices: tuple[str, ...] = ()
    many: bool = False  # a tuple of values; comma-separated as text
    node_ids: bool = False  # names nodes: ids for the pipeline, row numbers for a kernel
    # For a block program, what the pipeline turns the value into: "labels" (a table of node and
    # community) into Shards of labels, "table" into an open Table, and "partition" (a table as for
    # "labels") and "column" (of --nodes) into Attached values.
    reads: Literal["labels", "partition", "table", "column"] | None = None

    def parse(self, value: Any) -> Any:
        """The checked value, from a Python value or from command-line text."""
        if value is None:
            return self.default
        if self.reads in ("labels", "partition", "table"):
            return value
        if not self.many:
            return self._parse_one(value)
        if isinstance(value, str):
            value = value.split(",")
        return tuple(map(self._parse_one, value if isinstance(value, Iterable) else [value]))

    def _parse_one(self, given: Any) -> Any:
        try:
            value = self._convert(given)
        except (ValueError, TypeError, KeyError, OverflowError):
            kinds = {int: "an integer", float: "a finite number", bool: "true or false"}
            wanted = kinds.get(self.kind, "text")
            raise InputError(f"{self.name} must be {wanted}, not {given!r}") from None
        if self.choices and value not in self.choices:
            raise unknown(self.name, value, self.choices)
        if self.least is not None and value < self.least:
            raise InputError(f"{self.name} must be at least {self.least}, not {given}")
        if self.above is not None and value <= self.above:
            raise InputError(f"{self.name} must be above {self.above}, not {given}")
        if self.most is not None and value > self.most:
            raise InputError(f"{self.name} must be at most {self.most}, not {given}")
        return value

    def _convert(self, value: Any) -> Any:
        if self.kind is bool:
            truths = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
            return truths[str(value).lower()]
        if self.kind is str:
            return str(value)
        if isinstance(value, bool):
            raise TypeError
        converted = self.kind(value)
        if not math.isfinite(converted) or (isinstance(value, numbers.Real) and converted != value):
            raise ValueError
        return converted


K = Param("k", int, None, "Number of communities; else the best modularity.", least=1)


def parse_params(owner: str, params: Iterable[Param], given: Mapping[str, Any]) -> dict[str, Any]:
    """A checked value for every parameter, defaults included."""
    known = {param.name: param for param in params}
    for name in given:
        if name not in known:
            raise unknown(f"{owner} parameter", name, known)
    return {name: param.parse(given.get(name)) for name, param in known.items()}


@dataclass(frozen=True)
class Method:
    """A catalogue entry. `kernel` and `program` are "module:function"; it has one or both."""

    name: str
    summary: str
    paper: str
    cost: str  # time in n nodes and m edges, for people
    kernel: str | None = None  # on one machine: (Csr, **params, seed) -> Clustering
    program: str | None = None  # in blocks: (Graph, **params, seed) -> Found
    params: tuple[Param, ...] = ()
    aliases: tuple[str, ...] = ()
    output: Literal["partition", "hierarchy", "cover"] = "partition"
    has_columns: bool = False  # the kernel also gives values per node
    weighted: bool = True  # False: weights are ignored, and the run says so
    signed: bool = False
    directed: bool = False  # the kernel always takes the edges as they were listed
    directed_modularity: bool = False  # the program's null model follows `Graph.out_strengths`
    takes_fixed: bool = False  # the program honours `Graph.fixed`
    seeks_structure: bool = True  # False: one giant community is no cause for a warning
    assigns_isolated: bool = True  # False: a node without edges is in no community
    warm_start: bool = False  # the program's `initial` parameter can take --previous
    # The kernel's estimated seconds from (nodes, edges), which may be float arrays.
    seconds: Callable[[Any, Any], Any] = lambda nodes, edges: 1e-6 * (nodes + edges)
    max_nodes: int = 2**31 - 1  # where memory runs out before time does

    @property
    def takes_partition(self) -> bool:
        """Whether the user gives its communities, so that it cannot find any by itself."""
        return any(param.reads == "partition" for param in self.params)

    def fits(self, nodes: Any, edges: Any) -> Any:
        """Whether the kernel takes a graph of this size; elementwise for arrays."""
        return (nodes <= self.max_nodes) & (self.seconds(nodes * 1.0, edges * 1.0) <= MAX_SECONDS)

    def too_large(self, nodes: int, edges: int) -> str:
        """Why the kernel refuses a graph that it does not fit."""
        seconds = self.seconds(float(nodes), float(edges))
        slow = f"it would take about {seconds:,.0f} s, and the limit is {MAX_SECONDS:.0f} s"
        cause = f"its limit is {self.max_nodes:,} nodes" if nodes > self.max_nodes else slow
        return f"{nodes:,} nodes and {edges:,} edges are too many for {self.name}: {cause}"

    def parse(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return parse_params(self.name, self.params, given)


def load(reference: str) -> Callable[..., Any]:
    """The function that "module:function" names."""
    module, _, function = reference.partition(":")
    return getattr(importlib.import_module(module), function)
