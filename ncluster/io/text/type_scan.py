"""What a pass over all the text learns: its rows, and the narrowest type of each column."""

from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ncluster.io.text.parser import Column
from ncluster.io.text.values import widest


class TypeScan(NamedTuple):
    rows: int = 0
    types: tuple[tuple[str, pa.DataType], ...] = ()
    odd_id: str | None = None  # one that is not an integer

    def join(self, other: "TypeScan") -> "TypeScan":
        known = dict(self.types)
        known |= {name: widest([kind, known.get(name, kind)]) for name, kind in other.types}
        odd_ids = (found for found in (self.odd_id, other.odd_id) if found is not None)
        return TypeScan(self.rows + other.rows, tuple(known.items()), next(odd_ids, None))


def scan_block(block: dict[str, pa.Array], columns: list[Column]) -> TypeScan:
    odd_id = None
    for column in columns:
        ids = block[column.name]
        if column.kind == "id" and ids.type == pa.string() and odd_id is None:
            odd = ids.filter(pc.invert(pc.match_substring_regex(ids, "^(0|-?[1-9][0-9]*)$")))
            odd_id = odd[0].as_py() if len(odd) else None
    types = tuple((column.name, block[column.name].type) for column in columns)
    return TypeScan(len(block[columns[0].name]), types, odd_id)
