"""Large text on Spark: its reader splits files into lines, and tasks run our parser on them."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.io.access import STRICT
from ncluster.io.text.encoding import keeps_line_ends
from ncluster.io.text.parser import Column, Parser
from ncluster.io.text.source import BLOCK_BYTES, Block, TextFile
from ncluster.io.text.type_scan import TypeScan, scan_block

Parts = list[tuple[TextFile, Parser]]
Blocks = Iterator[dict[str, pa.Array]]

# Spark knows compression by suffix alone, and not every version has the later ones.
_CODECS = {".gz": "gzip", ".bz2": "bz2"}
_OTHER_CODECS = (".zst", ".zstd", ".lz4", ".snappy", ".deflate")


def obstacle(parts: Parts) -> str:
    """Why Spark cannot split these files into lines, or nothing."""
    for source, parser in parts:
        name = source.file.location.name
        codec = next((codec for suffix, codec in _CODECS.items() if name.endswith(suffix)), None)
        if codec != source.compression or name.endswith(_OTHER_CODECS):
            return "Spark decompresses only files named .gz or .bz2"
        if not keeps_line_ends(source.encoding):
            return f"Spark cannot split {source.encoding}"
        if parser.layout.multiline:
            return "its fields hold line breaks"
    return ""


def frame(spark: Any, parts: Parts, columns: list[Column]) -> Any:
    def batches(blocks: Blocks) -> Iterator[pa.RecordBatch]:
        for block in blocks:
            yield pa.record_batch({f"c{at}": cells for at, cells in enumerate(block.values())})

    names = {pa.int64(): "long", pa.float64(): "double", pa.string(): "string"}
    schema = ", ".join(f"c{at} {names[column.type]}" for at, column in enumerate(columns))
    return _map_blocks(spark, parts, columns, batches, schema).toDF(*(c.name for c in columns))


def scan_types(spark: Any, parts: Parts, columns: list[Column]) -> TypeScan:
    def report(blocks: Blocks) -> Iterator[pa.RecordBatch]:
        found: TypeScan | InputError
        try:
            found = reduce(
                TypeScan.join, (scan_block(block, columns) for block in blocks), TypeScan()
            )
        except InputError as error:  # a retry would not cure it
            found = error
        yield pa.record_batch({"found": pa.array([pickle.dumps(found)])})

    total = TypeScan()
    for row in _map_blocks(spark, parts, columns, report, "found binary").collect():
        if isinstance(found := pickle.loads(row.found), InputError):
            raise found
        total = total.join(found)
    return total


def _map_blocks(
    spark: Any,
    parts: Parts,
    columns: list[Column],
    use: Callable[[Blocks], Iterator[pa.RecordBatch]],
    schema: str,
) -> Any:
    alike: dict[Parser, list[TextFile]] = {}
    for source, parser in parts:
        alike.setdefault(parser, []).append(source)

    def read(parser: Parser, sources: list[TextFile]) -> Any:
        where = f"{sources[0]} (or a file beside it)" if len(sources) > 1 else str(sources[0])
        reader = spark.read.format("text").options(recursiveFileLookup=True, **STRICT)
        # `opening` marks the split that starts a file, and tells apart files in one partition.
        opening = "IF(_metadata.file_block_start = 0, xxhash64(_metadata.file_path) | 1, 0)"
        lines = reader.load([source.file.location.pattern for source in sources]).selectExpr(
            "concat(CAST(value AS BINARY), X'0A') line",
            f"{opening if parser.skip else '0L'} opening",
        )

        def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            blocks = _joined(_rows_only(batches, parser.skip))
            yield from use(parser.parse(Block(data, None), columns, where) for data in blocks)
            for _ in batches:  # Spark expects its input to be read to the end
                pass

        return lines.mapInArrow(run, schema)

    return reduce(lambda a, b: a.union(b), (read(*group) for group in alike.items()))


def _rows_only(batches: Iterable[pa.RecordBatch], skip: int) -> Iterator[pa.Array]:
    """Lines without the first `skip` of each file."""
    current, pending = 0, 0
    for batch in batches:
        opening = batch["opening"].to_numpy()
        cuts = [0, *(np.flatnonzero(opening[1:] != opening[:-1]) + 1).tolist(), len(batch)]
        for start, stop in zip(cuts, cuts[1:] if len(batch) else [], strict=False):
            if opening[start] != current:
                current, pending = opening[start], skip if opening[start] else 0
            dropped = min(pending, stop - start)
            pending -= dropped
            yield batch["line"][start + dropped : stop]


def _joined(runs: Iterable[pa.Array]) -> Iterator[bytes]:
    held, size = [], 0
    for lines in runs:
        _, offsets, data = lines.buffers()
        ends = np.frombuffer(offsets, np.int32 if lines.type == pa.binary() else np.int64)
        start, stop = int(ends[lines.offset]), int(ends[lines.offset + len(lines)])
        held.append(data[start:stop])
        size += stop - start
        if size >= BLOCK_BYTES:
            yield b"".join(held)
            held, size = [], 0
    if size:
        yield b"".join(held)
