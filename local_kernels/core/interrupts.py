"""Ctrl-C during compiled code.

Python handles a signal only in its main thread, and only between compiled calls, of which one can
take minutes. So long work runs in another thread while the main one waits. Once interrupted, the
main thread goes on without it. The work ends when its current compiled call returns, or with the
process.
"""

import ctypes
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from local_kernels.core.threads import thread_count, using_threads

Value = TypeVar("Value")

_THREAD_NAME = "ncluster work"
_GRACE_SECONDS = 1.0  # for interrupted work to end by itself
_POLL_SECONDS = 0.2  # a signal that another thread received does not end a wait


def interruptible(work: Callable[[], Value]) -> Value:
    """`work()`, which must change nothing that matters after an interrupt."""
    if threading.current_thread() is not threading.main_thread():
        return work()
    outcome, cores, ended = Future[Value](), thread_count(), threading.Event()

    def run() -> None:
        try:
            with using_threads(cores):
                outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            ended.set()

    thread = threading.Thread(target=run, name=_THREAD_NAME, daemon=True)
    try:
        thread.start()
        while not ended.wait(_POLL_SECONDS):
            pass
    except BaseException:
        if thread.ident and not ended.is_set():
            stop = ctypes.py_object(SystemExit)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident), stop)
            ended.wait(_GRACE_SECONDS)
        raise
    thread.join()  # so that it holds on to nothing
    return outcome.result()


def work_was_abandoned() -> bool:
    """Whether interrupted work still runs. Python would wait for its thread pools at exit."""
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())
