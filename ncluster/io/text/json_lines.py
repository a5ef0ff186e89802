"""A block of JSON Lines as columns: by Arrow if values have the expected types, else by line."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import json as arrow_json

from ncluster.arrays import text_array
from ncluster.io.streams import MAX_NESTING
from ncluster.io.text.delimited import matches
from ncluster.io.text.fields import LineError
from ncluster.io.text.values import Kind


class Numeral(str):
    """A JSON number as it was typed."""


_DECODER = json.JSONDecoder(parse_int=Numeral, parse_float=Numeral, parse_constant=Numeral)


def parse_json(text: str) -> Any:
    """Numbers come as `Numeral`s. Raises ValueError."""
    if text.count("[") + text.count("{") > MAX_NESTING:
        depth = 0
        for found in re.finditer(r'"[^"\\]*(?:\\.?[^"\\]*)*"?|([][{}])', text):
            depth += {"[": 1, "{": 1, "]": -1, "}": -1}.get(found[1], 0)
            if depth > MAX_NESTING:
                raise ValueError(f"it nests deeper than the limit of {MAX_NESTING}")
    return _DECODER.decode(text)


def objects(text: str, lenient: bool = False) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each line's number and object. If `lenient`, a bad line gives an empty object."""
    for number, line in enumerate(text.split("\n")):
        line = line.strip(" \t\ufeff")
        if not line or line.startswith(("#", "//")):
            continue
        try:
            value = parse_json(line)
            if not isinstance(value, dict):
                raise ValueError("it is not an object")
        except ValueError as error:
            if not lenient:
                cause = getattr(error, "msg", error)
                raise LineError(f"not valid JSON Lines ({cause})", number) from None
            value = {}
        yield number, value


@dataclass(frozen=True)
class JsonLines:
    types: tuple[tuple[str, pa.DataType], ...]  # as the first lines have them
    skip_bad_rows: bool = False

    multiline = False

    def reading(self, kinds: Mapping[str, Kind]) -> "JsonLines":
        """For these uses. A float would not keep an id as typed, so Arrow must not make one."""
        types = dict(self.types)
        for name, kind in kinds.items():
            if kind == "number" and types[name] == pa.int64():
                types[name] = pa.float64()
            elif kind != "number" and types[name] == pa.float64():
                types[name] = pa.string()
        return replace(self, types=tuple(types.items()))

    def cells(self, block: bytes, columns: list[str]) -> list[pa.Array]:
        return self.quick_cells(block, columns) or self.careful_cells(block, columns)

    def row_lines(self, block: bytes) -> Iterator[int]:
        return (line for line, _ in objects(block.decode(), self.skip_bad_rows))

    def quick_cells(self, block: bytes, columns: list[str]) -> list[pa.Array] | None:
        schema = pa.schema((name, dict(self.types)[name]) for name in columns)
        # Arrow would take -0 for 0, and objects that are not one to a line.
        odd = rf"(?m)(?:[\[{{][^\[{{\n]*){{{MAX_NESTING}}}|:\s*-0\s*[,}}]|^[^{{\n]|[^}}\n]$"
        if matches(block, odd):
            return None
        try:
            table = arrow_json.read_json(
                pa.BufferReader(block),
                arrow_json.ReadOptions(use_threads=False, block_size=len(block) + 1),
                arrow_json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore"),
            )
        except pa.ArrowException:
            return None
        if not len(table) or len(table) != block.removesuffix(b"\n").count(b"\n") + 1:
            return None
        cells = [table[name].combine_chunks() for name in columns]
        empty = text_array([""])[0]
        texts = (column for column in cells if column.type == pa.string())
        return None if any(pc.equal(column, empty).true_count for column in texts) else cells

    def careful_cells(self, block: bytes, columns: list[str]) -> list[pa.Array]:
        cells: list[list[str | None]] = [[] for _ in columns]
        for line, row in objects(block.decode(), self.skip_bad_rows):
            for column, name in zip(cells, columns, strict=True):
                value = row.get(name)
                if isinstance(value, bool):
                    value = json.dumps(value)
                elif isinstance(value, list | dict):
                    if not self.skip_bad_rows:
                        raise LineError(f"{name!r} must be a string or a number", line)
                    value = None
                column.append(value or None)
        return list(map(text_array, cells))
