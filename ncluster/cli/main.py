"""The entry point: runs a command, and turns what goes wrong into advice and an exit status."""

import atexit
import errno
import gc
import logging
import os
import re
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

from local_kernels.catalogue.entry import load
from local_kernels.core.cgroups import cpu_quota
from local_kernels.core.errors import ConvergenceError, InputError
from ncluster.cli.parser import build_parser
from ncluster.engine.faults import STORAGE_FAULT, LostDataError, ReadError
from ncluster.redaction import without_secrets

_MEMORY = (
    "out of memory. Use more --blocks and a lower --max-local-edges, so that each task holds less; "
    "use --engine spark if the run was in process; or give the executors more. --dry-run suggests "
    "settings for your cluster manager."
)
_DISK = (
    "out of disk space. Free some, or point --work, OUT or spark.local.dir at a larger disk; "
    "--resume then goes on from the last checkpoint."
)
_WORKER_DIED = (
    "a Spark task's Python process was killed or crashed, and left no message. The executor's log "
    "or the kernel's (dmesg) tells which; if it was killed for its size, use more --blocks."
)
_NOT_INSTALLED = (
    "The executors' Python lacks ncluster or a library of its. Ship the environment: "
    "scripts/pack-environment makes an archive for spark-submit --archives."
)
_UNSHARED = (
    "It was removed during the run, or an executor does not see it: INPUT, OUT and --work must be "
    "on a file system that the driver and all executors share."
)
_RESUME = "No result was written. Run again with --resume, which keeps only sound checkpoints."
_DEBUG = "NCLUSTER_DEBUG=1 shows the whole trace."

# In what the JVM or the cluster manager says. Phrases and full names: a path could hold a word.
_FULL_DISK = r"No space left on device|Disk quota exceeded|\.\w*QuotaExceededException"
_NO_MEMORY = (
    r"java\.lang\.OutOfMemoryError|\.SparkOutOfMemoryError|reason: OOMKilled|JVM OOM"
    r"|exceeding (physical )?memory limits|UDF_PYSPARK_\w+\.MEMORY_LIMIT"
)
_MISSING = r"FILE_NOT_EXIST|PATH_NOT_FOUND|FileNotFoundException|Mkdirs failed"


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        parsed = build_parser().parse_args(arguments)
        if arguments is None:
            _prepare_process()
        load(parsed.handler)(parsed)
    except KeyboardInterrupt:
        return _interrupted(own_process=arguments is None)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if _follows_interrupt(error):
            return _interrupted(own_process=arguments is None)
        status, message = explain(error)
        if message is None or os.environ.get("NCLUSTER_DEBUG"):
            if arguments is not None:  # the caller is a program, which wants the exception
                raise
            print(without_secrets(traceback.format_exc()), end="", file=sys.stderr)
        else:
            print(f"ncluster: {without_secrets(message)}", file=sys.stderr)
        return status
    return 0


def _follows_interrupt(error: BaseException | None) -> bool:
    """An interrupt can cut py4j's connection, and the calls that clean up then fail too."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _interrupted(own_process: bool) -> int:
    from local_kernels.core.interrupts import work_was_abandoned

    print("ncluster: interrupted", file=sys.stderr, flush=True)
    if own_process and work_was_abandoned():
        os._exit(1)
    return 1


def _prepare_process() -> None:
    """Settings that are ours to make only when the process is."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # tasks fill the cores themselves
    if quota := cpu_quota():  # Arrow would start a thread for each of the host's cores
        os.environ.setdefault("OMP_NUM_THREADS", str(min(quota, os.cpu_count() or quota)))
    # py4j logs the trace of every call that a signal cuts short, and then raises it too.
    logging.getLogger().addFilter(lambda record: "py4j" not in record.pathname)
    logging.getLogger("py4j").propagate = False
    # Importing numba makes some 100,000 objects, none of them garbage.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # taking them apart one by one would outlast a small run
    plain: Any = warnings.formatwarning
    warnings.formatwarning = lambda *args, **named: without_secrets(plain(*args, **named))


def explain(error: Exception) -> tuple[int, str | None]:
    """The exit status, and a message if the cause is known."""
    if type(error).__module__.startswith(("pyspark.", "py4j.")):
        return _explain_spark(str(error))
    if isinstance(error, InputError):
        return 2, str(error)
    if isinstance(error, LostDataError | ReadError):
        return 1, f"{error}\n{_RESUME}"
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return 1, _MEMORY
    if isinstance(error, ConvergenceError):
        return 1, str(error)
    if isinstance(error, OSError):
        full = error.errno in (errno.ENOSPC, errno.EDQUOT) or re.search(_FULL_DISK, str(error))
        return 1, _DISK if full else _first_lines(str(error))
    return 1, None


def _explain_spark(text: str) -> tuple[int, str]:
    from ncluster.engine.compatibility import ARROW_ON_NEW_JAVA, TOO_NEW_JAVA

    # A Python trace quotes source lines, which name exceptions that were never raised.
    raised = re.findall(r"  File .*, in (.*)\n(?:    .*\n)*([\w.]+)(?:: (.*))?$", text, re.M)
    said = "\n".join(line for line in text.splitlines() if not line.startswith(("\t", "  ")))
    if re.search(_FULL_DISK, said):
        return 1, _DISK
    if re.search(_NO_MEMORY, said):
        return 1, _MEMORY
    if re.search(ARROW_ON_NEW_JAVA, said):
        return 2, TOO_NEW_JAVA
    if re.search(r"Python worker exited unexpectedly", said):
        return 1, _WORKER_DIED
    if raised:
        return _explain_task(*raised[-1])
    if missing := re.search(rf".*(?:{_MISSING}).*", said):
        return 1, f"Spark does not find a file. {_UNSHARED}\n{missing[0].lstrip(': ')}"
    if unread := re.search(r"\[FAILED_READ_FILE.*|Encountered error while reading file.*", said):
        if fault := re.search(rf".*(?:{STORAGE_FAULT}).*", said):
            return 1, f"the storage failed while Spark read the input: {fault[0]}\n{_RESUME}"
        return 2, f"Spark cannot read the input; is it damaged? {unread[0]}"
    return 1, _first_lines(said)


def _explain_task(function: str, exception: str, message: str) -> tuple[int, str]:
    """From the last lines of the trace of a Python task."""
    name = exception.rpartition(".")[2]
    if name in ("InputError", "LimitError"):
        return 2, message
    if name == "ConvergenceError":
        return 1, message
    if exception.startswith(LostDataError.__module__):
        return 1, f"{message}\n{_RESUME}"
    if name.endswith("MemoryError") or message.startswith(f"[Errno {errno.ENOMEM}]"):
        return 1, _MEMORY
    advice = {"ModuleNotFoundError": _NOT_INSTALLED, "FileNotFoundError": _UNSHARED}
    return 1, f"a Spark task raised {name} in {function}: {message}\n{advice.get(name, _DEBUG)}"


def _first_lines(text: str) -> str:
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith("\t")]
    return "\n".join([*lines[:8], _DEBUG])
