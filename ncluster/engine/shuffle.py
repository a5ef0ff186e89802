"""Steps whose work folder only Spark's JVM can reach, as when only Hadoop has the credentials.

Spark writes the tasks' segments there as Parquet, reads them back and shuffles them to their packs.
"""

import contextlib
import functools
import re
import threading
from collections.abc import Callable, Iterator
from typing import Any

from ncluster.engine.faults import LostDataError
from ncluster.engine.segments import PACK_MARKER, RECEIPT_DDL, SEGMENT_DDL
from ncluster.engine.steps import Output
from ncluster.storage.location import Location

# Segments are opaque bytes: encoding, statistics and a second checksum would only cost time.
_SEGMENT_FILES = {
    "compression": "none",
    "parquet.enable.dictionary": "false",
    "parquet.column.statistics.enabled#bytes": "false",
    "parquet.column.statistics.enabled#receipt": "false",
    "parquet.size.statistics.enabled": "false",
    "parquet.page.write-checksum.enabled": "false",
    "parquet.block.size": str(2**23),
    "parquet.page.size": str(2**18),
    "parquet.page.size.row.check.min": "1",
    "mapreduce.fileoutputcommitter.marksuccessfuljobs": "false",
    # Each task renames its own file, once. By default the driver renames them all again, in turn.
    # That would hide a failed job's files, which no manifest accepts anyway.
    "mapreduce.fileoutputcommitter.algorithm.version": "2",
}
# How Spark 4 and 3.5 begin to tell of a file that they cannot read, before they name it.
_UNREADABLE = (
    r"FAILED_READ_FILE|PATH_NOT_FOUND|FileNotFoundException|ChecksumException|CANNOT_READ_FILE"
    r"|error while reading file|Could not read footer|RuntimeException(?=.* is not a Parquet file)"
)
_METRIC_SECONDS = 300


def rows_by_pack(
    spark: Any, steps: Location, packs: list[list[int]], outputs: dict[Output, bool]
) -> Any:
    """A partition for each pack, in order, with its marker and the segments that it reads."""
    routes = _routes(len(packs))
    every_route = f"array({','.join(map(str, routes))})"
    rows = spark.range(0, len(packs), 1, 1).selectExpr(
        f"'{PACK_MARKER}' key",
        *("id destination", "0L sender", "0L start", "X'' bytes"),
        f"{every_route}[id] route",
    )
    tasks = ",".join(f"{task}L" for pack in packs for task in pack)
    owners = ",".join(str(route) for route, pack in zip(routes, packs, strict=True) for _ in pack)
    own_route = f"try_element_at(map_from_arrays(array({tasks}), array({owners})), destination)"
    for whole, route in ((False, own_route), (True, f"explode({every_route})")):
        if wanted := [output for output in outputs if outputs[output] == whole]:
            # A step's outputs share files, since Spark pays by the file; statistics skip the rest.
            folders = [steps / str(step) for step in sorted({output.step for output in wanted})]
            segments = _read(spark, folders, SEGMENT_DDL)
            segments = segments.where(segments["key"].isin(sorted(output.key for output in wanted)))
            routed = segments.selectExpr("*", f"{route} route").where("route is not null")
            rows = rows.union(routed)
    return rows.coalesce(1) if len(packs) == 1 else rows.repartition(len(packs), "route")


def store(spark: Any, rows: Any, folder: Location, receipts: int | None) -> list[bytes]:
    """Write a step's rows, and return its receipts. A scan's count of those is not known."""

    def write(frame: Any) -> None:
        frame.write.mode("overwrite").options(**_SEGMENT_FILES).parquet(folder.uri)

    # As one text, since Spark 3.5 hands no list of its observations over to Python.
    observed = write_observing(rows, "concat_ws(' ', collect_list(hex(receipt)))", write)
    if observed is None:
        written = _read(spark, [folder], RECEIPT_DDL).where("receipt is not null")
        found = [bytes(row[0]) for row in written.collect()]
    else:
        found = [bytes.fromhex(receipt) for receipt in observed.split()]
    if receipts not in (None, len(found)):
        raise LostDataError(f"{folder} has the receipts of {len(found)} of {receipts} Spark tasks")
    return found


def write_observing(frame: Any, aggregate: str, write: Callable[[Any], None]) -> Any:
    """An aggregate of the rows that `write` was given. Spark Connect 3.5 cannot tell: None."""
    from pyspark.sql import Observation
    from pyspark.sql.functions import expr

    observation = Observation()
    write(frame.observe(observation, expr(aggregate).alias("value")))
    answers = []

    def ask() -> None:
        try:
            answers.append(observation.get["value"])
        except NotImplementedError:
            answers.append(None)

    # The value comes as an event, which a busy Spark may drop; `get` would then wait for ever.
    waiting = threading.Thread(target=ask, daemon=True)
    waiting.start()
    waiting.join(_METRIC_SECONDS)
    if not answers:
        raise LostDataError("Spark did not say what it wrote, so that cannot be checked")
    return answers[0]


@contextlib.contextmanager
def naming_damage(steps: Location) -> Iterator[None]:
    """Spark's failure to read a work file becomes `LostDataError`, so that no input is blamed."""
    try:
        yield
    except Exception as error:
        own = re.escape(f"{steps.parent.name}/{steps.name}/")
        if unread := re.search(rf"(?:{_UNREADABLE}).*?{own}([-\w./]+\w)", str(error)):
            raise LostDataError(
                f"the work file {steps / unread[1]} is missing or damaged"
            ) from error
        raise


def _read(spark: Any, folders: list[Location], ddl: str) -> Any:
    reader = spark.read.schema(ddl).options(ignoreCorruptFiles=False, ignoreMissingFiles=False)
    return reader.parquet(*(folder.pattern for folder in folders))


@functools.cache
def _routes(partitions: int) -> list[int]:
    """For each partition, an int that Spark's hash partitioning sends there.

    Hashing pack numbers themselves would put two packs in one partition and leave a core idle.
    Results do not depend on this: a partition runs whichever packs it is sent.
    """
    routes: dict[int, int] = {}
    candidate = 0
    while len(routes) < partitions:
        routes.setdefault(_murmur3(candidate) % partitions, candidate)
        candidate += 1
    return [routes[partition] for partition in range(partitions)]


def _murmur3(value: int) -> int:
    """Spark's `hash` of an int."""

    def turn(bits: int, by: int) -> int:
        bits &= 0xFFFFFFFF
        return (bits << by | bits >> 32 - by) & 0xFFFFFFFF

    bits = 42 ^ turn(value * 0xCC9E2D51, 15) * 0x1B873593
    bits = (turn(bits, 13) * 5 + 0xE6546B64 & 0xFFFFFFFF) ^ 4
    bits = (bits ^ bits >> 16) * 0x85EBCA6B & 0xFFFFFFFF
    bits = (bits ^ bits >> 13) * 0xC2B2AE35 & 0xFFFFFFFF
    bits ^= bits >> 16
    return bits - (bits >> 31 << 32)
