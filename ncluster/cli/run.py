"""`ncluster run` and `ncluster compute`."""

import argparse
import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from local_kernels.catalogue.entry import Method, Param, unknown
from local_kernels.core.errors import InputError
from ncluster.catalogue import tables
from ncluster.cli.config import merged_options
from ncluster.options import Options
from ncluster.progress import Progress

_SWITCHES = ("overwrite", "resume", "dry_run", "quiet", "json", "report")


def run(arguments: argparse.Namespace) -> None:
    _job(merged_options(arguments), None)


def compute(arguments: argparse.Namespace) -> None:
    given = merged_options(arguments)
    name = given.pop("table")
    if name not in tables():
        raise unknown("table", name, tables())
    _job(given, tables()[name])


def _job(given: dict[str, Any], table: Method | None) -> None:
    on = {name: Param(name, bool, False, "").parse(given.pop(name, None)) for name in _SWITCHES}
    source, out = given.pop("input", None), given.pop("out", None)
    if source is None or (out is None and not on["dry_run"]):
        raise InputError("give INPUT and OUT, as arguments or as `input` and `out` in --config")
    options, progress = Options.parse(given), Progress(shown=not on["quiet"])

    from ncluster.cli.summary import summary
    from ncluster.run.batch import Target, compute_to_folder, run_to_folder
    from ncluster.storage.result_folder import to_json

    target = Target(str(out), on["overwrite"], on["resume"])
    if on["dry_run"]:
        from ncluster.cli.dry_run import dry_run

        dry_run(str(source), str(out) if out else None, options, table, on["json"])
        return
    with _announcing_compiles(progress):
        if table:
            info = compute_to_folder(str(source), target, options, progress, table)
        else:
            info = run_to_folder(str(source), target, options, progress, on["report"])
    progress.say(summary(info, target.out))
    if on["json"]:
        print(to_json(info))


@contextlib.contextmanager
def _announcing_compiles(progress: Progress) -> Iterator[None]:
    """Say once that there is compiling to do."""

    def announce(record: logging.LogRecord) -> bool:
        if not said:
            said.append(record)
            progress.say("compiling the kernels that this run uses; later runs reuse them")
        return False

    said: list[logging.LogRecord] = []
    logger = logging.getLogger("local_kernels.core.jit")
    logger.setLevel(logging.INFO)
    logger.addFilter(announce)
    try:
        yield
    finally:
        logger.removeFilter(announce)
        logger.setLevel(logging.NOTSET)
