"""Spark jobs as the engine makes them: a partition for each pack, and those that write tables."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.sql.pandas.types import from_arrow_schema

from ncluster.engine import shuffle
from ncluster.engine.base import Ran
from ncluster.engine.faults import check_count
from ncluster.engine.receipts import Receipt, unsealed
from ncluster.engine.sharing import sight
from ncluster.engine.tables import check_written, confirm_rows, keep_parts
from ncluster.engine.worker import Job, run_task, write_tables
from ncluster.storage.location import Location

_RECEIPTS = from_arrow_schema(pa.schema([("receipt", pa.binary())]))


class LazyTable(NamedTuple):
    """A DataFrame, and the job whose tasks make its rows."""

    frame: Any
    job: Job
    schema: pa.Schema


def numbered(spark: Any, packs: int) -> Any:
    return spark.range(0, packs, 1, packs)


def mapped(rows: Any, run: Callable[..., Any], schema: Any) -> Any:
    return rows.mapInArrow(lambda batches: run_task(run, batches), schema)


def receipts_of(rows: Any, run: Callable[..., Any]) -> list[Any]:
    """Run tasks that yield nothing but their receipts."""
    return unsealed(bytes(row[0]) for row in mapped(rows, run, _RECEIPTS).collect())


def write_directly(
    spark: Any,
    tables: list[tuple[LazyTable, Location]],
    accept: Callable[[Job, Sequence[Receipt]], Ran],
) -> list[int]:
    """In one job, whose tasks write the files. The driver keeps those on its receipts."""
    if not tables:
        return []
    for table, folder in tables:
        if folder.is_local:
            folder.make()
            table.job.sightings.append(sight(folder.path, "the result's folder"))
    jobs = [(table.job, table.schema, folder) for table, folder in tables]
    packs = numbered(spark, max(len(table.job.packs) for table, _ in tables))
    by_pack = receipts_of(packs, functools.partial(write_tables, jobs))
    written = []
    for (job, _, folder), receipts in zip(jobs, zip(*by_pack, strict=True), strict=True):
        parts = accept(job, receipts).reports
        check_count(f"receipts for {folder}", len(parts), len(job.packs))
        written.append((folder, parts))
    return folder.each(lambda table: keep_parts(*table), written)


def write_frame(spark: Any, frame: Any, folder: Location, steps: Location) -> int:
    """By Spark's own writer. The frame may read work files in `steps`."""
    with shuffle.naming_damage(steps):
        written = shuffle.write_observing(
            frame, "count(1)", lambda rows: rows.write.parquet(folder.uri)
        )
    if folder.is_local:
        return confirm_rows(folder, written)
    found = int(spark.read.schema(frame.schema).parquet(folder.pattern).count())
    return check_written(folder, found, written)
