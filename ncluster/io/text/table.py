"""Text files as a table.

Whether ids are integers depends on the last row as much as on the first, so unless the first rows
already hold a text id, a type scan reads everything before the schema is known. In process it keeps
what it parsed, up to HELD_BYTES, and ingest does not parse again. Past that, memory is a few
blocks for each thread, and the text is parsed twice.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property, partial
from typing import Any, NamedTuple

import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.engine.base import Split
from ncluster.io.access import SMALL_BYTES, check_fits_driver, why_inaccessible
from ncluster.io.cells import is_integer
from ncluster.io.files import fingerprint
from ncluster.io.table import ArrowTable, Table, rows_per_split
from ncluster.io.text import on_spark
from ncluster.io.text.parser import Column, Parser
from ncluster.io.text.source import BLOCK_BYTES, TextFile
from ncluster.io.text.type_scan import TypeScan, scan_block
from ncluster.io.text.values import widest
from ncluster.machine import usable_cores

HELD_BYTES = 256 * 2**20
# Up to this size, Spark is sent the parsed rows, as that is quicker than its reading them.
TINY_BYTES = 2**20


class _Span(NamedTuple):
    source: TextFile
    parser: Parser
    between: tuple[int, int] | None  # bytes; None for the whole file


class TextTable(Table):
    """`ends` names id columns that must have one type. `declared` is the row count to insist on."""

    def __init__(
        self,
        parts: list[tuple[TextFile, Parser]],
        columns: list[Column],
        rows: int,
        spark: Any,
        warnings: list[str],
        ends: tuple[str, ...] = (),
        declared: int | None = None,
    ) -> None:
        self.parts, self.rows, self.warnings = parts, rows, warnings
        self._files = [source.file for source, _ in parts]
        self.fingerprint = fingerprint(self._files)
        self._given, self._spark, self._ends, self._declared = columns, spark, ends, declared
        self._size = sum(source.size for source, _ in parts)
        self._held: list[dict[str, pa.Array]] | None = None

    @cached_property
    def schema(self) -> pa.Schema:  # type: ignore[override]
        return pa.schema((column.name, column.type) for column in self._columns.values())

    @cached_property
    def _columns(self) -> dict[str, Column]:
        fixed = {"number": pa.float64(), "text": pa.string()}
        types = {column.name: fixed.get(column.kind) for column in self._given}
        if unknown := [column for column in self._given if column.kind not in fixed]:
            found = self._scan_types(unknown)
            self._judge(found)
            types |= {column.name: pa.int64() for column in unknown} | dict(found.types)
            types |= dict.fromkeys(self._ends, widest(types[name] for name in self._ends))
        return {column.name: column._replace(type=types[column.name]) for column in self._given}

    def splits(self, columns: list[str]) -> Sequence[Split]:
        wanted = [self._columns[name] for name in columns]
        held, self._held = self._held, None  # freed with the splits
        if held and all(block[c.name].type == c.type for block in held for c in wanted):
            tables = [pa.table({name: block[name] for name in columns}) for block in held]
            return ArrowTable(pa.concat_tables(tables)).splits(columns)
        share = self._size * rows_per_split(self.rows or 0) // max(self.rows or 0, 1) + 1
        splits: dict[int, list[_Span]] = {}
        seen = 0
        for span in self._spans(share):
            size = span.between[1] - span.between[0] if span.between else span.source.size
            splits.setdefault((seen + size // 2) // share, []).append(span)
            seen += size
        return [partial(_read_spans, spans, wanted) for spans in splits.values()]

    def head(self, columns: list[str], rows: int) -> pa.Table:
        """Leaves what the type scan parsed, which is still to be ingested."""
        schema = pa.schema(map(self.schema.field, columns))
        held = self._held
        found, self._held = super().head(schema.names, rows), held
        return found

    def frame(self, spark: Any, columns: list[str]) -> Any:
        if (reason := self._obstacle(spark)) or self._size <= TINY_BYTES:
            check_fits_driver(self._files, reason, self._size)
            return ArrowTable(self.read(columns)).frame(spark, columns)
        return on_spark.frame(spark, self.parts, [self._columns[name] for name in columns])

    def _obstacle(self, spark: Any) -> str:
        return why_inaccessible(spark, self._files) or on_spark.obstacle(self.parts)

    def _spans(self, share: int) -> Iterator[_Span]:
        share = max(share, BLOCK_BYTES)  # the lines above the first row lie in one block
        for source, parser in self.parts:
            if source.seekable and not parser.layout.multiline:
                for start in range(0, source.size, share):
                    yield _Span(source, parser, (start, min(start + share, source.size)))
            else:
                yield _Span(source, parser, None)

    def _scan_types(self, unknown: list[Column]) -> TypeScan:
        large = self._spark and self._size > SMALL_BYTES
        if large and not self._obstacle(self._spark):
            return on_spark.scan_types(self._spark, self.parts, unknown)
        held: list[dict[str, pa.Array]] | None = [] if self._size <= 2 * HELD_BYTES else None
        found, room = TypeScan(), HELD_BYTES
        for block in _parse_all(self._spans(self._size), unknown if held is None else self._given):
            found = found.join(scan_block(block, unknown))
            room -= sum(column.nbytes for column in block.values())
            if held is not None and room >= 0:
                held.append(block)
            else:
                held = None
        self._held = held
        return found

    def _judge(self, found: TypeScan) -> None:
        where, self.rows, self.exact_rows = self.parts[0][0], found.rows, found.rows
        if self._declared not in (None, found.rows):
            raise InputError(
                f"{where} declares {self._declared:,} entries but holds {found.rows:,}; "
                "is it truncated?"
            )
        if found.odd_id is not None and not is_integer(found.odd_id):
            self.warnings.append(odd_id_warning(str(where), found.odd_id))


def odd_id_warning(where: str, example: str) -> str:
    return (
        f"most ids in {where} are integers, but {example[:60]!r} is not a plain one, so all are "
        "kept as text, as typed. If that is no node, mend or remove its row"
    )


def _blocks(span: _Span) -> Iterator[Any]:
    if span.between:
        return span.source.blocks_between(*span.between)
    return span.source.blocks(span.parser.layout.multiline)


def _read_spans(spans: list[_Span], columns: list[Column]) -> Iterator[pa.Table]:
    for span in spans:
        for block in _blocks(span):
            yield pa.table(span.parser.parse(block, columns, span.source))


def _parse_all(spans: Iterable[_Span], columns: list[Column]) -> Iterator[dict[str, pa.Array]]:
    """In order. This thread reads and decompresses, a few blocks ahead of those that parse."""
    threads = usable_cores()
    waiting: deque[Future[dict[str, pa.Array]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for span in spans:
            for block in _blocks(span):
                waiting.append(pool.submit(span.parser.parse, block, columns, span.source))
                if len(waiting) > 2 * threads:
                    yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
