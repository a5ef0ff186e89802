"""From a block of raw lines to typed columns. It is all that a thread or a Spark task needs."""

from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.io.text.delimited import Delimited
from ncluster.io.text.encoding import undecodable
from ncluster.io.text.fields import LineError, at_line, check_lines
from ncluster.io.text.json_lines import JsonLines
from ncluster.io.text.source import Block, TextFile
from ncluster.io.text.values import CellError, Kind, as_numbers, narrowest, within


class Column(NamedTuple):
    name: str
    kind: Kind
    decimal: str | None = None
    most: int | None = None  # for ids that must lie between 1 and this
    type: pa.DataType | None = None  # for an `id` or `any` column, once the whole file is known


@dataclass(frozen=True)
class Parser:
    layout: Delimited | JsonLines
    encoding: str
    skip: int  # lines above the first row

    def parse(
        self, block: Block, columns: list[Column], source: TextFile | str
    ) -> dict[str, pa.Array]:
        """A block at offset 0 loses the lines above the first row. `source` is for messages."""
        data, skipped = block.data, self.skip if block.offset == 0 else 0
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if block.offset == 0:
            data = b"".join(data.removeprefix(b"\xef\xbb\xbf").split(b"\n", skipped)[skipped:])
        try:
            data = self._as_utf8(data)
            check_lines(data)
            return self._columns(data, columns)
        except LineError as error:
            number = None
            if isinstance(source, TextFile) and block.offset is not None:
                number = source.lines_before(block.offset) + skipped + error.line
            text = data.split(b"\n", error.line + 1)[error.line].decode(errors="replace")
            raise at_line(str(source), number, text, error.reason) from None

    def _as_utf8(self, data: bytes) -> bytes:
        if self.encoding == "utf-8" and data.isascii():
            return data
        try:
            return data.decode(self.encoding).encode()
        except UnicodeError as error:
            line = data.count(b"\n", 0, error.start if isinstance(error, UnicodeDecodeError) else 0)
            raise LineError(f"the text {undecodable(error, self.encoding)}", line) from None

    def _columns(self, data: bytes, columns: list[Column]) -> dict[str, pa.Array]:
        typed = {}
        cells = self.layout.cells(data, [column.name for column in columns])
        for column, values in zip(columns, cells, strict=True):
            try:
                typed[column.name] = self._typed(values, column)
            except CellError as error:
                line = next(islice(self.layout.row_lines(data), error.row, None))
                raise LineError(f"in column {column.name!r}, {error.reason}", line) from None
        return typed

    def _typed(self, cells: pa.Array, column: Column) -> pa.Array:
        if column.most is not None:
            return within(cells, column.most)
        if column.kind == "number" or column.type == pa.float64():
            return as_numbers(cells, column.decimal, self.layout.skip_bad_rows)
        if column.type == pa.string():
            return cells.cast(pa.string())
        typed = narrowest(cells, column.kind, column.decimal)
        if column.type not in (None, typed.type):
            raise InputError("the input changed while it was being read; run again")
        return typed
