"""The Spark engine: a step is one job of `mapInArrow`, with a Spark task for each pack of tasks.

Each step's output is written to the work folder and read back from there. That is the one place
where lineage is cut. It caches nothing, outlives any executor, and is the run's checkpoint too.
On a mounted disk the tasks do that themselves (`spill`), and Spark carries only their receipts;
elsewhere Spark does (`shuffle`). No setting of the session is changed.
"""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.sql.pandas.types import from_arrow_schema

from local_kernels.core.errors import InputError
from ncluster.arrays import for_spark
from ncluster.engine import shuffle
from ncluster.engine.base import Engine, Ran, Source, title_of
from ncluster.engine.encoding import unseal
from ncluster.engine.faults import LostDataError, UnsharedError, check_count
from ncluster.engine.outbox import Left
from ncluster.engine.packets import combine
from ncluster.engine.packs import current_cores, pack_tasks, promised_cores
from ncluster.engine.segments import RECEIPT_DDL, SEGMENT_DDL
from ncluster.engine.sharing import Sighting, sight, sight_input
from ncluster.engine.steps import Output, outputs_in
from ncluster.engine.tables import check_written, confirm_rows, part_name
from ncluster.engine.worker import DRAFT_PREFIX, Job, Receipt, write_tables
from ncluster.storage.location import Location, is_classic

SWEEP_BYTES = 2**26
_RECEIPTS = from_arrow_schema(pa.schema([("receipt", pa.binary())]))


class _Table(NamedTuple):
    frame: Any
    job: Job
    schema: pa.Schema


