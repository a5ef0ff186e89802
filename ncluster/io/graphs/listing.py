"""A graph as GML, GraphML and node-link JSON list it: nodes and edges, each with attributes."""

from dataclasses import dataclass, field

import pyarrow as pa

from local_kernels.catalogue.entry import unknown
from local_kernels.core.errors import InputError, LimitError
from ncluster.arrays import text_array
from ncluster.io.hints import hint_weight
from ncluster.io.samples import sample_values
from ncluster.io.table import ArrowTable, Edges, in_memory
from ncluster.io.text.values import CellError, Kind, as_numbers, mostly_numbers, narrowest
from ncluster.options import ReadOptions

MAX_ATTRIBUTES = 200
# A declared size may exceed what a file lists by this many nodes.
MAX_UNLISTED_NODES = 5_000_000


@dataclass
class Listing:
    """All values are text, as typed."""

    where: str
    nodes: dict[str, dict[str, str]] = field(default_factory=dict)
    sources: list[str] = field(default_factory=list)
    targets: list[str] = field(default_factory=list)
    edge_values: dict[str, dict[int, str]] = field(default_factory=dict)  # by name, then by edge
    warnings: list[str] = field(default_factory=list)
    undirected: bool = False

    def add_node(self, node: str | None, values: dict[str, str]) -> None:
        """Raises ValueError, as `add_edge` does, for the caller to say where."""
        if node is None:
            raise ValueError("a node has no id")
        if node in self.nodes:
            raise ValueError(f"two nodes have the id {node[:60]!r}")
        self.nodes[node] = values

    def add_edge(self, source: str | None, target: str | None, values: dict[str, str]) -> None:
        if source is None or target is None:
            raise ValueError("an edge lacks its source or its target")
        for name, value in values.items():
            self.edge_values.setdefault(name, {})[len(self.sources)] = value
        self.sources.append(source)
        self.targets.append(target)

    def edges(self, options: ReadOptions) -> Edges:
        notes: list[str] = []
        if unlisted := {*self.sources, *self.targets} - self.nodes.keys():
            self.warnings.append(
                f"edges name {len(unlisted):,} nodes that {self.where} does not list, such as "
                f"{min(unlisted)[:60]!r}; they are kept"
            )
        count, listed = len(self.sources), len(self.nodes)
        ids = narrowest(text_array([*self.nodes, *self.sources, *self.targets]), "id", None)
        rows = {"src": ids[listed : listed + count], "dst": ids[listed + count :]}
        if not options.unweighted and (name := self._weight_name(options, notes)):
            rows["weight"] = self._weights(name, options, notes)
        nodes = ArrowTable(pa.table({"node": ids[:listed], **self._attributes()}))
        attributes = nodes if len(nodes.names) > 1 else None
        listed_nodes = in_memory(node=ids[:listed])
        return Edges(
            in_memory(**rows), listed_nodes, attributes, notes, self.warnings, self.undirected
        )

    def _weight_name(self, options: ReadOptions, notes: list[str]) -> str | None:
        folded = {name.casefold(): name for name in self.edge_values}
        if options.weight and options.weight.casefold() not in folded:
            raise unknown("edge attribute", options.weight, self.edge_values)
        if options.weight:
            exact = options.weight in self.edge_values
            return options.weight if exact else folded[options.weight.casefold()]
        numeric = [
            name
            for name, values in self.edge_values.items()
            if name != "id" and mostly_numbers(list(values.values())[:100])
        ]
        name = folded.get("weight") or (folded["value"] if folded.get("value") in numeric else None)
        if name:
            notes.append(f"weights are the edges' attribute {name!r}")
        else:
            unused = [sample_values(key, [*self.edge_values[key].values()]) for key in numeric]
            hint_weight(unused, [], notes, self.warnings)
        return name

    def _weights(self, name: str, options: ReadOptions, notes: list[str]) -> pa.Array:
        values = self.edge_values[name]
        if lacking := len(self.sources) - len(values):
            notes.append(f"{lacking:,} edges have no {name!r}, and count as 1")
        cells = text_array([values.get(row, "1") for row in range(len(self.sources))])
        try:
            return as_numbers(cells, options.decimal, options.skip_bad_rows)
        except CellError as error:
            ends = f"{self.sources[error.row][:60]!r} to {self.targets[error.row][:60]!r}"
            raise InputError(
                f"{self.where}: in the {name!r} of the edge from {ends}, {error.reason}. "
                "Mend it, or pass --unweighted"
            ) from None

    def _attributes(self) -> dict[str, pa.Array]:
        found = list(dict.fromkeys(name for values in self.nodes.values() for name in values))
        if len(found) > MAX_ATTRIBUTES:
            self.warnings.append(f"only the nodes' first {MAX_ATTRIBUTES} attributes are kept")
        renamed = {"node": "input_node"} | ({} if "name" in found else {"label": "name"})
        columns = {}
        for name in found[:MAX_ATTRIBUTES]:
            cells = text_array([values.get(name) for values in self.nodes.values()])
            kinds: dict[str, Kind] = {"name": "text", "label": "text", "node": "id"}
            kept = narrowest(cells, kinds.get(name, "any"), None)
            columns[renamed.get(name, name).encode(errors="backslashreplace").decode()] = kept
        return columns


def check_declared(where: str, nodes: int, entries: int) -> None:
    """A few bytes must not be able to ask for billions of isolated nodes."""
    if nodes > MAX_UNLISTED_NODES + 2 * entries:
        raise LimitError(
            f"{where} declares {nodes:,} nodes for about {entries:,} entries. The limit is "
            f"{MAX_UNLISTED_NODES:,} more than the entries can name; is its header damaged?"
        )
