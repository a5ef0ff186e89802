"""The Spark engine: a step is one job of `mapInArrow`, with a Spark task for each pack of tasks.

Each step's output is written to the work folder and read back from there. That is the one place
where lineage is cut. It caches nothing, outlives any executor, and is the run's checkpoint too.
Where the tasks reach that folder (`reach`) they do it themselves (`spill`), and Spark carries only
their receipts. Elsewhere Spark does (`shuffle`). No setting of the session is changed.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyspark.sql.pandas.types import from_arrow_schema

from local_kernels.core.errors import InputError
from ncluster.arrays import for_spark
from ncluster.engine import shuffle
from ncluster.engine.base import Engine, OnDisk, Ran, Source, title_of
from ncluster.engine.faults import LostDataError, UnsharedError, check_count
from ncluster.engine.packs import current_cores, pack_tasks, promised_cores
from ncluster.engine.reach import Reach, Trial
from ncluster.engine.receipts import Receipt, add_up, unsealed
from ncluster.engine.regroup import plan_shares, regroup
from ncluster.engine.segments import RECEIPT_DDL, SEGMENT_DDL
from ncluster.engine.sharing import Sighting, sight, sight_input
from ncluster.engine.spark_jobs import (
    LazyTable,
    mapped,
    numbered,
    receipts_of,
    write_directly,
    write_frame,
)
from ncluster.engine.steps import Output, outputs_in
from ncluster.engine.worker import Job, run_trial
from ncluster.storage.location import Location, is_classic

SWEEP_BYTES = 2**26


@dataclass(eq=False)
class SparkEngine(Engine):
    spark: Any = None
    _tables: list[LazyTable] = field(default_factory=list)
    _started: bool = False  # a job has shown that the executors share the driver's folders
    _stored_bytes: int = 0  # at the last checkpoint

    name = "spark"

    def table(
        self, function: Callable[..., pa.Table], tasks: int, schema: pa.Schema, /, **args: Any
    ) -> Any:
        job = self._job(-1, function, list(range(tasks)), args)
        in_spark = pa.schema(map(for_spark, schema))
        run = functools.partial(job.run_table, in_spark)
        frame = mapped(self._rows_by_pack(job), run, from_arrow_schema(in_spark))
        self._tables.append(LazyTable(frame, job, schema))
        return frame

    def checkpoint(self) -> None:
        assert self.journal
        self.journal.save(self.live)
        self._stored_bytes = _bytes_of(self.live)

    def _sweep(self) -> None:
        """Delete what the driver has dropped since the last step, if that repays a checkpoint."""
        if self._stored_bytes - _bytes_of(self.live) > SWEEP_BYTES:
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
        direct = self._direct_input(source)
        splits = direct.splits if direct else None
        job = self._job(step, function, [], args)
        job.packs.extend([split] for split in range(len(splits or ())))
        rows = numbered(self.spark, len(splits)) if splits else source.frame(self.spark)
        if not self._in_one_process:
            job.sightings.extend(sight_input(_local_uris(direct) if direct else rows.inputFiles()))
        return self._run(job, rows, functools.partial(job.run_scan, splits))

    def _direct_input(self, source: Source) -> OnDisk | None:
        """Arrow reads rows several times as fast as the JVM hands them over."""
        direct = source.on_disk(self.spark, self._cores())
        if not direct or not direct.splits:
            return None
        if not is_classic(self.spark) and any(file.is_local for file in direct.files):
            return None  # the client's paths need not be the server's
        return direct if self._reach.reads(direct.files) else None

    def _read_back(self, saved: list[Output]) -> None:
        if any(output.manifest and bool(output.manifest.files) != self._spills for output in saved):
            now = "can" if self._spills else "cannot"
            raise LostDataError(f"Python tasks {now} use {self._steps}, unlike the earlier run's")
        super()._read_back(saved)

    def _write(self, tables: list[tuple[Any, Location]]) -> list[int]:
        made = {id(table.frame): table for table in self._tables if self._spills}
        direct = [
            at
            for at, (frame, to) in enumerate(tables)
            if id(frame) in made and self._reach.writes_in(to.parent)
        ]
        chosen = [(made[id(tables[at][0])], tables[at][1]) for at in direct]
        written = write_directly(self.spark, chosen, self._accept)
        rows = dict(zip(direct, written, strict=True))
        return [
            rows[at] if at in direct else self._write_frame(*table)
            for at, table in enumerate(tables)
        ]

    def _write_frame(self, frame: Any, folder: Location) -> int:
        for table in self._tables:  # no receipts come from a DataFrame, but the manifests tell
            if table.frame is frame:
                read = _bytes_of(outputs_in(table.job.args))
                self.traffic.add(title_of(table.job.function), read, 0)
        return write_frame(self.spark, frame, folder, self._steps)

    @property
    def _steps(self) -> Location:
        assert self.journal
        return self.journal.outputs

    @functools.cached_property
    def _reach(self) -> Reach:
        return Reach(self._run_trial, self._note)

    def _note(self, note: str) -> None:
        self.notes.append(note)
        self.progress.say(note)

    def _run_trial(self, trial: Trial) -> list[str]:
        rows = numbered(self.spark, self._cores())
        return receipts_of(rows, functools.partial(run_trial, trial))

    @functools.cached_property
    def _spills(self) -> bool:
        """Whether tasks write and read the steps' files themselves."""
        return self._reach.writes_in(self._steps.parent)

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
        job = Job(step, function, args, packs, steps if self._spills else str(steps), sightings)
        if self._spills and not steps.is_disk:
            self._regroup_input(job)
        return job

    def _regroup_input(self, job: Job) -> None:
        for output, whole in outputs_in(job.args).items():
            assert output.manifest
            folder = self._steps / str(output.step)
            if shares := plan_shares(folder, output.manifest, job.packs, whole):
                ran = self._step(-1, regroup, list(range(len(shares))), {"shares": shares})
                files = tuple(file for made in ran.reports.values() for file in made)
                output.manifest = output.manifest._replace(files=files)
                self.traffic.add(title_of(regroup), output.manifest.size, output.manifest.size)

    def _rows_by_pack(self, job: Job) -> Any:
        if self._spills:
            return numbered(self.spark, len(job.packs))
        with shuffle.naming_damage(self._steps):
            return shuffle.rows_by_pack(self.spark, self._steps, job.packs, outputs_in(job.args))

    def _run(self, job: Job, rows: Any, run: Callable[..., Any]) -> Ran:
        if self._spills:
            receipts = receipts_of(rows, run)
            if job.packs:
                check_count("receipts of Spark tasks", len(receipts), len(job.packs))
            return self._accept(job, receipts)
        segments = mapped(rows, run, f"{SEGMENT_DDL}, {RECEIPT_DDL}")
        folder = self._steps / str(job.step)
        with shuffle.naming_damage(self._steps):
            sealed = shuffle.store(self.spark, segments, folder, len(job.packs) or None)
        return self._accept(job, unsealed(sealed))

    def _accept(self, job: Job, receipts: Sequence[Receipt]) -> Ran:
        try:
            ran = add_up(job.step, receipts)
        except UnsharedError as error:
            if self._started:
                raise
            raise InputError(str(error)) from None
        self._started = True
        traffic = self.traffic
        for receipt in receipts:
            traffic.bytes_cached += receipt.bytes_cached
            traffic.largest_task_bytes = max(traffic.largest_task_bytes, receipt.largest_task_bytes)
        bytes_read = sum(receipt.bytes_read for receipt in receipts)
        traffic.add(title_of(job.function), bytes_read, _bytes_of(ran.outputs))
        return ran


def _local_uris(direct: OnDisk) -> list[str]:
    return [Path(file.path).as_uri() for file in direct.files if file.is_local]


def _require(place: Location) -> Location:
    if not place.exists():
        raise LostDataError(f"{place} is missing: it was removed, or another run took it over")
    return place


def _bytes_of(outputs: Iterable[Output]) -> int:
    return sum(output.manifest.size for output in outputs if output.manifest)
