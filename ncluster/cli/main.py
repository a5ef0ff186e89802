"""The entry point: runs a command, and turns what goes wrong into advice and an exit status."""

import errno
import gc
import os
import re
import signal
import sys
from collections.abc import Sequence

from local_kernels.catalogue.entry import load
from local_kernels.core.errors import ConvergenceError, InputError
from ncluster.cli.parser import build_parser

_MEMORY = (
    "out of memory. Use more --blocks and a lower --max-local-edges, so that each task holds less; "
    "use --engine spark if the run was in process; or give Spark more (spark.executor.memory and "
    "spark.executor.memoryOverhead). --dry-run suggests values."
)
_DISK = (
    "out of disk space. Free some, or point --work, OUT or spark.local.dir at a larger disk; "
    "--resume then goes on from the last checkpoint."
)
_WORKER_DIED = "a Spark task's Python process died, most often because it ran " + _MEMORY
_NOT_INSTALLED = (
    "the executors' Python lacks ncluster or a library of its. Ship the environment: "
    "scripts/pack-environment makes an archive for spark-submit --archives."
)
_UNSHARED = (
    "a file that the run needs is missing on an executor. INPUT, OUT and --work must be on a "
    "file system that the driver and all executors share."
)
_SIGNS = (
    (r"No space left on device|Disk quota exceeded|QuotaExceededException", _DISK),
    (r"MemoryError|OUT_OF_MEMORY|OOMKilled|exceeding (physical )?memory limits|bad_alloc", _MEMORY),
    (r"Python worker exited unexpectedly", _WORKER_DIED),
    (r"ModuleNotFoundError: No module named", _NOT_INSTALLED),
    (
        r"FILE_NOT_EXIST|PATH_NOT_FOUND|Mkdirs failed|No such file or directory: .*/_values/",
        _UNSHARED,
    ),
)


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        parsed = build_parser().parse_args(arguments)
        if arguments is None:
            _prepare_process()
        load(parsed.handler)(parsed)
    except KeyboardInterrupt:
        print("ncluster: interrupted", file=sys.stderr)
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        status, message = explain(error)
        if message is None or os.environ.get("NCLUSTER_DEBUG"):
            raise
        print(f"ncluster: {message}", file=sys.stderr)
        return status
    return 0


def _prepare_process() -> None:
    """Settings that are ours to make only when the process is."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # tasks fill the cores themselves
    # Importing numba makes some 100,000 objects, none of them garbage.
    gc.set_threshold(200_000)


def explain(error: Exception) -> tuple[int, str | None]:
    """The exit status, and a message if the cause is known."""
    if isinstance(error, InputError):
        return 2, str(error)
    if isinstance(error, MemoryError):
        return 1, _MEMORY
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return 1, _DISK
    if isinstance(error, ConvergenceError):
        return 1, str(error)
    text = str(error)
    from_spark = type(error).__module__.startswith(("pyspark.", "py4j."))
    if from_spark and (raised := re.search(r"(?:Input|Limit)Error: (.+)", text)):
        return 2, raised[1]
    advice = next((advice for sign, advice in _SIGNS if re.search(sign, text)), None)
    if from_spark and not advice and (unread := re.search(r"\[FAILED_READ_FILE.*", text)):
        return 2, f"Spark cannot read the input; is it damaged? {unread[0]}"
    if from_spark or isinstance(error, OSError):
        lines = [line for line in text.splitlines() if line.strip() and not line.startswith("\t")]
        return 1, advice or "\n".join([*lines[:8], "NCLUSTER_DEBUG=1 shows the whole trace."])
    return 1, None