@dataclass(eq=False)
class SparkEngine(Engine):
    spark: Any = None
    _tables: list[_Table] = field(default_factory=list)
    _started: bool = False  # a job has shown that the executors share the driver's folders
    _stored_bytes: int = 0  # at the last checkpoint

    name = "spark"

    def table(
        self, function: Callable[..., pa.Table], tasks: int, schema: pa.Schema, /, **args: Any
    ) -> Any:
        job = self._job(-1, function, list(range(tasks)), args)
        in_spark = pa.schema(map(for_spark, schema))
        run = functools.partial(job.run_table, in_spark)
        frame = _mapped(self._rows_by_pack(job), run, from_arrow_schema(in_spark))
        self._tables.append(_Table(frame, job, schema))
        return frame

    def checkpoint(self) -> None:
        assert self.journal
        self.journal.save(self.live)
        self._stored_bytes = self._live_bytes()

    def _live_bytes(self) -> int:
        return sum(output.manifest.size for output in self.live if output.manifest)

    def _sweep(self) -> None:
        """Delete what the driver has dropped since the last step, if that repays a checkpoint."""
        if self._stored_bytes - self._live_bytes() > SWEEP_BYTES:
            self.checkpoint()

    def _after_step(self) -> None:
        self.checkpoint()

    def _step(
        self, step: int, function: Callable[..., Any], tasks: list[int], args: dict[str, Any]
    ) -> Ran:
        if not tasks:
            return Ran({}, [])
        self._sweep()
        job = self._job(step, function, tasks, args)
        ran = self._run(job, self._rows_by_pack(job), job.run_step)
        check_count(f"reports of the step '{title_of(function)}'", len(ran.reports), len(tasks))
        return ran

    def _scan(
        self, step: int, function: Callable[..., Any], source: Source, args: dict[str, Any]
    ) -> Ran:
        # Arrow reads rows several times as fast as the JVM hands them over.
        direct = source.on_disk(self.spark, self._cores()) if is_classic(self.spark) else None
        splits = direct.splits if direct and direct.splits else None
        job = self._job(step, function, [], args)
        job.packs.extend([split] for split in range(len(splits or ())))
        rows = self._numbered(len(splits)) if splits else source.frame(self.spark)
        if not self._in_one_process:
            job.sightings.extend(sight_input(direct.files if direct else rows.inputFiles()))
        return self._run(job, rows, functools.partial(job.run_scan, splits))

    def _write(self, tables: list[tuple[Any, Location]]) -> list[int]:
        made = {id(table.frame): table for table in self._tables if self._steps.is_local}
        direct = [at for at, (frame, to) in enumerate(tables) if id(frame) in made and to.is_local]
        written = self._write_directly([(made[id(tables[at][0])], tables[at][1]) for at in direct])
        rows = dict(zip(direct, written, strict=True))
        return [
            rows[at] if at in direct else self._write_frame(*table)
            for at, table in enumerate(tables)
        ]

    def _write_directly(self, tables: list[tuple[_Table, Location]]) -> list[int]:
        """In one job, whose tasks write the files. The driver keeps those on its receipts."""
        if not tables:
            return []
        for table, folder in tables:
            folder.make()
            table.job.sightings.append(sight(folder.path, "the result's folder"))
        jobs = [(table.job, table.schema, folder) for table, folder in tables]
        packs = self._numbered(max(len(table.job.packs) for table, _ in tables))
        by_pack = _unsealed(_collected(packs, functools.partial(write_tables, jobs)))
        rows = []
        for (job, _, folder), receipts in zip(jobs, zip(*by_pack, strict=True), strict=True):
            parts = self._accept(job, receipts).reports
            check_count(f"receipts for {folder}", len(parts), len(job.packs))
            for pack, (name, _) in parts.items():
                _require(folder / name).move(folder / part_name(pack))
            for file in folder.children():
                if file.name.startswith(DRAFT_PREFIX):  # of a task that failed or ran twice
                    file.remove()
            rows.append(confirm_rows(folder, sum(count for _, count in parts.values())))
        return rows

    def _write_frame(self, frame: Any, folder: Location) -> int:
        with shuffle.naming_damage(self._steps):
            written = shuffle.write_counting(
                frame, "1", lambda rows: rows.write.parquet(folder.uri)
            )
        for table in self._tables:  # no receipts come from a DataFrame, but the manifests tell
            if table.frame is frame:
                self.traffic.add(title_of(table.job.function), _input_bytes(table.job), 0)
        if folder.is_local:
            return confirm_rows(folder, written)
        found = int(self.spark.read.schema(frame.schema).parquet(folder.pattern).count())
        return check_written(folder, found, written)

    @property
    def _steps(self) -> Location:
        assert self.journal
        return self.journal.outputs

    @functools.cached_property
    def _in_one_process(self) -> bool:
        master = self.spark.conf.get("spark.master") if is_classic(self.spark) else ""
        return master.partition("[")[0] == "local"

    @functools.cached_property
    def _least_cores(self) -> int:
        asks_once = self._in_one_process or not is_classic(self.spark)
        return max(promised_cores(self.spark), current_cores(self.spark) if asks_once else 1)

    def _cores(self) -> int:
        if self._in_one_process or not is_classic(self.spark):
            return self._least_cores
        return max(self._least_cores, current_cores(self.spark))  # executors come and go

    def _job(
        self, step: int, function: Callable[..., Any], tasks: list[int], args: dict[str, Any]
    ) -> Job:
        unpacked = len(tasks) <= 1 or vars(function).get("long_tasks")
        packs = [[task] for task in tasks] if unpacked else pack_tasks(tasks, args, self._cores())
        steps = self._steps
        sightings: list[Sighting] = []
        if steps.is_local:
            if not self._started:
                steps.make()
            sightings.append(sight(_require(steps).path, "the work folder"))
        if not self._started:
            local = (folder for folder in self.shared_folders if folder.is_local)
            sightings += [sight(folder.path, "the result's folder") for folder in local]
        return Job(step, function, args, packs, steps if steps.is_local else str(steps), sightings)

    def _numbered(self, packs: int) -> Any:
        return self.spark.range(0, packs, 1, packs)

    def _rows_by_pack(self, job: Job) -> Any:
        if self._steps.is_local:
            return self._numbered(len(job.packs))
        with shuffle.naming_damage(self._steps):
            return shuffle.rows_by_pack(self.spark, self._steps, job.packs, outputs_in(job.args))

    def _run(self, job: Job, rows: Any, run: Callable[..., Any]) -> Ran:
        if self._steps.is_local:
            sealed = _collected(rows, run)
            if job.packs:
                check_count("receipts of Spark tasks", len(sealed), len(job.packs))
            return self._accept(job, _unsealed(sealed))
        segments = _mapped(rows, run, f"{SEGMENT_DDL}, {RECEIPT_DDL}")
        folder = self._steps / str(job.step)
        with shuffle.naming_damage(self._steps):
            sealed = shuffle.store(self.spark, segments, folder, len(job.packs) or None)
        return self._accept(job, _unsealed(sealed))

    def _accept(self, job: Job, receipts: Iterable[Receipt]) -> Ran:
        """Add up the receipts, or raise the error of the first pack that had one."""
        reports: dict[int, Any] = {}
        left: dict[str, list[Left]] = {}
        bytes_read = 0
        for receipt in sorted(receipts, key=lambda receipt: receipt.partition):
            if isinstance(receipt.error, UnsharedError) and not self._started:
                raise InputError(str(receipt.error))
            if receipt.error:
                raise receipt.error
            reports |= receipt.reports
            for name, part in receipt.left.items():
                left.setdefault(name, []).append(part)
            bytes_read += receipt.bytes_read
            traffic = self.traffic
            traffic.largest_task_bytes = max(traffic.largest_task_bytes, receipt.largest_task_bytes)
        self._started = True
        outputs, bytes_written = [], 0
        for name, parts in sorted(left.items()):
            senders = frozenset(sender for part in parts for sender in part.senders)
            manifest = combine([part.manifest for part in parts])
            receivers = frozenset(manifest.destinations.tolist())
            outputs.append(Output(job.step, name, senders, receivers, manifest=manifest))
            bytes_written += manifest.size
        self.traffic.add(title_of(job.function), bytes_read, bytes_written)
        return Ran(reports, outputs)


def _mapped(rows: Any, run: Callable[..., Any], schema: Any) -> Any:
    return rows.mapInArrow(lambda batches: run(batches), schema)


def _collected(rows: Any, run: Callable[..., Any]) -> list[bytes]:
    return [bytes(row[0]) for row in _mapped(rows, run, _RECEIPTS).collect()]


def _unsealed(sealed: list[bytes]) -> list[Any]:
    receipts = [unseal(receipt) for receipt in sealed]
    if None in receipts:
        raise LostDataError("a Spark task's receipt was altered on its way to the driver")
    return receipts


def _require(place: Location) -> Location:
    if not place.exists():
        raise LostDataError(f"{place} is missing: it was removed, or another run took it over")
    return place


def _input_bytes(job: Job) -> int:
    manifests = (output.manifest for output in outputs_in(job.args))
    return sum(manifest.size for manifest in manifests if manifest)
