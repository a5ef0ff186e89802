"""What a block program returns."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pyarrow as pa

from ncluster.engine.base import Shards

ROLES = (
    "member",
    *("core", "border", "hub", "outlier"),
    *("representative", "interior", "boundary", "overlap"),
)


class Column(NamedTuple):
    """A column of the membership table."""

    values: Shards  # by row: a NumPy or an Arrow array
    kind: pa.DataType


@dataclass(frozen=True)
class Found:
    """Every `Shards` holds one kept value per block.

    A label is any non-negative int32, and -1 leaves a node unassigned. The pipeline numbers the
    communities, so labels need not be dense or canonical. Work is spread best when they are node
    numbers.
    """

    labels: Shards  # int32 by row
    roles: Shards | None = None  # int8 by row: places in ROLES
    columns: dict[str, Column] = field(default_factory=dict)
    cover: Shards | None = None  # (rows, labels), both int32: memberships beyond `labels`
    levels: tuple[Shards, ...] = ()  # nested labellings, coarsest first, each like `labels`
    chosen: dict[str, Any] = field(default_factory=dict)  # parameters chosen automatically
    details: dict[str, Any] = field(default_factory=dict)  # small figures and curves, fit for JSON
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # sentences for the summary

    @property
    def coarser_levels(self) -> tuple[Shards, ...]:
        """Those above `labels`, which should itself be one of any `levels`."""
        return self.levels[: self.levels.index(self.labels)] if self.labels in self.levels else ()

    def relabelled(self, layers: list[Shards]) -> "Found":
        """With new `coarser_levels` and then `labels`, in which the finer levels still nest."""
        levels = (*layers, *self.levels[len(layers) :]) if self.labels in self.levels else ()
        return replace(self, labels=layers[-1], levels=levels)


class Computed(NamedTuple):
    """What a `compute` program returns: the arguments of `Engine.table`, which yields the rows."""

    function: Any
    tasks: int
    schema: pa.Schema
    args: dict[str, Any]
    chosen: dict[str, Any]
    details: dict[str, Any]
    warnings: tuple[str, ...] = ()
