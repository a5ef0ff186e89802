"""`--bipartite`: ids that say which of the two columns they come from."""

from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.arrays import common_type, holds_text, texts
from ncluster.io.table import Edges

ENDS = ("src", "dst")


class Sides(NamedTuple):
    prefixes: tuple[str, ...]  # "COLUMN:" for the first side and the second
    kind: pa.DataType  # of the ids without those

    @property
    def fields(self) -> list[tuple[str, pa.DataType]]:
        return [("side", pa.string()), ("id", self.kind)]

    def columns(self, nodes: pa.Array) -> dict[str, pa.Array]:
        """The `fields` of the membership."""
        import pyarrow.compute as pc

        second = pc.starts_with(nodes, self.prefixes[1])
        ids = [pc.utf8_replace_slice(nodes, 0, len(prefix), "") for prefix in self.prefixes]
        names = [prefix.removesuffix(":") for prefix in self.prefixes]
        return {
            "side": texts(names, second.cast(pa.int8()).to_numpy()),
            "id": pc.if_else(second, ids[1], ids[0]).cast(self.kind),
        }

    def check_listed(self, nodes: pa.ChunkedArray) -> None:
        """Refuse a node of the node table that is on neither side."""
        import pyarrow.compute as pc

        digits = "-?[0-9]+$" if pa.types.is_integer(self.kind) else ""
        for prefix in self.prefixes:
            ids = pc.utf8_replace_slice(nodes, 0, len(prefix), "")
            known = pc.and_(
                pc.starts_with(nodes, prefix), pc.match_substring_regex(ids, f"^{digits}")
            )
            nodes = nodes.filter(pc.invert(known))
        if len(nodes):
            raise _no_side(self.prefixes, f"such as {nodes[0].as_py()!r:.80}")


def with_sides(edges: Edges) -> tuple[Edges, Sides]:
    """The edges with ids of the form COLUMN:ID, unless their format has given them sides."""
    table, names = edges.rows.table, edges.rows.columns
    rows = edges.rows.as_text(**{end: f"{names[end]}:" for end in ENDS})
    if not all(rows.prefixes[end] for end in ENDS):  # made text for another reason
        rows = replace(rows, prefixes={end: f"{names[end]}:" for end in ENDS})
    first, second = prefixes = tuple(rows.prefixes[end] for end in ENDS)
    if first.startswith(second) or second.startswith(first):
        raise InputError(f"--bipartite cannot tell {first}ID from {second}ID; rename a column")
    if edges.nodes and not holds_text(listed := edges.nodes.schema.field("node").type):
        raise _no_side(prefixes, f"as they are of type {listed}")
    kind = common_type(table.schema.field(names[end]).type for end in ENDS)
    integers = kind is not None and pa.types.is_integer(kind)
    return replace(edges, rows=rows), Sides(prefixes, kind if integers else pa.string())


def _no_side(prefixes: tuple[str, ...], why: str) -> InputError:
    return InputError(
        f"with --bipartite a node is called {prefixes[0]}ID or {prefixes[1]}ID, but the input "
        f"lists nodes that are on neither side, {why}"
    )
