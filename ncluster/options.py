"""A run's options, checked. The command line, config files and the Python API share them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from local_kernels.catalogue.entry import Param, unknown
from local_kernels.core.errors import InputError

MAX_BLOCKS = 4096
MAX_LOCAL_EDGES = 16_000_000
_FORMATS = "parquet orc arrow table csv jsonl json adjlist matrix "
_FORMATS += "gml graphml pajek mtx metis konect"


def _option(kind: type, default: Any, help: str, choices: str = "", **limits: Any) -> Any:
    """`choices` are separated by spaces."""
    metadata = {"kind": kind, "help": help, "limits": limits | {"choices": tuple(choices.split())}}
    return field(default=default, metadata=metadata)


def _pairs(help: str) -> Any:
    return field(default_factory=dict, metadata={"kind": dict, "help": help, "limits": {}})


@dataclass(frozen=True)
class _Checked:
    def __post_init__(self) -> None:
        for option in fields(self):
            kind, value = option.metadata["kind"], getattr(self, option.name)
            if kind is dict:
                if not isinstance(value, Mapping | None):
                    raise InputError(f"{option.name} must map names to values, not {value!r}")
                value = dict(value or {})
            elif kind is not object:
                param = Param(option.name, kind, option.default, "", **option.metadata["limits"])
                value = param.parse(value)
            object.__setattr__(self, option.name, value)


@dataclass(frozen=True)
class ReadOptions(_Checked):
    """How to read the input"""

    src: str | None = _option(str, None, "the column of first ends (default: found by name)")
    dst: str | None = _option(str, None, "the column of second ends")
    weight: str | None = _option(str, None, "the column of weights")
    unweighted: bool = _option(bool, False, "ignore any weights")
    weight_kind: str = _option(
        str, "strength", "a distance w counts as strength 1/w", "strength distance"
    )
    duplicates: str = _option(
        str,
        "sum",
        "how repeated edges' weights combine; count weighs an edge by its rows",
        "sum max min mean count",
    )
    min_weight: float | None = _option(float, None, "drop lighter edges, after repeats are merged")
    weight_scale: str = _option(
        str, "linear", "log is ln(1 + w / the median), rank is w's quantile", "linear log rank"
    )
    max_degree: int | None = _option(
        int, None, "leave nodes with more neighbours out of the clustering, as hubs", least=1
    )
    directed: bool = _option(bool, False, "an edge points from its first end to its second")
    bipartite: bool = _option(bool, False, "the two columns name different kinds of thing")
    nodes: Any = _option(object, None, "a table of nodes, which may be isolated or have masses")
    node_column: str | None = _option(
        str, None, "the column of ids in a table about nodes (default: found by its values)"
    )
    label_column: str | None = _option(str, None, "the column of labels in such a table")
    skip_bad_rows: bool = _option(bool, False, "drop and count rows with null ends or bad weights")
    format: str | None = _option(str, None, "the input's format (default: detected)", _FORMATS)
    encoding: str | None = _option(str, None, "the text's encoding, such as cp1252")
    delimiter: str | None = _option(str, None, "the field separator: a character, tab or space")
    header: str | None = _option(str, None, "whether the text names its columns", "yes no")
    decimal: str | None = _option(str, None, "the text's decimal mark", ". ,")
    comment: str | None = _option(str, None, "what starts a comment line in the text, or none")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weight and self.unweighted:
            raise InputError("--weight and --unweighted contradict each other; give one")


@dataclass(frozen=True)
class EngineOptions(_Checked):
    """Where to run"""

    engine: str = _option(
        str,
        "auto",
        "auto is Spark under spark-submit, with --master or --remote, or for a graph too large "
        "for memory",
        "auto local spark",
    )
    master: str | None = _option(str, None, "the Spark master URL")
    remote: str | None = _option(str, None, "the Spark Connect URL")
    conf: dict[str, Any] = _pairs("a Spark property")
    work: str | None = _option(str, None, "a folder for checkpoints that all executors reach")
    blocks: int | None = _option(
        int, None, "graph blocks (default: by the graph's size)", least=1, most=MAX_BLOCKS
    )
    max_local_edges: int = _option(
        int,
        MAX_LOCAL_EDGES,
        "the most edges handed to one task; a graph of one block is clustered whole anyway",
        least=0,
    )
    seed: int = _option(int, 0, "fixes every random choice", least=0, most=2**63 - 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.master and self.remote:
            raise InputError("--master and --remote contradict each other; give one")
        if self.engine == "local" and (self.master or self.remote):
            raise InputError("--engine local cannot use --master or --remote")


@dataclass(frozen=True)
class MethodOptions(_Checked):
    """What to find"""

    method: str = _option(str, "auto", "see `ncluster methods`")
    params: dict[str, Any] = _pairs("a parameter of the method")
    refine: str | None = _option(str, None, "hand each community to this local kernel")
    refine_params: dict[str, Any] = _pairs("a parameter of that kernel")
    refine_accept: str = _option(
        str, "significant", "which of the kernel's splits to keep", "significant always"
    )
    assign_all: bool = _option(bool, False, "attach hubs and outliers to a neighbouring community")
    max_community_size: int | None = _option(
        int, None, "a hard limit on a community's nodes", least=1
    )
    min_community_size: int | None = _option(
        int, None, "smaller communities join the neighbour that is best for modularity", least=1
    )
    fixed: Any = _option(object, None, "a table of nodes and the labels that they must keep")
    roles: bool = _option(bool, False, "add z-scores, participation and Guimera-Amaral roles")
    previous: str | None = _option(str, None, "an earlier result to start from and number after")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.refine_params and not self.refine:
            raise InputError("-r sets a parameter of the --refine kernel, but none was named")
        least, most = self.min_community_size, self.max_community_size
        if least and most and least > most:
            raise InputError(f"--min-community-size {least} is above --max-community-size {most}")


GROUPS = (MethodOptions, ReadOptions, EngineOptions)
OPTION_NAMES = [option.name for group in GROUPS for option in fields(group)]
# Those of ReadOptions that hold for a table that is no graph.
TABLE_OPTIONS = (
    "node_column",
    "label_column",
    "encoding",
    "delimiter",
    "header",
    "decimal",
    "comment",
)


@dataclass(frozen=True)
class Options:
    method: MethodOptions = field(default_factory=MethodOptions)
    read: ReadOptions = field(default_factory=ReadOptions)
    engine: EngineOptions = field(default_factory=EngineOptions)

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> "Options":
        """From one flat mapping of option names."""
        for name in given:
            if name not in OPTION_NAMES:
                raise unknown("option", name, OPTION_NAMES)
        groups: list[Any] = [
            group(**{one.name: given[one.name] for one in fields(group) if one.name in given})
            for group in GROUPS
        ]
        return cls(*groups)
