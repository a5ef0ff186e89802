"""Remove, cut short or alter each kind of work file at each stage of a run.

    python -m scripts.drills.damage [local|spark|hadoop ...]

`hadoop` is Spark with a work folder that only its JVM reaches. A run that meets the damage must end
with the identical result, or say that a work file is at fault. A resumed run must give the
identical result, and warn if it lost a checkpoint.
"""

import contextlib
import io
import itertools
import json
import shutil
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import ncluster
from ncluster.cli.main import main
from ncluster.progress import Progress

OPTIONS = ("--method", "lpa", "--blocks", "3", "--max-local-edges", "2000", "--overwrite")
TABLES = {"membership": "node", "communities": "community"}


def flip(file: Path, share: float) -> None:
    data = bytearray(file.read_bytes())
    data[int(share * (len(data) - 1))] ^= 0x10
    file.write_bytes(data)


DAMAGES: dict[str, Callable[[Path], Any]] = {
    "removed": Path.unlink,
    "cut": lambda file: file.write_bytes(file.read_bytes()[: file.stat().st_size // 2]),
    "altered": lambda file: flip(file, 0.4),
    "altered at its end": lambda file: flip(file, 1),
}


class Job:
    """One command, in a folder that the command knows by the name `root`."""

    def __init__(self, folder: Path, root: str, edges: Path, *flags: str) -> None:
        self.folder, self.work = folder, folder / "out.ncluster-work"
        self._arguments = ["run", str(edges), f"{root}/out", *OPTIONS, *flags]

    def run(self, *flags: str, at_stage: Callable[[str], None] = str) -> tuple[int, str]:
        """The exit status, and what was printed. `at_stage` is called as each stage begins."""
        stage, printed = Progress.stage, io.StringIO()

        def begin(progress: Progress, name: str) -> Any:
            at_stage(name)
            return stage(progress, name)

        shutil.rmtree(self.folder / "out", ignore_errors=True)
        with mock.patch.object(Progress, "stage", begin), contextlib.redirect_stderr(printed):
            return main([*self._arguments, *flags]), printed.getvalue()

    def result(self) -> list[Any]:
        result = ncluster.load(self.folder / "out")
        tables = [getattr(result, name).sort_by(key) for name, key in TABLES.items()]
        return [*tables, result.info["rows"], result.info["edges"], result.info["modularity"]]

    def files(self, every: bool) -> list[Path]:
        """Every work file, or the first and last of each kind, in an order that runs share."""
        (run,) = self.work.iterdir()
        found = []
        for kind in ("fingerprint", "journal/*", "steps/*/*"):
            files = [file for file in run.glob(kind) if not file.name.startswith(".")]
            files.sort(key=_order)
            found += files if every else dict.fromkeys(files[:1] + files[-1:])
        return found


def _order(file: Path) -> tuple[Any, ...]:
    if file.parent.parent.name == "steps":  # whose files have random names
        return int(file.parent.name), file.stat().st_size
    return (file.name,)


def trials(job: Job, every: bool, running: bool = True) -> Iterator[tuple[str, str]]:
    """Each trial's title and outcome. An outcome that starts with "WRONG" is a failure."""
    saved: dict[str, tuple[Path, int]] = {}

    def save(stage: str) -> None:
        if stage != "ingest":
            copy = shutil.copytree(job.work, job.folder / f"before-{stage}")
            saved[stage] = copy, len(job.files(every))

    if job.run(at_stage=save)[0]:
        yield "the undamaged run", "WRONG: it fails"
    expected = job.result()
    for stage, (copy, files) in saved.items():
        for number, damage in itertools.product(range(files), DAMAGES):
            shutil.copytree(copy, job.work)
            file = Path(*job.files(every)[number].relative_to(job.work).parts[1:])
            title = f"{file} {damage} before the stage {stage}"
            strike = partial(_strike, job, every, number, damage, stage)
            strike(stage)
            yield f"{title}, then resumed", _resumed(job, expected)
            if running:
                yield f"{title} of a running job", _running(job, expected, strike)


def _strike(job: Job, every: bool, number: int, damage: str, stage: str, now: str) -> None:
    if now == stage:
        file = job.files(every)[number]
        DAMAGES[damage](file)
        file.with_name(f".{file.name}.crc").unlink(missing_ok=True)  # an object store keeps none


def _resumed(job: Job, expected: list[Any]) -> str:
    status, printed = job.run("--resume")
    if status or job.result() != expected or job.work.exists():
        return f"WRONG: exit status {status}\n{printed}"
    info = json.loads((job.folder / "out" / "run.json").read_text())
    if info["warnings"]:
        return "identical, with a warning"
    return "identical" if info["traffic"]["replayed_steps"] else "WRONG: it began again in silence"


def _running(job: Job, expected: list[Any], strike: Callable[[str], None]) -> str:
    status, printed = job.run("--quiet", at_stage=strike)
    if not status:
        return "identical" if job.result() == expected else "WRONG: another result"
    if "ncluster-work" not in printed or "memory" in printed or (job.folder / "out").exists():
        return f"WRONG: {printed}"
    again = _resumed(job, expected) if job.work.exists() else "identical"
    return again if again.startswith("WRONG") else "a true message"


def drill(engines: list[str]) -> None:
    from ncluster.engine.session import spark_session
    from ncluster.options import EngineOptions
    from scripts.drills.cluster import check, drill_folder, generated

    with contextlib.ExitStack() as stack:
        for engine in engines:
            folder = stack.enter_context(drill_folder())
            root, flags = str(folder), ("--engine", "local" if engine == "local" else "spark")
            if engine != "local":
                spark = stack.enter_context(spark_session(EngineOptions()))
            if engine == "hadoop":
                settings = spark.sparkContext._jsc.hadoopConfiguration()
                settings.set("fs.viewfs.mounttable.drill.link./data", folder.as_uri())
                root = "viewfs://drill/data"
            outcomes = Counter[str]()
            job = Job(folder, root, generated(folder, 500), *flags)
            for title, outcome in trials(job, every=engine == "local"):
                check(f"{engine}: {title}: {outcome}", not outcome.startswith("WRONG"))
                outcomes[outcome] += 1
            print(f"{engine}: {dict(outcomes)}")


if __name__ == "__main__":
    drill(sys.argv[1:] or ["local", "spark", "hadoop"])
